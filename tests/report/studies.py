"""Small studies that between them reach every kind of section and figure."""

CURVE = """
title "A saturating response"
seed 7
factor x in 0.5..20 { label = "Dose"; unit = "mg" }
model function { y = 30 * x / (3 + x) + 0.4 * sin(x) + normal(mean = 0, sd = 0.05 + 0.02 * x) }
response y = y { label = "Rate"; unit = "mol/s"; exact = 30 * x / (3 + x) + 0.4 * sin(x) }
simulate { replications = 12 }
design even: grid { levels = 9 }
design fill: sequential { rule = surface; max_points = 9 }
metamodel curve: regression { formula = y ~ v_max * x / (kappa + x); parameters = [v_max, kappa] }
validate curve {
  hartley
  lack_of_fit
  double_cross_validation
  bootstrap_r2 { samples = 20 }
  require r2 >= 0.99
}
report { author = "A. Analyst"; abstract = "How the rate depends on the dose." }
"""

TITLE = r"R&D <95%> #1 \input{x}"
HOSTILE = r"""
title "R&D <95%> #1 \\input{x}"
# \end{verbatim} </pre><script>alert(1)</script> ^^5cinput --- 待ち時間 🙂
factor mean_wait_2 in 1..4 { label = "$x <b>待ち時間</b> 🙂"; unit = "% of ~max_{1}" }
factor rule in ["=1+1", "[a] & \\b", "Ünï $ #0072b2"]
model function {
  λ = mean_wait_2 + where(rule == "=1+1", 2, 0) + normal(mean = 0, sd = 0.1)
}
response λ = λ { label = "</text></svg><script>alert(1)</script>"; unit = "µs²" }
simulate { replications = 4 }
design 計画: grid { levels = 3 }
metamodel é_1: regression {
  formula = λ ~ 係数 + θ_1 * mean_wait_2 + where(rule == "[a] & \\b", b_, 0) + c * (rule == "=1+1")
  parameters = [係数, θ_1, b_, c]
}
validate é_1 { lack_of_fit; require r2 > 2 }
report { author = "Łukasz Nguyễn {\\bf"; abstract = "<img src=x> \\end{abstract} 100% ``a''" }
"""

SURFACE = """
factor rate in 0.001..10 { scale = log; unit = "1/h" }
factor servers in 1..5 { type = integer }
model function {
  cost = 1e9 * (3 + log(rate) / 4 + 2 / servers + normal(mean = 0, sd = 0.1))
  spare = 1e-9 * sqrt(servers - 2 + normal(mean = 0, sd = 0.3))
}
response cost = cost { unit = "€" }
response spare = spare
simulate { replications = 4 }
design even: grid { levels = 5 }
metamodel surface: regression {
  formula = cost ~ a * b + beta1 * log(rate) + beta2 / servers
  parameters = [a, b, beta1, beta2]
}
metamodel broken: regression { formula = cost ~ sqrt(-1 - a^2 * servers); parameters = [a] }
"""

NO_METAMODEL = """
factor rule in ["first in, first out", "shortest first", "random"]
model function { y = where(rule == "random", 3, 1) + normal(mean = 0, sd = 0.5) }
response y = y
design all: grid { levels = 3 }
"""

NO_FACTORS = """
model function { y = normal(mean = 5, sd = 1) }
response y = y
"""

OVERLOADED = """
factor rate in 0.5..1.2
model network {
  source arrivals { interarrival = exponential(rate = rate) }
  station desk { service = exponential(mean = 1) }
  sink done
  arrivals -> desk -> done
}
response wait = mean(desk.wait)
simulate { length = entities(30); replications = 3 }
design even: grid { levels = 4 }
"""

_QUEUE = OVERLOADED.partition("simulate")[0]
WARMED = f"""{_QUEUE}
simulate {{
  warmup = welch(entities = 500)
  length = entities(300)
  replications = precision(relative = 0.1, max = 24)
  streams = antithetic
}}
design even: points {{ values = [0.5, 0.55, 0.6, 0.7, 0.8, 1.2] }}
metamodel line: regression {{ formula = wait ~ a + b * rate; parameters = [a, b] }}
validate line {{ double_cross_validation }}
"""

BATCHED = f"""{_QUEUE}
simulate {{ warmup = time(50); length = time(200); streams = common }}
design long: points {{ values = [0.5, 0.6]; replications = batch_means(12) }}
design short: points {{ values = [0.5, 0.6]; replications = precision(absolute = 0.5) }}
"""

_NAMES = [f"a_rather_long_factor_{number}" for number in range(1, 12)]
WIDE = f"""
{"; ".join(f"factor {name} in 1..2" for name in _NAMES)}
model function {{ y = exp(({" + ".join(_NAMES)}) / 9) }}
response y = y
design corners: grid {{ levels = 2 }}
metamodel long: regression {{
  formula = y ~ exp({" + ".join(f"b{i} * {name}" for i, name in enumerate(_NAMES))})
  parameters = [{", ".join(f"b{i}" for i in range(len(_NAMES)))}]
}}
"""

POLYNOMIAL = """
factor x in 100..110
model function { y = sin((x - 100) / 3) + normal(mean = 0, sd = 0.01) }
response y = y
design even: grid { levels = 9 }
metamodel cubic: regression {
  formula = y ~ a + b * x + c * x^2 + d * x^3
  parameters = [a, b, c, d]
}
report { formats = [html] }
"""

STUDIES = {
    "curve": CURVE,
    "hostile": HOSTILE,
    "surface": SURFACE,
    "no_metamodel": NO_METAMODEL,
    "no_factors": NO_FACTORS,
    "overloaded": OVERLOADED,
    "warmed": WARMED,
    "batched": BATCHED,
    "wide": WIDE,
    "polynomial": POLYNOMIAL,
}
