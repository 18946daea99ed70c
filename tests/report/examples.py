"""Reports with chosen numbers, for the tests of their wording and formats.

No audit can be made to give a chosen bound. So each example is a real report whose public
attributes are replaced, and no result type is imported.
"""

from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import rdp_audit
from tests.databases.recording import opening_report

ODD_TEXT = "[red]a[/red] :smile: \x1b[2J\x00\ud800\n<b>&amp; | `b` [c](d) @someone $\\oops$ 日本"
ODD_TEXT_SHOWN = (
    r"[red]a[/red] :smile: \x1b[2J\x00\ud800\n<b>&amp; | `b` [c](d) @someone $\oops$ 日本"
)
EVIDENCE = {
    "region": "outputs of 2 or more",
    "counts": (3000, 12),
    "samples": (100_000, 100_000),
    "bars": (2,),
}
HISTOGRAM = {
    "axis": "output",
    "edges": (0, 1, 2, 4),
    "labels": ("NaN",),
    "p": (0.2, 0.3, 0.4, 0.1),
    "q": (0.5, 0.4, 0.1, 0),
}
PLUGIN = {"estimate": 0.1712, "lower_bound": 0.1634}


@cache
def real_violation():
    """It has one of every part of a result. Its databases are numbers, which have no rows."""

    def shifted(number, size, rng):
        return rng.normal(number, 1, size)

    spec = {"mechanism": shifted, "pairs": [{"x": 2, "x_prime": 0}], "claim": {"zcdp": 0.01}}
    return rdp_audit.run(spec, orders=2, samples=1000, seed=0, workers=1)


@cache
def real_search():
    return opening_report({"neighbors": {"size": 1}}).search


def changed(part, attributes):
    return None if attributes is None else replace(part, **attributes)


def make_bound(order=2.0, lower_bound=0.16, claim=0.04, **changes):
    """The attributes of a bound, for `make_report`."""
    return {
        "order": order,
        "lower_bound": lower_bound,
        "claim": claim,
        "violated": claim is not None and lower_bound > claim,
        "confidence": 0.975,
        "pair": 0,
        "direction": "forward",
        "plugin": PLUGIN,
        "truth": 0.18,
        "evidence": EVIDENCE,
        "reach": None,
        "samples_needed": None,
        **changes,
    }


def make_parameter(name, claim, bound):
    """The attributes of a violated parameter, for `make_report`."""
    return {"name": name, "claim": claim, "bound": bound, "violated": True, "reach": None}


def make_search(candidates, rounds, samples):
    """The attributes of a search, for `make_report`."""
    return {"candidates": candidates, "rounds": rounds, "samples": samples, "searched": ""}


def make_report(
    *bounds,
    pair=None,
    inputs=None,
    histogram=HISTOGRAM,
    shift=None,
    rates=(),
    parameter=None,
    search=None,
    **attributes,
):
    """A report of one pair, which is violated unless its bounds say otherwise.

    `pair` is an entry of a spec's `pairs`, whose rows the report describes. `inputs` only sets the
    databases that it prints. `shift` is what it says changed in the outputs.
    """
    real = real_violation()
    bounds = tuple(map(_bound, bounds or [make_bound()]))
    result = opening_report({"pairs": [pair]}).pairs[0] if pair else real.pairs[0]
    inputs = inputs or pair or {"x": [1, 0], "x_prime": [0, 0]}
    result = replace(
        result,
        inputs=inputs,
        samples=(100_000, 100_000),
        bounds=bounds,
        histogram=changed(real.pairs[0].histogram, histogram),
        changes=(replace(real.pairs[0].changes[0], kind="shift", text=shift),) if shift else (),
        rates=rates,
        parameter=None,
        read=(),
    )
    defaults = {
        "seed": 71,
        "bounds": bounds,
        "pairs": (result,),
        "settings": {"mechanism": {"name": "gaussian"}, "pairs": [inputs], "seed": 71},
        "parameter": changed(real.parameter, parameter),
        "search": changed(real_search(), search),
        "warnings": (),
        "p_value": None,
        "ceiling": None,
    }
    return replace(real, **defaults | attributes)


def _bound(attributes):
    real = real_violation().bounds[0]
    parts = {
        name: changed(getattr(real, name), attributes[name]) for name in ("plugin", "evidence")
    }
    return replace(real, **attributes | parts)


def with_second_pair(report):
    bounds = tuple(replace(b, pair=1, lower_bound=0.0123, violated=False) for b in report.bounds)
    (second,) = make_report(inputs={"x": [7], "x_prime": [8]}, histogram=None).pairs
    second = replace(second, samples=(500, 600), bounds=bounds)
    return replace(report, pairs=(*report.pairs, second))


def odd_report():
    """The user's text is `ODD_TEXT` wherever it can appear, the names of a table and unit too."""
    rows = [{ODD_TEXT: "another user"}] * 2
    return make_report(
        make_bound(evidence=EVIDENCE | {"region": ODD_TEXT}),
        pair={
            "x": {ODD_TEXT: [{ODD_TEXT: ODD_TEXT}, *rows], "t": [{ODD_TEXT: ODD_TEXT}]},
            "x_prime": {ODD_TEXT: rows, "t": []},
            "unit": ODD_TEXT,
        },
        inputs={"x": [ODD_TEXT], "x_prime": []},
        histogram=HISTOGRAM | {"axis": ODD_TEXT, "labels": (ODD_TEXT,)},
        shift=ODD_TEXT,
        warnings=(ODD_TEXT,),
        settings={"mechanism": {"command": [ODD_TEXT]}},
        command=f"rdp-audit run '``` {ODD_TEXT}'",
        search=make_search(40, 3, 9000),
        notice=ODD_TEXT,
    )


def saved(report, name):
    """The content of the file that `Report.save` writes under this name."""
    with TemporaryDirectory() as folder:
        report.save(Path(folder, name))
        return Path(folder, name).read_bytes()
