"""A queue with one server. Replace it with your own program, in any language."""

import argparse
import json
import random

CUSTOMERS = 2000

parser = argparse.ArgumentParser()
parser.add_argument("--load", type=float, required=True)
parser.add_argument("--seed", type=int, required=True)
arguments = parser.parse_args()

rng = random.Random(arguments.seed)
wait = total = 0.0
for _ in range(CUSTOMERS):
    total += wait
    wait = max(wait + rng.expovariate(1.0) - rng.expovariate(arguments.load), 0.0)

# The last line of the output holds the results.
print(json.dumps({"wait": total / CUSTOMERS}))
