"""Small good specs, and ways to check a text."""

from pathlib import Path

import pytest

from metadsl.core.diagnostics import Source, SpecError
from metadsl.language.compiler import compile_source

SMALL = """\
factor x in 0..100
model function { y = x }
response y = y
design even: grid { levels = 3 }
"""

NETWORK = """\
metadsl 1
title "Café queue"
seed 7
const cost = 2.5
const gaps = [2, 3.5, 5]
factor gap in 2..5 { label = "Mean gap"; scale = log }
factor staff in 1..3 { type = integer }
factor rule in ["fast", "slow"]
model network {
  source door { interarrival = gamma(shape = 2, mean = gap) }
  delay walk { time = discrete(values = [1, 2], weights = [3, 1]) }
  station desk {
    servers = staff
    queue = 4
    service = where(rule == "fast", 0.5, triangular(min = 0.5, mode = 1, max = 2))
  }
  station till { service = lognormal(mean = 0.5, sd = 0.2) + normal(mean = 0.1, sd = 1, min = 0) }
  subsystem front { nodes = [walk, desk] }
  sink done
  door -> walk -> desk
  desk -> till with 0.7
  desk -> desk if visits(desk) < 2 and not now > 10
  desk -> done
  till -> done
}
response time = quantile(done.time_in_system, p = 0.9) { unit = "min" }
response bill = cost * staff + 9 * fraction(desk.wait > 1) - desk.utilization ^ 2
simulate { warmup = time(5); length = entities(20); replications = 2 }
design even: grid { levels = { gap = gaps, staff = 2 } }
design listed: points { values = [[2, 1, "fast"], [5, 3, "slow"]]; replications = 3 }
report { formats = [html]; author = "Zoë" }
"""

VOCABULARY = """\
const day = 24
factor peak in 1..2
factor staff in 2..3 { type = integer }
factor rule in ["fifo", "spt", "priority(class)"]
factor share in 0.1..0.3
factor group in 1..2 { type = integer }
factor mend in 1..2
model network {
  source calls {
    rate = piecewise(times = [0, 8, 16], values = [0.5, peak, 0], period = day)
    set = { class = discrete(values = [1, 2], weights = [share, 1 - share]), work = 0.5 * class }
  }
  source vans { interarrival = 6; batch = group; limit = 40; set = { class = 3, work = 1 } }
  station desk {
    servers = piecewise(times = [0, 8], values = [1, staff], period = day)
    service = exponential(mean = work)
    discipline = rule
    preempt = staff == 2
    patience = uniform(min = 1, max = 4)
    queue = 5
    when_full = later
  }
  delay later { time = 2; set = { tries = tries + 1 } }
  station left { service = 0.5; queue = 1; when_full = block; discipline = lifo }
  station right { service = 0.7; queue = 2; uptime = exponential(mean = 30); repair = mend }
  subsystem back { nodes = [left, right] }
  sink done
  calls -> desk -> shortest_queue(left, right) -> done
  vans -> desk
  later -> done if tries > 2
  later -> desk
}
response lost = desk.loss_fraction
response time = mean(back.time)
simulate { length = time(2 * day); replications = 2 }
design ends: corners
"""

FITTED = """\
const span = 1..9
factor x in span
model function {
  noise = weibull(shape = 2, scale = 0.1) * beta(alpha = 2, beta = 3)
  y = 3 * exp(-x / 4) + noise  # a decay
}
response y = y { exact = 3 * exp(-x / 4) }
design fill: sequential {
  start = points(values = [1, 5, 9])
  rule = surface
  max_points = 6
  budget = 100
  target = mse_means < 0.001
}
metamodel decay: regression {
  formula = y ~ a * exp(b * x)
  parameters = [a, b]
  start = { a = 1 }
  bounds = { b = -10..0 }
}
validate decay {
  lack_of_fit { alpha = 0.01 }
  bootstrap_r2 { samples = 50 }
  require hartley
  require r2 >= 0.9
}
"""


def plan_of(text, **overrides):
    return compile_source(Source("spec.meta", text), Path(), overrides)


def errors_of(text, **overrides):
    with pytest.raises(SpecError) as caught:
        plan_of(text, **overrides)
    return [found for found in caught.value.diagnostics if found.severity == "error"]
