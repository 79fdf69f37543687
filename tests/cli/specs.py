import csv
import io

LINE = """
title "A line"
const noise = 0.01
const least = 0.99
factor x in 0..10
factor rule in ["=1+1", "b, c"]
model function { y = 1 + 2 * x + where(rule == "=1+1", 0, 5) + normal(mean = 0, sd = noise) }
response y = y
simulate { replications = 3 }
design even: grid { levels = 3 }
design ends: corners
metamodel line: regression {
  formula = y ~ a + b * x + where(rule == "=1+1", 0, c)
  parameters = [a, b, c]
}
validate line { require r2 >= least }
report { formats = [html] }
"""


def rows(text):
    return list(csv.reader(io.StringIO(text)))
