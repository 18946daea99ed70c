"""The auditor's own cost: an audit's CPU time over that of the user's function alone.

Both are timed in one process and on one worker. Words on the command line choose rows.
"""

import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from common import Targets, heading
from scorecard import cheap

import rdp_audit


def one_float(x, rng):
    """Arithmetic on a NumPy integer would cost more than the noise, and flatter the auditor."""
    return x.item() + rng.laplace()


def small_dict(x, rng):
    return {"count": x.item() + rng.laplace(), "total": rng.laplace(), "unit": "kg"}


BIT = {"pairs": [{"x": [1], "x_prime": [0]}]}
NEIGHBORS = {"relation": "add_remove", "range": [0.0, 100.0]}
ROWS = {  # The function, its samples, and the most that an audit may cost over drawing them.
    "one float a call": (one_float, 200_000, 5),
    "a small dict a call": (small_dict, 100_000, 10),
    "batches of one number": (cheap.numbers, 30_000_000, 4),
    "batches of 20 bits": (cheap.twenty_bits, 1_000_000, 20),
    "batches of 10 Enum members": (cheap.ten_members, 300_000, 30),
}
COMMAND = """
import json, random, sys
request = json.load(sys.stdin)
random.seed(request["seed"])
total = sum(request["database"])
for _ in range(request["size"]):
    print(total + 100 * (random.expovariate(1) - random.expovariate(1)))
with open("starts", "a") as log:
    print(request["size"], file=log)
"""


def cpu_seconds(work):
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def draw(function, database, outputs):
    """As the function would be called without an auditor."""
    rng = np.random.default_rng(0)
    if "size" not in function.__code__.co_varnames:
        for _ in range(outputs):
            function(database, rng)
        return
    for start in range(0, outputs, 2**16):
        function(database, min(2**16, outputs - start), rng)


def listed_pair(function, samples):
    spec = {"mechanism": {"python": function}, "samples": samples, "seed": 0, **BIT}
    audit, _ = cpu_seconds(lambda: rdp_audit.run(spec, workers=1))
    return audit, cpu_seconds(lambda: draw(function, np.array([1]), 2 * samples))[0]


def readme_test():
    """The search's outputs and those of the pair that it reports. Other calls count as our cost."""
    keys = {"epsilon": 1, "neighbors": NEIGHBORS, "seed": 0, "workers": 1}
    audit, report = cpu_seconds(lambda: rdp_audit.assert_private(cheap.total, **keys))
    calls = report.search.samples + sum(report.pairs[0].samples)
    return audit, cpu_seconds(lambda: draw(cheap.total, np.full(5, 50.0), calls))[0]


def command_starts():
    """The outputs that each start of a command gave, in a search of 20 s."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.py").write_text(COMMAND)
        mechanism = {"command": [sys.executable, "-S", "m.py"], "folder": folder}
        spec = {"mechanism": mechanism, "neighbors": NEIGHBORS, "claim": {"epsilon": 1}}
        report = rdp_audit.run(spec, time=20, confidence=0.9999, seed=0)
        sizes = np.loadtxt(Path(folder, "starts"))
    return sizes, report.search.samples + sum(report.pairs[0].samples)


def main(words):
    targets = Targets()

    def at_most(name, limit, measure, *arguments):
        if any(word in name for word in words):
            # The median also leaves out the first run's imports.
            runs = [measure(*arguments) for _ in range(3)]
            ratio = median(audit / alone for audit, alone in runs)
            detail = "{:.3g} s against {:.3g} s".format(*runs[-1])
            targets.row(ratio <= limit, name, f"≤ {limit}×", f"{ratio:.1f}×", detail)

    heading("measure", "target", "measured", "detail")
    at_most("the README's test", 8, readme_test)
    for name, (function, samples, limit) in ROWS.items():
        at_most(name, limit, listed_pair, function, samples)
    name = "outputs for each start of a command"
    if any(word in name for word in words):
        sizes, used = command_starts()
        detail = f"{len(sizes)} starts gave {sizes.sum():,.0f}, of which {used:,} were read"
        targets.row(used >= 500 * len(sizes), name, "≥ 500", f"{used / len(sizes):.0f}", detail)
    targets.exit()


if __name__ == "__main__":
    main(sys.argv[1:] or [""])
