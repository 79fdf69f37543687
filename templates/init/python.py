"""A queue with one server. Replace it with your own model."""

CUSTOMERS = 2000


def run(factors, rng):
    """One replication: `factors` is a dict, and `rng` a NumPy generator with a seed of its own."""
    wait = total = 0.0
    for _ in range(CUSTOMERS):
        total += wait
        service, gap = rng.exponential(1.0), rng.exponential(1 / factors["load"])
        wait = max(wait + service - gap, 0.0)
    return {"wait": total / CUSTOMERS}
