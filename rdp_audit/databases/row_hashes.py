"""Reduce each row to a 64-bit hash, so that a million rows are compared as two arrays."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from rdp_audit.common.limits import EXACT_IN_FLOAT
from rdp_audit.databases.column_types import is_number

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def row_hashes(columns: Mapping[Any, Any]) -> np.ndarray:
    """A hash of each row, whatever the order of the columns."""
    total = np.zeros(len(next(iter(columns.values()), ())), np.uint64)
    for name in sorted(columns, key=str):
        total = _mixed(total + value_hashes(columns[name]))
    return total


def value_hashes(values: Any) -> np.ndarray:
    """Equal numbers have one hash whatever their types, and so have all NaNs."""
    if not (isinstance(values, np.ndarray) and values.dtype.kind in "biuf"):
        return np.fromiter(map(_hash, values), np.int64, len(values)).view(np.uint64)
    if values.dtype.kind in "iu" and values.size and np.abs(values).max() > EXACT_IN_FLOAT:
        return value_hashes(values.tolist())
    # Adding zero turns -0.0 into 0.0.
    bits = np.where(np.isnan(values), np.nan, values.astype(float) + 0.0).view(np.uint64)
    if bits.ndim == 1 or not len(bits):
        return bits.ravel()
    entries = bits.reshape(len(bits), -1)
    places = _mixed(np.arange(entries.shape[1], dtype=np.uint64))
    return _mixed(entries + places).sum(axis=1)


def unmatched(hashes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A mask of what is left over when each of `others` cancels the earliest equal hash."""
    order = np.argsort(hashes, kind="stable")
    mine, theirs = hashes[order], np.sort(others)
    earlier_copies = np.arange(len(mine)) - np.searchsorted(mine, mine)
    matches = np.searchsorted(theirs, mine, "right") - np.searchsorted(theirs, mine)
    mask = np.empty(len(mine), bool)
    mask[order] = earlier_copies >= matches
    return mask


def _hash(value: Any) -> int:
    if isinstance(value, str):
        return hash(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return hash(tuple(map(_hash, value)))
    if isinstance(value, Mapping):
        return hash(frozenset((key, _hash(item)) for key, item in value.items()))
    if is_number(value) and not (isinstance(value, int) and abs(value) > EXACT_IN_FLOAT):
        return int(np.float64(value + 0.0 if value == value else np.nan).view(np.int64))
    if isinstance(value, Decimal):
        value = value.normalize()
    return hash((repr(value),))


def _mixed(bits: np.ndarray) -> np.ndarray:
    bits = (bits ^ (bits >> np.uint64(32))) * _MIXER
    return (bits ^ (bits >> np.uint64(29))) * _MIXER
