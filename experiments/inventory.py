"""An (s, S) inventory, as a stand-alone program that knows nothing of metadsl.

Each week starts with a review: stock below the reorder point is ordered up to the target. The order
arrives a week later, and demand that cannot be met waits for it.
"""

import argparse
import json
import random

ORDER_COST, HOLDING_COST, SHORTAGE_COST = 40, 1, 8
MEAN_DEMAND = 10
WARMUP_WEEKS = 20


def simulate(reorder: float, quantity: float, weeks: int, seed: int) -> dict[str, float]:
    draw = random.Random(seed)
    stock = target = reorder + quantity
    cost, short_weeks = 0.0, 0
    for week in range(WARMUP_WEEKS + weeks):
        order = target - stock if stock < reorder else 0
        stock -= draw.expovariate(1 / MEAN_DEMAND)
        if week >= WARMUP_WEEKS:
            cost += ORDER_COST * (order > 0) + max(HOLDING_COST * stock, -SHORTAGE_COST * stock)
            short_weeks += stock < 0
        stock += order
    return {"cost": cost / weeks, "short weeks": short_weeks / weeks}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name, kind in (("reorder", float), ("quantity", float), ("weeks", int), ("seed", int)):
        parser.add_argument(f"--{name}", type=kind, required=True)
    print(json.dumps(simulate(**vars(parser.parse_args()))))
