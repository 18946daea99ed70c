"""The built-in mechanisms, by name."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from rdp_audit.errors import InputError, did_you_mean
from rdp_audit.mechanisms.builtin.additive import (
    Gaussian,
    Laplace,
    SubsampledGaussian,
    SubsampledLaplace,
)
from rdp_audit.mechanisms.builtin.base import Builtin
from rdp_audit.mechanisms.builtin.descent import NoisyGradientDescent
from rdp_audit.mechanisms.builtin.response import RandomizedResponse, ShuffledRandomizedResponse

BUILTINS: dict[str, type[Builtin]] = {
    mechanism.name: mechanism
    for mechanism in (
        Laplace,
        Gaussian,
        SubsampledLaplace,
        SubsampledGaussian,
        RandomizedResponse,
        ShuffledRandomizedResponse,
        NoisyGradientDescent,
    )
}

PAPER_PAIR = {"x": [1] + [0] * 9, "x_prime": [0] * 10}
"""The pair of the experiments by Kutta, Askin and Dunsche, for a spec that gives none."""


def default_params(name: str) -> dict[str, Any]:
    return {entry.name: entry.default for entry in fields(BUILTINS[name])}


def make_builtin(name: str, params: Mapping[str, Any]) -> Builtin:
    if name not in BUILTINS:
        raise InputError(f"unknown mechanism '{name}'; {did_you_mean(name, BUILTINS)}")
    known = default_params(name)
    for key in params:
        if key not in known:
            raise InputError(f"{name} has no parameter '{key}'; {did_you_mean(key, known)}")
    return BUILTINS[name](**params)
