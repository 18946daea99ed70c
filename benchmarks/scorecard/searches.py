"""Bugs that the search finds from a description of the data, and the outputs that it takes."""

import runpy
from functools import partial
from pathlib import Path

import gross_leaks
import hidden_bugs
import yaml
from part import Measure, Part, Row, audit, counting

GALLERY = Path(__file__).resolve().parents[2] / "configs/gallery"
# At this confidence a refutation has p ≤ 0.001 at once, so no sample is scored after it.
KEYS = {"stop_early": True, "confidence": 0.999}


def trial(spec, seed):
    function, outputs = counting(spec["mechanism"]["python"])
    report = audit(spec, seed, mechanism=spec["mechanism"] | {"python": function}, **KEYS)
    return {
        "found": report.verdict == "violated",
        "refuted": report.search.samples + sum(report.pairs[-1].samples),
        "ended": int(outputs[0]),
    }


def gallery_spec(path):
    spec = yaml.safe_load(path.read_text())
    file, _, name = spec["mechanism"]["python"].partition(":")
    spec["mechanism"]["python"] = runpy.run_path(str(GALLERY / file))[name]
    return spec


def rows():
    for path in sorted(GALLERY.glob("*_broken.yaml")):
        if "duckdb" not in path.stem:  # Its twin on SQLite is the same search, and far quicker.
            yield path.stem.removesuffix("_broken"), Row(partial(trial, gallery_spec(path)), 10)
    for spec in hidden_bugs.SPECS:
        mechanism = spec["mechanism"] | {"params": {"broken": True}}
        yield mechanism["python"].__name__, Row(partial(trial, spec | {"mechanism": mechanism}), 10)
    for function in gross_leaks.CASES:
        for own_noise in (False, True):
            spec = {
                "mechanism": {"python": function, "params": {"own_noise": own_noise}},
                "neighbors": gross_leaks.NEIGHBORS,
                "claim": {"epsilon": 1},
                "samples": 10_000,
            }
            yield function.__name__ + ", unseeded" * own_noise, Row(partial(trial, spec), 20)


PART = Part(
    rows=dict(rows()),
    measures={
        "found": Measure("share of audits that find the bug"),
        "refuted": Measure("outputs of the search and of the pair that it reports", is_cost=True),
        "ended": Measure("all outputs, until the audit ends", is_cost=True),
    },
)
