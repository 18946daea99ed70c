"""Switch off each learner in turn, on the scorecard's leaks where it often gives the final rule.

Prints the mean bound without the learner, as a share of the bound with all of them. Words on the
command line choose rows.
"""

import os
import sys
from collections import Counter
from multiprocessing import Pool
from pathlib import Path
from statistics import fmean, geometric_mean
from unittest.mock import patch

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parent / "scorecard"))

from evidence import PART

from rdp_audit.estimators.bins.choice import LEARNERS

OFTEN = 0.25


def trial(row, seed, without):
    """The bound, and the learner that ran last. That is the one that gave the final rule."""
    last = [None]

    def noting(name, learner):
        def learn(training):
            last[0] = name
            return learner(training)

        return learn

    kept = {x: (noting(x, learn), cost) for x, (learn, cost) in LEARNERS.items() if x != without}
    with patch.dict(LEARNERS, kept, clear=True):
        return PART.rows[row].trial(seed)["bound"], last[0]


def measure(pool, row, without=None):
    seeds = range(PART.rows[row].seeds)
    bounds, winners = zip(*pool.starmap(trial, [(row, s, without) for s in seeds], 1), strict=True)
    often = [name for name, wins in Counter(winners).items() if wins >= OFTEN * len(seeds)]
    return fmean(bounds), often


def main(words):
    with Pool() as pool:
        with_all = {row: measure(pool, row) for row in PART.rows if any(map(row.count, words))}
        print("| learner | rows | geometric mean | worst |\n| --- | --- | --- | --- |")
        for name in LEARNERS:
            rows = [row for row, (bound, often) in with_all.items() if name in often and bound]
            ratios = {row: measure(pool, row, name)[0] / with_all[row][0] for row in rows}
            if not ratios:
                print(f"| {name} | 0 | | |", flush=True)
                continue
            worst = min(ratios, key=ratios.get)
            mean = geometric_mean(max(ratio, 0.01) for ratio in ratios.values())
            print(
                f"| {name} | {len(rows)} | {mean:.2f} | {ratios[worst]:.2f} ({worst}) |", flush=True
            )


if __name__ == "__main__":
    main(sys.argv[1:] or [""])
