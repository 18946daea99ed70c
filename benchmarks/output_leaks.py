"""Leaks in tables, texts and rare outputs: the bound on the output, against that on a summary.

Each mechanism returns its output, or with `summary=True` what someone who knows the leak would
reduce it to. Give words to run only some rows, and a number to set how many seeds each takes.
"""

import sys
from functools import partial
from statistics import median

import numpy as np
import pandas as pd
from common import Targets, heading, over_seeds

import rdp_audit

BIT = [{"x": [1], "x_prime": [0]}]
DOMAIN = {
    "sex": ["F", "M"],
    "smoker": ["yes", "no"],
    "region": list("NSEW"),
    "age": [20, 30, 40, 50, 60, 70],
}
PEOPLE = [{"sex": "F", "smoker": "no", "region": "N", "age": 20}] * 2
ONE_MORE = [
    {"x": [*PEOPLE, {"sex": "M", "smoker": "yes", "region": "W", "age": 70}], "x_prime": PEOPLE}
]
DIRECTION = np.random.default_rng(0).normal(size=50)
DIRECTION /= np.linalg.norm(DIRECTION)
ENDINGS = ("an", "en", "in", "on", "un", "at", "et", "it", "ot", "ut")
WORDS = [start + ending for start in "bcdfghjklmnpqrstvwxz" for ending in ENDINGS]


def unsplit_budget(table, rng, summary):
    """A synthetic table of 200 rows. Each of its four columns spends the whole budget."""
    columns = {}
    for name, values in DOMAIN.items():
        counts = [sum(row[name] == value for row in table) for value in values]
        weights = np.maximum(counts + rng.laplace(0, 1, len(values)), 1e-9)
        columns[name] = rng.choice(values, 200, p=weights / weights.sum())
    if summary:
        return [np.sum(columns[name] == value) for name in DOMAIN for value in DOMAIN[name]]
    return pd.DataFrame(columns)


def copied_record(data, rng, summary):
    """Half the time, one of 30 synthetic rows is nearly a copy of the record."""
    rows, record = rng.normal(size=(30, 4)), np.array([0.7, -0.7, 0.7, -0.7])
    if data[0] and rng.random() < 0.5:
        rows[rng.integers(30)] = record + rng.normal(0, 0.05, 4)
    if summary:
        return ((rows - record) ** 2).sum(axis=1).min()
    return pd.DataFrame(rows, columns=list("abcd"))


def word_in_free_text(data, rng, summary):
    """One of 200 words is ten times as likely with the record."""
    chances = np.full(200, 0.1)
    chances[100] = 0.5 if data[0] else 0.05
    chosen = [word for word, kept in zip(WORDS, rng.random(200) < chances, strict=True) if kept]
    return WORDS[100] in chosen if summary else " ".join(chosen)


def rare_outliers(data, size, rng, summary):
    """Three outputs in a thousand lie twelve standard deviations out, with the record only."""
    outputs = rng.normal(size=size) + 12 * data[0] * (rng.random(size) < 0.003)
    return outputs > 6 if summary else outputs


def rare_outliers_in_a_vector(data, size, rng, summary):
    outputs = rng.normal(size=(size, 10))
    outputs[:, 7] = rare_outliers(data, size, rng, False)
    return outputs[:, 7] > 6 if summary else outputs


def oblique_variance(data, size, rng, summary):
    """The noise doubles along one direction among 50."""
    noise = rng.normal(size=(size, 50))
    outputs = noise + data[0] * np.outer(noise @ DIRECTION, DIRECTION)
    return outputs @ DIRECTION if summary else outputs


def joint_categories(data, rng, summary):
    """Records of varying number inside a dict. Two columns agree more often, and neither moves."""
    size = rng.integers(50, 70)
    first, second, region = rng.integers(3, size=(3, size))
    second = np.where(rng.random(size) < 0.1 * data[0], first, second)
    if summary:
        return np.mean(first == second)
    cells = zip(first, second, region, rng.normal(size=size).tolist(), strict=True)
    rows = [{"a": "xyz"[a], "b": "uvw"[b], "region": "NSW"[c], "pay": d} for a, b, c, d in cells]
    return {"rows": rows, "version": 2}


def joint_numbers(data, rng, summary):
    """An array of 100 rows, in which two of six columns are slightly correlated."""
    rows, slope = rng.normal(size=(100, 6)), 0.12 * data[0]
    rows[:, 4] = slope * rows[:, 1] + np.sqrt(1 - slope**2) * rows[:, 4]
    return np.corrcoef(rows[:, 1], rows[:, 4])[0, 1] if summary else rows


def parity_of_three(data, rng, summary):
    """Every pair of five binary columns is independent."""
    rows = rng.integers(2, size=(80, 5))
    rows[:, 3] = np.where(rng.random(80) < 0.13 * data[0], rows[:, 0] ^ rows[:, 1], rows[:, 3])
    return np.mean(rows[:, 3] == rows[:, 0] ^ rows[:, 1]) if summary else rows


CASES = {  # The pairs, the order and the number of samples.
    unsplit_budget: (ONE_MORE, "inf", 400),
    copied_record: (BIT, 2, 3000),
    word_in_free_text: (BIT, "inf", 3000),
    rare_outliers: (BIT, "inf", 10_000),
    rare_outliers_in_a_vector: (BIT, "inf", 10_000),
    oblique_variance: (BIT, 2, 3000),
    joint_categories: (BIT, 2, 1000),
    joint_numbers: (BIT, 2, 1000),
    parity_of_three: (BIT, 2, 1000),
}


def audit(function, summary, seed):
    pairs, order, samples = CASES[function]
    mechanism = {"python": function, "params": {"summary": summary}}
    spec = {"mechanism": mechanism, "pairs": pairs, "orders": [order], "samples": samples}
    return rdp_audit.run(spec, seed=seed, workers=1).bounds[0]


def median_bound(function, summary, seeds):
    """The median bound, and the evidence of the first seed."""
    bounds = over_seeds(partial(audit, function, summary), seeds)
    evidence = bounds[0].evidence
    return median(bound.lower_bound for bound in bounds), evidence.region if evidence else ""


def main(arguments):
    seeds = next((int(each) for each in arguments if each.isdigit()), 9)
    words = [each for each in arguments if not each.isdigit()] or [""]
    targets = Targets()
    heading("case", "target", "share of the summary's bound", "bound", "on the summary", "evidence")
    for function in CASES:
        if any(word in function.__name__ for word in words):
            (ours, evidence), (ideal, _) = (median_bound(function, x, seeds) for x in (False, True))
            shown = (
                "≥ 0.7",
                f"{ours / (ideal or np.nan):.2f}",
                f"{ours:.2f}",
                f"{ideal:.2f}",
                evidence,
            )
            targets.row(ours >= 0.7 * ideal, function.__name__.replace("_", " "), *shown)
    targets.exit()


if __name__ == "__main__":
    main(sys.argv[1:])
