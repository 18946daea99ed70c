"""Measure rows with one version of the package, and print a line of JSON for each.

Usage: python measure.py PACKAGE_FOLDER PART WORKERS ROW...
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path

import rdp_audit


def trial(part, row, seed):
    return import_module(part).PART.rows[row].trial(seed)


def main(package_folder, name, workers, *rows):
    assert Path(rdp_audit.__file__).is_relative_to(package_folder), rdp_audit.__file__
    part = import_module(name).PART
    with ProcessPoolExecutor(int(workers)) as pool:
        for row in rows if part.is_timed else ():
            pool.submit(trial, name, row, 0)  # A first audit also pays for imports.
        trials = {
            row: [pool.submit(trial, name, row, seed) for seed in range(part.rows[row].seeds)]
            for row in rows
        }
        for row, futures in trials.items():
            figures = {
                key: [float(f"{future.result()[key]:.5g}") for future in futures]
                for key in part.measures
            }
            print(json.dumps([row, figures]), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
