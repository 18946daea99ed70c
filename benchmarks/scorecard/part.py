"""What a part of the scorecard consists of."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import rdp_audit

Trial = dict[str, float]
"""What one audit measured, by the name of each measure."""


@dataclass(frozen=True)
class Row:
    trial: Callable[[int], Trial]
    """From a seed to what an audit on that seed measured."""
    seeds: int
    note: str = ""
    """It is printed beside the row, as for another tool's figure."""


@dataclass(frozen=True)
class Measure:
    title: str
    is_cost: bool = False
    """Whether less is better. Costs are averaged geometrically, since they have long tails."""


@dataclass(frozen=True)
class Part:
    rows: Mapping[str, Row]
    measures: Mapping[str, Measure]
    is_timed: bool = False
    """Timings are compared within one run, and never kept."""


def audit(spec: Any, seed: int, **keys: Any) -> rdp_audit.Report:
    """On one core, so that a callable stays in this process and its calls can be counted."""
    return rdp_audit.run(spec, seed=seed, workers=1, **keys)


def counting(function: Callable[..., Any]) -> tuple[Callable[..., Any], np.ndarray]:
    """The same mechanism, and an array whose only entry is the number of outputs that it gave.

    A list or a dict would be taken for a cache, and emptied during the check of independence.
    """
    outputs = np.zeros(1, int)

    @functools.wraps(function)
    def counted(*arguments: Any, **keywords: Any) -> Any:
        outputs[0] += keywords.get("size", 1)
        return function(*arguments, **keywords)

    return counted, outputs
