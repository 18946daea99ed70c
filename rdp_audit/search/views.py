"""Cheap ways to sort two databases' outputs into a few cells, for ranking pairs.

Whatever is learned from one half of the rows is applied to the other half only.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rdp_audit.outputs.table import Array, Outputs

_LEVELS = np.array([0.5 * math.erfc(z / math.sqrt(2)) for z in np.linspace(3.3, -3.3, 23)])
_HEAD = 8_192  # rows that are enough to place edges and to learn a direction
_MAX_CATEGORIES = 256
_FEW_ROWS = 64
_MAX_DENSE = 64
_WIDE = 2_048
_MAX_TOKENS = 2**20


class View(NamedTuple):
    cells: Array
    """(2, rows): the cell of each output. The two of a column were drawn on one seed."""
    ordered: bool


def views(p: Outputs, q: Outputs, *, float_bits: bool) -> Iterator[View]:
    width = max(p.width, q.width)
    p, q = p.with_width(width), q.with_width(width)
    origin = p.origin()
    values = np.stack([side.numbers if origin is None else side.floats(origin) for side in (p, q)])
    tags = None if p.tags is q.tags is None else np.stack([p.all_tags(), q.all_tags()])
    if float_bits:
        yield from (_ordered(_last_bit(values[..., i])) for i in range(min(width, 3)))
    if width > 1 and values.dtype.kind != "f" and tags is None:
        keys = values @ _multipliers(width, 2**31).astype(float)
        if len(np.unique(keys[:, :_HEAD])) <= _FEW_ROWS:
            yield from _categories(keys)
            return
    if width > _WIDE:
        yield from _repeated_values(values[..., :_MAX_DENSE].astype(float), tags)
        yield from _model(values)
        return
    values = values.astype(float, copy=False)
    if not float_bits:
        values = _without_rounding_errors(values)
    yield from _repeated_values(values, tags)
    if width == 1:
        yield from _line(values[..., 0])
    else:
        yield from _vector(values)


def _ordered(scores: Array) -> View:
    head = np.sort(scores[:, :_HEAD], axis=1)
    pooled = np.sort(head, axis=None)
    places = (_LEVELS * len(pooled)).astype(int)
    ends = head[:, 0], np.nextafter(head[:, -1], np.inf)
    edges = np.unique(np.concatenate([pooled[places], *ends]))
    return View(np.searchsorted(edges, scores, side="right"), True)


def _line(scores: Array) -> Iterator[View]:
    """The tails, and both tails at once, where a change of spread shows."""
    yield (view := _ordered(scores))
    middle = np.searchsorted(np.bincount(view.cells.ravel()).cumsum(), scores.shape[1])
    yield View(np.abs(view.cells - middle), True)


def _numbered(keys: Array, at_least: int) -> tuple[Array, int]:
    """A number from 1 for each frequent key, 0 for the others; and how many there are."""
    head = keys[:, : max(1, 8 * _HEAD // keys[0, 0].size)]
    distinct, counts = np.unique(head, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:_MAX_CATEGORIES]
    known = distinct[np.sort(commonest[counts[commonest] >= at_least])]
    if not len(known):
        return np.zeros(keys.shape, np.intp), 0
    nearest = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    return np.where(known[nearest] == keys, nearest + 1, 0), len(known)


def _categories(keys: Array) -> Iterator[View]:
    cells, kinds = _numbered(keys, 2)
    if kinds:
        yield View(cells, False)
    if kinds > 1:
        yield _ordered(_crossed(cells[..., None], _by_frequency))


def _repeated_values(values: Array, tags: Array | None) -> Iterator[View]:
    """Strings, codes and point masses: where a row has them, and which it has anywhere."""
    rows, width = values.shape[1:]
    read = min(width, _MAX_DENSE if tags is None else max(_MAX_DENSE, _MAX_TOKENS // rows))
    entries = np.nan_to_num(values[..., :read] + 0.0, nan=math.pi).view(np.uint64)
    keys = entries if tags is None else entries ^ tags[..., :read]
    if width == 1:
        yield from _categories(keys[..., 0])
        return
    tokens, kinds = _numbered(keys, 4)
    if kinds:
        yield from _categories(tokens @ _multipliers(tokens.shape[2], 2**50))
        yield _ordered(_crossed(tokens, _by_frequency))
    if tags is not None:
        yield from _categories(tags @ _multipliers(tags.shape[2], 2**63).astype(np.uint64))


def _vector(values: Array) -> Iterator[View]:
    head = values[:, : max(16, min(_HEAD, _MAX_TOKENS // values.shape[2]))]
    finite = np.isfinite(head)
    known = np.where(finite, head, 0).clip(-1e100, 1e100)
    centre = known.sum(axis=(0, 1)) / np.maximum(finite.sum(axis=(0, 1)), 1)
    spread = np.abs(np.where(finite, known - centre, 0)).mean(axis=(0, 1))
    if values.shape[2] > head.shape[1]:  # too few rows to tell each entry's own spread
        spread = spread + spread.mean()
    scaled = values - centre
    scaled /= np.where(spread > 0, spread, 1)
    np.clip(scaled, -30, 30, out=scaled)
    scaled[np.isnan(scaled)] = 0
    yield _ordered(_crossed(scaled, _along_shift))
    yield _ordered(np.einsum("srw,srw->sr", scaled, scaled))
    if values.shape[2] <= min(_MAX_DENSE, values.shape[1] / 4):
        yield _ordered(_crossed(scaled, _discriminant))
    if values.shape[2] <= values.shape[1]:  # the entries whose place and whose spread changed most
        means = np.array([f(scaled[:, :_HEAD]).mean(axis=1) for f in (np.positive, np.abs)])
        for entry in dict.fromkeys(np.abs(means[:, 0] - means[:, 1]).argmax(axis=1).tolist()):
            yield from _line(values[..., entry])


def _model(values: Array) -> Iterator[View]:
    """So many entries that each pass over them counts: only the shift and the norm."""
    values = values.astype(np.result_type(values, np.float32), copy=False)
    if not np.isfinite(totals := values.sum(axis=2)).all():
        yield from _categories(np.isfinite(values).sum(axis=2))
        values = np.nan_to_num(values, posinf=0, neginf=0)
    yield _ordered(totals)
    values -= values.mean(axis=(0, 1))
    yield _ordered(_crossed(values, _along_shift))
    yield _ordered(np.einsum("srw,srw->sr", values, values))


def _crossed(rows: Array, learn: Callable[[Array, Array], Array]) -> Array:
    half = rows.shape[1] // 2
    first, second = rows[:, :half], rows[:, half:]
    limit = 8 * _HEAD
    return np.hstack([learn(second[:, :limit], first), learn(first[:, :limit], second)])


def _by_frequency(training: Array, tokens: Array) -> Array:
    p, q = (np.bincount(side.ravel(), minlength=_MAX_CATEGORIES + 1) + 1.0 for side in training)
    return np.log(p / q)[tokens].sum(axis=2)


def _along_shift(training: Array, rows: Array) -> Array:
    """On shared seeds the noise cancels from the mean difference, however many entries it has."""
    shift = training[0].mean(axis=0) - training[1].mean(axis=0)
    return rows @ (shift / (np.linalg.norm(shift) or 1))


def _discriminant(training: Array, rows: Array) -> Array:
    means = training.mean(axis=1)
    centred = (training - means[:, None]).reshape(-1, rows.shape[2])
    covariance = centred.T @ centred / len(centred) + 1e-8 * np.eye(rows.shape[2])
    weights = np.linalg.solve(covariance, means[0] - means[1])
    return rows @ (weights / (np.linalg.norm(weights) or 1))


def _without_rounding_errors(values: Array) -> Array:
    """Values a few ulps apart count as one in the final measurement, so they must not win here."""
    if values.shape[2] > _MAX_DENSE:
        return values
    sizes = np.nan_to_num(np.abs(values[:, :256]), posinf=0).max(axis=(0, 1))
    step = np.ldexp(1.0, np.maximum(np.frexp(sizes)[1] - 44, -1000))
    with np.errstate(over="ignore"):
        return np.rint(values / step) * step


def _last_bit(values: Array) -> Array:
    """The place of the lowest bit that is set."""
    bits = values.astype(float).view(np.int64)
    mantissa = bits & (2**52 - 1) | 2**52
    return ((bits >> 52 & 0x7FF) + np.bitwise_count((mantissa & -mantissa) - 1)).astype(float)


@lru_cache(8)
def _multipliers(count: int, below: int) -> Array:
    return np.random.default_rng(0).integers(below, size=count)
