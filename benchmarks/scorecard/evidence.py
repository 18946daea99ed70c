"""Evidence on a given pair: the bound that a fixed number of samples gives."""

from functools import partial

from leaks import LEAKS
from part import Measure, Part, Row, audit


def trial(function, keys, seed):
    spec = {"mechanism": function, "pairs": [{"x": [1], "x_prime": [0]}], "direction": "forward"}
    return {"bound": audit(spec | keys, seed).bounds[0].lower_bound}


def seeds_for(samples):
    """Small audits vary more, and cost less."""
    return 24 if samples <= 400 else 8


PART = Part(
    rows={
        f"{function.__name__}, n = {keys['samples']:,}": Row(
            partial(trial, function, keys), seeds_for(keys["samples"])
        )
        for function, keys in LEAKS
    },
    measures={"bound": Measure("mean bound")},
)
