"""Flip a coin for each canary, train once, and score them all."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rdp_audit.common.copying import copy_data
from rdp_audit.common.frames import is_instance, library_of
from rdp_audit.errors import InputError, MechanismError
from rdp_audit.one_run.audit import refuse_what_needs_many_runs
from rdp_audit.one_run.scores import generator
from rdp_audit.outputs.stacked import Array
from rdp_audit.spec.claims import Claim
from rdp_audit.spec.dpsgd import is_accountant
from rdp_audit.spec.settings import Settings, estimate_settings

_FEWEST_CANARIES = 30  # so that both groups are all but sure to have two members


def one_run_settings(
    train: Callable[[Any], Any],
    score: Callable[[Any, Any], Any],
    canaries: Any,
    keys: Mapping[str, Any],
) -> Settings:
    """Run the training, and return the settings that audit its scores.

    A run is expensive, so all that can be checked is checked before it. An accountant is read
    after it, since the training is what fills it.
    """
    for name, function in (("train", train), ("score", score)):
        if not callable(function):
            raise InputError(f"{name} must be a function, not a {type(function).__name__}")
    keys = {**_with_claim(keys), "one_run": True}
    early = {**keys, "claim": None} if is_accountant(keys.get("claim")) else keys
    checked = estimate_settings([], [], early)
    refuse_what_needs_many_runs(checked.spec)
    coins = generator(checked.seed).random(_count(canaries)) < 0.5

    # A copy, since a training that changed the originals would mark them for `score`.
    included = copy_data(_select(canaries, np.flatnonzero(coins)), objects=True)
    model = _call("train", train, included)
    scores = _as_scores(_call("score", score, model, canaries), len(coins))
    return replace(estimate_settings(scores[coins], scores[~coins], keys), seed=checked.seed)


def _with_claim(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Gather keywords such as `epsilon` under `claim`."""
    claim = {key: value for key, value in keys.items() if key in Claim.model_fields}
    if claim and keys.get("claim") is not None:
        raise InputError(f"give claim or {next(iter(claim))}, not both")
    others = {key: value for key, value in keys.items() if key not in claim}
    return {**others, "claim": claim} if claim else others


def _is_columns(canaries: Any) -> bool:
    """Whether it holds an array for each field, as (X, y) does, and not an item for each canary."""
    if isinstance(canaries, tuple):
        return 0 < len(canaries) < _FEWEST_CANARIES
    return isinstance(canaries, Mapping)


def _count(canaries: Any) -> int:
    columns = [canaries]
    if _is_columns(canaries):
        columns = list(canaries.values() if isinstance(canaries, Mapping) else canaries)
    try:
        counts = {_length(column) for column in columns}
    except TypeError:
        raise InputError(
            "canaries must be a list, an array or a table with one entry for each canary, or a "
            f"tuple or dict of those, not {canaries!r:.60}"
        ) from None
    if len(counts) > 1:
        raise InputError(f"the parts of canaries differ in length: {sorted(counts)}")
    if (count := max(counts, default=0)) < _FEWEST_CANARIES:
        raise InputError(
            f"one run needs at least {_FEWEST_CANARIES} canaries, and thousands to be of use; "
            f"there are {count}"
        )
    return count


def _length(column: Any) -> int:
    if isinstance(column, str | bytes | set | frozenset):
        raise TypeError
    return int(column.shape[0]) if library_of(column) == "scipy" else len(column)


def _select(canaries: Any, rows: Array) -> Any:
    if not _is_columns(canaries):
        return _take(canaries, rows)
    if isinstance(canaries, Mapping):
        return {name: _take(column, rows) for name, column in canaries.items()}
    columns = [_take(column, rows) for column in canaries]
    return canaries._make(columns) if hasattr(canaries, "_make") else tuple(columns)


def _take(column: Any, rows: Array) -> Any:
    library = library_of(column)
    if library in ("pandas", "pyarrow"):
        return column.take(rows)
    if library == "scipy":
        return column.tocsr()[rows]
    if library == "polars" or isinstance(column, np.ndarray) or is_instance(column, "Tensor"):
        return column[rows]
    return [column[row] for row in rows.tolist()]


def _call(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise MechanismError(f"{name} raised {type(error).__name__}: {error}") from error


def _as_scores(returned: Any, count: int) -> Array:
    expected = f"score must return one number for each of the {count:,} canaries"
    if is_instance(returned, "Tensor"):
        returned = returned.detach().cpu().double()
    try:
        scores = np.asarray(returned, dtype=float)
    except (TypeError, ValueError, RuntimeError) as error:
        raise MechanismError(f"{expected}: {error}") from None
    if scores.shape not in ((count,), (count, 1)):
        raise MechanismError(f"{expected}, and returned an array of shape {scores.shape}")
    return scores.ravel()
