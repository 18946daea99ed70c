"""Whole-process time and memory, as ratios from one run. Needs 2 GB of scratch disk."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from common import RDP_AUDIT, ROOT, SEVEN, Targets, heading, row, seconds

GAUSSIAN = [*RDP_AUDIT, "run", ROOT / "configs/gaussian.yaml"]
SLOW = """
import random

def slow(data):
    return sum(data.tolist()) + sum(random.random() for _ in range(4000))
"""
# A process starts with its parent's peak memory, so a small parent does the measuring.
PEAK = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - started, peak / (1e6 if sys.platform == "darwin" else 976.6))
"""


def python(code):
    return [sys.executable, "-c", code]


def medians(*commands, repeats=7):
    """Taken in turns, so that a drifting machine slows them alike."""
    rounds = [[seconds(command) for command in commands] for _ in range(repeats)]
    return [median(times) for times in zip(*rounds, strict=True)]


def seconds_and_megabytes(command):
    return map(float, subprocess.check_output([*python(PEAK), *map(str, command)]).split())


def has_r():
    probe = ["Rscript", "-e", "library(KernSmooth)"]
    return shutil.which("Rscript") and not subprocess.run(probe, capture_output=True).returncode


def write_normals(path, mean, rng):
    values = np.lib.format.open_memmap(path, "w+", np.float64, (10**8,))
    for piece in np.split(values, 100):
        piece[:] = rng.normal(mean, 5, len(piece))
    return path


def main(scratch):
    targets = Targets()

    def at_most(name, limit, ours, theirs, unit="s"):
        detail = f"{ours:.3g} {unit} against {theirs:.3g} {unit}"
        targets.row(ours <= limit * theirs, name, f"≤ {limit}×", f"{ours / theirs:.2f}×", detail)

    def under(name, limit, command):
        elapsed, peak = seconds_and_megabytes(command)
        targets.row(peak < limit, name, f"< {limit} MB", f"{peak:.0f} MB", f"{elapsed:.1f} s")

    heading("measure", "target", "measured", "detail")
    if has_r():
        at_most(
            "Gaussian audit against R",
            0.5,
            *medians(GAUSSIAN, ["Rscript", ROOT / "benchmarks/baseline.R"]),
        )
    else:
        row("Gaussian audit against R", "≤ 0.5×", "skipped", "R with KernSmooth is absent")
    floor = python("import numpy; numpy.random.default_rng().normal(size=10**7)")
    at_most("Gaussian audit against drawing 1e7 normals", 4, *medians(GAUSSIAN, floor))
    times = medians(*([*RDP_AUDIT, "run", spec] for spec in SEVEN), repeats=3)
    by_name = dict(zip((spec.stem for spec in SEVEN), times, strict=True))
    slowest = max(by_name, key=by_name.get)
    at_most(
        f"the slowest, {slowest}, against the Gaussian", 4, by_name[slowest], by_name["gaussian"]
    )
    larger = [*GAUSSIAN, "--samples", "5e7"]
    at_most("5e7 samples against 5e6, time", 10, *medians(larger, GAUSSIAN, repeats=3))
    (_, large), (_, small) = map(seconds_and_megabytes, (larger, GAUSSIAN))
    at_most("5e7 samples against 5e6, peak memory", 1.2, large, small, "MB")
    under("1e9 samples for each database", 300, [*GAUSSIAN, "--samples", "1e9"])
    rng = np.random.default_rng(0)
    files = [write_normals(scratch / f"{mean}.npy", mean, rng) for mean in (1, 0)]
    under(
        "`estimate` on two files of 1e8 values",
        500,
        [*RDP_AUDIT, "estimate", *files, "--direction", "both"],
    )
    (scratch / "slow.py").write_text(SLOW)
    (scratch / "slow.yaml").write_text(
        "mechanism: {python: 'slow.py:slow'}\npairs: [{x: [1], x_prime: [0]}]\nsamples: 2e4\n"
    )
    one, two = medians(
        *([*RDP_AUDIT, "run", scratch / "slow.yaml", "--workers", n] for n in (1, 2)), repeats=3
    )
    name = "slow pure Python, speed-up from 2 workers"
    targets.row(
        one >= 1.7 * two, name, "≥ 1.7×", f"{one / two:.2f}×", f"{two:.3g} s against {one:.3g} s"
    )
    at_most(
        "`--help` against importing NumPy",
        3,
        *medians([*RDP_AUDIT, "--help"], python("import numpy")),
    )
    targets.exit()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
