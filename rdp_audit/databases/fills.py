"""Columns that go through some items in turn, and the part of a spec that writes them down."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rdp_audit.databases.column_types import ColumnType
from rdp_audit.databases.columns import Column, Serial
from rdp_audit.databases.table import unnamed

Part = dict[str, Any]
"""An item of `parts`."""

_DEFAULTS = {"step": 1, "every": 1, "skip": 0}


class Fill(NamedTuple):
    """The values of one column in a part. Row j has `items[(skip + j) // every]`, wrapping."""

    items: Sequence[Any]
    every: int = 1
    skip: int = 0
    template: str | None = None
    """The items are numbers to put into this text."""
    sources: Sequence[Mapping[str, Any]] = ()
    """The items are places among the distinct values of these columns of files."""

    def each_row(self, times: int) -> Iterator[Any]:
        turns = ((self.skip + row) // self.every for row in range(times))
        return (self.items[turn % len(self.items)] for turn in turns)

    def trimmed(self, times: int) -> "Fill":
        """Without the items that so many rows never reach."""
        skip = self.skip % (self.every * len(self.items))
        first, last = skip // self.every, (skip + times - 1) // self.every
        if len(self.items) == 1 or first == last:
            return self._replace(items=self.items[first : first + 1], every=1, skip=0)
        if last >= len(self.items):
            return self._replace(skip=skip)
        return self._replace(items=self.items[first : last + 1], skip=skip % self.every)


def numbered(serial: Serial, rows: Fill, given: int = 0) -> Fill:
    """The ids of the rows with these numbers, where the first `given` rows need none."""
    numbers, offset = rows.items, serial.first - given
    assert isinstance(numbers, range)
    items = range(numbers.start + offset, numbers.stop + offset, numbers.step)
    return rows._replace(items=items, template=serial.template)


def one_value(column: Column, value: Any) -> Fill:
    if column.source and value not in column.extras:
        place = column.categories.index(value)
        return Fill(range(place, place + 1), sources=[column.source])
    return Fill([value])


def at_places(column: Column, places: Fill) -> Fill:
    """The column's values at these places, as a range of numbers where they are one."""
    if column.source:
        return places._replace(sources=[column.source])
    if column.template is not None:
        return numbered(Serial(1, column.template), places)
    if column.ends and not column.is_real and column.type.dtype.kind in "iu":
        return numbered(Serial(column.ends[0]), places)
    return places._replace(items=list(map(column.nth, places.items)))


def written_part(types: Mapping[Any, ColumnType], fills: Mapping[Any, Fill], times: int) -> Part:
    fills = {name: fills[name].trimmed(times) for name in types if name in fills}
    varying = {name: fill for name, fill in fills.items() if len(fill.items) > 1 or fill.sources}
    options = {
        "times": times if times > 1 else None,
        "fill": {name: _written_fill(fill, times) for name, fill in varying.items()},
        "shapes": {name: list(types[name].shape) for name in fills if types[name].shape},
    }
    record = unnamed({name: _first_value(fill) for name, fill in fills.items()})
    return {"record": record, **{key: value for key, value in options.items() if value}}


def _first_value(fill: Fill) -> Any:
    value = fill.items[fill.skip // fill.every]
    if fill.sources:
        return None
    return _plain(value) if fill.template is None else fill.template.replace("{}", str(value))


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


def _written_fill(fill: Fill, times: int) -> Part:
    items, entry = fill.items, Part()
    if not isinstance(items, range):
        entry["values"] = list(map(_plain, items))
    elif fill.sources:
        rows = [items[0], items[-1] + 1]
        entry |= {"distinct": list(map(dict, fill.sources)), "rows": rows, "step": items.step}
    else:
        count = len(items) if fill.skip + times > len(items) * fill.every else None
        entry |= {"start": items.start, "step": items.step, "count": count, "text": fill.template}
    entry |= {"every": fill.every, "skip": fill.skip}
    return {key: value for key, value in entry.items() if value != _DEFAULTS.get(key)}
