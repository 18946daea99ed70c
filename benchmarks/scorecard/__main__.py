"""Run the checkout beside a release, through the public functions only, and compare the two.

A ratio above 1 always favours the checkout. The release's figures are kept in `releases/`, and the
checkout's under `build/` until its code changes, so a run that is cut short goes on where it was.
"""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from importlib import import_module
from pathlib import Path

from ratios import print_table

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
# Each part, and the other files that define its rows. Kept figures lapse when one of them changes.
PARTS = {
    "evidence": ["leaks.py"],
    "searches": ["gross_leaks.py", "hidden_bugs.py", "../../configs/gallery/*.*"],
    "calls": [],
    "accusations": [],
    "cpu": [],
}
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def digest(paths):
    contents = b"".join(path.read_bytes() for path in sorted(paths))
    return hashlib.sha256(contents).hexdigest()[:12]


def unpack(release, folder):
    archive = subprocess.check_output(["git", "archive", release, "rdp_audit"], cwd=ROOT)
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def start(package_folder, part, rows, workers, prepare=None):
    """A process that measures these rows with the package in this folder."""
    command = [sys.executable, HERE / "measure.py", package_folder, part, str(workers), *rows]
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(package_folder)}
    return subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, text=True, preexec_fn=prepare
    )


def results(process):
    """Each row's name and figures, as soon as the process has them."""
    yield from map(json.loads, process.stdout)
    if process.wait():
        sys.exit("A measurement failed.")


def kept_figures(package_folder, part, rows, store):
    """The figures of these rows, from the store where it has them."""
    patterns = ["part.py", f"{part}.py", *PARTS[part]]
    cases = digest(path for pattern in patterns for path in HERE.glob(pattern))
    path = store / f"{part}.json"
    kept = json.loads(path.read_text()) if path.exists() else {}
    figures = kept["rows"] if kept.get("cases") == cases else {}
    if missing := [row for row in rows if row not in figures]:
        store.mkdir(parents=True, exist_ok=True)
        for row, measured in results(start(package_folder, part, missing, os.cpu_count())):
            figures[row] = measured
            path.write_text(json.dumps({"cases": cases, "rows": figures}) + "\n")
    return figures


def timed_figures(package_folders, part, rows):
    """The versions share one core for each row, so that whatever slows it slows them alike."""
    can_pin = hasattr(os, "sched_setaffinity")
    cores = sorted(os.sched_getaffinity(0)) if can_pin else [0]
    figures = [{} for _ in package_folders]
    for first in range(0, len(rows), len(cores)):
        running = []
        for row, core in zip(rows[first:], cores, strict=False):
            pin = partial(os.sched_setaffinity, 0, {core}) if can_pin else None
            for found, folder in zip(figures, package_folders, strict=True):
                running.append((found, start(folder, part, [row], 1, pin)))
        for found, process in running:
            found.update(results(process))
    return figures


def main(release, parts, words, scratch):
    commit = subprocess.check_output(["git", "rev-parse", release], cwd=ROOT, text=True)[:7]
    theirs, ours = scratch / "release", scratch / "checkout"
    unpack(release, theirs)
    # A copy, so that the checkout can be edited meanwhile.
    shutil.copytree(ROOT / "rdp_audit", ours / "rdp_audit")
    stores = {
        theirs: HERE / "releases" / commit,
        ours: ROOT / "build/scorecard" / digest(ours.rglob("*.py")),
    }
    for name in parts:
        part = import_module(name).PART
        rows = [row for row in part.rows if any(word in row for word in words)]
        if not rows:
            continue
        if part.is_timed:
            before, now = timed_figures(list(stores), name, rows)
        else:
            before, now = (kept_figures(folder, name, rows, stores[folder]) for folder in stores)
        for key, measure in part.measures.items():
            table = {row: (before[row][key], now[row][key], part.rows[row].note) for row in rows}
            print_table(f"{name}: {measure.title}", commit, table, is_cost=measure.is_cost)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default="8161aa7", help="any commit")
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--rows", nargs="+", default=[""], help="only rows with one of these words")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        main(given.release, given.parts, given.rows, Path(folder))
