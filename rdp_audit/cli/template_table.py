"""An example for rdp-audit: each city's total, private for each customer."""

import numpy as np

CITIES = ["Oslo", "Lima", "Pune"]
MAX_ROWS, MAX_AMOUNT = 3, 100.0


def spend_by_city(rows: list[dict], size: int, rng: np.random.Generator, epsilon: float) -> object:
    """Returns `size` independent outputs, one in each row."""
    totals, seen = np.zeros(len(CITIES)), dict[int, int]()
    for row in rows:
        amount = row["amount"]
        if row["city"] not in CITIES or amount is None or np.isnan(amount):
            continue  # an error or a NaN in the output would give this row away
        seen[row["customer"]] = seen.get(row["customer"], 0) + 1
        if seen[row["customer"]] <= MAX_ROWS:  # remove this cap, and the claim is refuted
            totals[CITIES.index(row["city"])] += min(max(amount, 0), MAX_AMOUNT)
    return totals + rng.laplace(0, MAX_ROWS * MAX_AMOUNT / epsilon, (size, len(CITIES)))
