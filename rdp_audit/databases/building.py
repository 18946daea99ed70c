"""From a proposed pair to its two databases.

A database is first written in the compact form of a spec and then read back, so a pair that is
pasted into a spec holds exactly the rows that the search tried.

The steps are pair -> `recipes` -> compact form -> `build`. A recipe describes one database alone,
with every key and reference settled. It can be hashed, so a search draws outputs once for a
database that several pairs share.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from rdp_audit.databases.column_types import type_name
from rdp_audit.databases.columns import ColumnDomain, IdColumn
from rdp_audit.databases.domain import Domain
from rdp_audit.databases.links import Targets, row_numbers, targets
from rdp_audit.databases.listed import count_values
from rdp_audit.databases.parts import pieces_of
from rdp_audit.databases.runs import Candidate, Cycle, RowRun, from_base, pair_of
from rdp_audit.databases.table import FLAT, Table, Tables, assemble, by_name, from_names
from rdp_audit.databases.table_domain import TableDomain

_MAX_PLAIN_ROWS = 100
_MAX_PLAIN_VALUES = 500


class Fill(NamedTuple):
    """The values of one column in a run. Row j has `items[(skip + j) // every]`, wrapping."""

    items: Sequence[Any]
    every: int = 1
    skip: int = 0
    template: str | None = None
    """The items are numbers to put into this text."""
    keys_of: int | None = None
    """The items are places among the given keys of this table."""


class RecipePart(NamedTuple):
    rows: Any
    """A range of the base's rows, or a Fill for each column."""
    times: int


Recipe = tuple[tuple[RecipePart, ...], ...]
"""One database in a form that can be hashed: the parts of each table."""


def recipes(domain: Domain, pair: Candidate) -> tuple[Recipe, Recipe]:
    """x and x_prime. Pairs that have a database in common tend to give it equal recipes."""
    if pair not in domain.recipes:
        domain.recipes[pair] = tuple(
            tuple(_merged(_table_recipe(domain, pair, index, database)) for index in domain.visible)
            for database in (0, 1)
        )
    return domain.recipes[pair]


def empty_database(domain: Domain) -> Recipe | None:
    """The smallest database, if the tables that may change are empty in it."""
    private = [table for table in domain.visible.values() if table.may_change]
    if any(table.least or table.is_made_up_for_keys for table in private):
        return None
    tables = [
        [] if table.may_change else [from_base(0, table.base_size)] for table in domain.tables
    ]
    return recipes(domain, domain.completed(pair_of(tables)))[0]


def _merged(parts: Iterable[RecipePart]) -> tuple[RecipePart, ...]:
    """Join consecutive rows of the base, and consecutive parts that repeat one record."""
    merged: list[RecipePart] = []
    for rows, times in parts:
        last = merged[-1].rows if merged else None
        if isinstance(rows, range) and isinstance(last, range) and last.stop == rows.start:
            rows, times = range(last.start, rows.stop), times + merged.pop().times
        elif type(rows) is tuple and rows == last and all(len(fill.items) == 1 for fill in rows):
            times += merged.pop().times
        merged.append(RecipePart(rows, times))
    return tuple(merged)


def _table_recipe(
    domain: Domain, pair: Candidate, index: int, database: int
) -> Iterator[RecipePart]:
    table, runs = domain.tables[index], pair.tables[index]
    pointed = {p: list(targets(domain.tables, pair, index, p, database)) for p in table.references}
    numbers = row_numbers(table, runs)
    unique = _unique_values(table, runs, database)
    for at, run in enumerate(runs):
        if isinstance(run[database], range):
            yield RecipePart(run[database], run.times)
        if (record := run.record(database)) is None:
            continue
        fills = dict(unique[at])
        for place, (column, cell) in enumerate(zip(table.columns, record, strict=True)):
            if place in table.references:
                target = pointed[place][at]
                assert target is not None
                fills[column.name] = _keys(domain, table.references[place].parent, target)
            elif column.name not in fills:
                fills[column.name] = _values(column, cell, run.times)
        # Keys from files and made-up keys are written differently, so each kind gets a part.
        given = min(max(table.given_keys - numbers[at].start, 0), run.times)
        for start, stop in ((0, given), (given, run.times)):
            if start < stop:
                row = {name: _trimmed(fill, start, stop) for name, fill in fills.items()}
                if table.key:
                    row[table.key.name] = _keys(domain, index, Targets(numbers[at][start:stop]))
                yield RecipePart(tuple(row[name] for name in table.order), stop - start)


def _unique_values(
    table: TableDomain, runs: Sequence[RowRun], database: int
) -> dict[int, dict[Any, Fill]]:
    """Each run's unique columns. Shared rows choose first, so both databases agree on them."""
    found: dict[int, dict[Any, Fill]] = {}
    taken: dict[int, set[Any]] = {p: set() for p, c in enumerate(table.columns) if c.is_unique}
    used = 0
    for at, run in sorted(enumerate(runs), key=lambda item: item[1].changed):
        if (record := run.record(database)) is None:
            continue
        found[at] = {each.name: _made_up(each, range(used, used + run.times)) for each in table.ids}
        used += run.times
        for place in taken.keys() - table.references.keys():
            column = table.columns[place]
            wanted = (table.record_at(record, row)[place] for row in range(run.times))
            found[at][column.name] = Fill(tuple(column.unused(v, taken[place]) for v in wanted))
    return found


def _made_up(column: IdColumn, places: range, every: int = 1, skip: int = 0) -> Fill:
    numbers = range(column.first + places.start, column.first + places.stop, places.step)
    return Fill(numbers, every, skip, column.template)


def _keys(domain: Domain, index: int, target: Targets) -> Fill:
    table, numbers = domain.tables[index], target.numbers
    assert table.key is not None
    if numbers.start < table.given_keys:
        return Fill(*target, keys_of=index)
    new = range(numbers.start - table.given_keys, numbers.stop - table.given_keys, numbers.step)
    return _made_up(table.key, new, target.every, target.skip)


def _values(column: ColumnDomain, cell: Any, times: int) -> Fill:
    if not isinstance(cell, Cycle):
        return Fill((cell,))
    places = range(cell.place(0), cell.place(times - 1) + 1, cell.stride)
    skip = cell.skip % cell.every
    if column.template is not None:
        return Fill(
            range(places.start + 1, places.stop + 1, cell.stride), cell.every, skip, column.template
        )
    period = column.count // math.gcd(column.count, cell.stride)
    return Fill(tuple(map(column.nth, places[:period])), cell.every, skip)


def _trimmed(fill: Fill, start: int, stop: int) -> Fill:
    """The fill for rows `start` to `stop` of its run, without the items that they never reach."""
    if len(fill.items) == 1:
        return Fill(fill.items, 1, 0, fill.template, fill.keys_of)
    first, last = ((fill.skip + row) // fill.every for row in (start, stop - 1))
    wrapped = first - first % len(fill.items)
    if last - wrapped >= len(fill.items):
        return fill._replace(skip=fill.skip + start - wrapped * fill.every)
    items = fill.items[first - wrapped : last - wrapped + 1]
    every, skip = (fill.every, (fill.skip + start) % fill.every) if len(items) > 1 else (1, 0)
    return fill._replace(items=items, every=every, skip=skip)


def build(domain: Domain, recipe: Recipe) -> Table | Tables:
    """The database, in the types of the whole search."""

    def read(source: Mapping[str, Any]) -> Table:
        return next(t.base for t in domain.tables if t.base is not None and t.source == source)

    return from_names(
        {
            table.name: assemble(pieces_of(_compact(domain, table, runs), read), table.types)
            for table, runs in zip(domain.visible.values(), recipe, strict=True)
        }
    )


def written(domain: Domain, pair: Candidate) -> dict[str, Any]:
    """An entry for a spec's `pairs`. Small tables are lists of rows, unless a base gives some."""
    compared = recipes(domain, pair)
    built = [by_name(build(domain, recipe)) for recipe in compared]
    x: dict[str, Any] = {}
    x_prime: dict[str, Any] = {}
    for place, table in enumerate(domain.visible.values()):
        both = [tables[table.name] for tables in built]
        is_plain = all(len(each) <= _MAX_PLAIN_ROWS and not each.spans for each in both)
        forms: list[Any] = [each.tolist() for each in both] if is_plain else []
        if not is_plain or max(map(count_values, forms)) > _MAX_PLAIN_VALUES:
            forms = [_compact(domain, table, recipe[place]) for recipe in compared]
        x[table.name], x_prime[table.name] = forms
    entry = {"x": x.get(FLAT, x), "x_prime": x_prime.get(FLAT, x_prime)}
    if not domain.has_types:
        return entry
    types = {
        table.name: {name: type_name(each) for name, each in table.types.items()}
        for table in domain.visible.values()
    }
    return _dates_as_text({**entry, "types": types.get(FLAT, types)})


def _dates_as_text(value: Any) -> Any:
    """JSON has no dates. The pair's `types` turn the text back."""
    if isinstance(value, dict):
        return {key: _dates_as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_dates_as_text, value))
    return value.isoformat() if isinstance(value, date) else value


def _compact(domain: Domain, table: TableDomain, parts: Sequence[RecipePart]) -> dict[str, Any]:
    return {"parts": [_part(domain, table, *part) for part in parts]}


def _part(domain: Domain, table: TableDomain, rows: Any, times: int) -> dict[str, Any]:
    if isinstance(rows, range):
        return {**(table.source or {}), "rows": [rows.start, rows.stop]}
    fills: dict[Any, Fill] = dict(zip(table.order, rows, strict=True))
    record = {name: _first_value(fill) for name, fill in fills.items()}
    options = {
        "times": times if times > 1 else None,
        "fill": {
            name: _written_fill(domain, fill, times)
            for name, fill in fills.items()
            if len(fill.items) > 1 or fill.keys_of is not None
        },
        "shapes": {column.name: list(column.shape) for column in table.columns if column.shape},
    }
    return {"record": record.get(FLAT, record), **{k: v for k, v in options.items() if v}}


def _first_value(fill: Fill) -> Any:
    value = fill.items[fill.skip // fill.every]
    if fill.keys_of is not None:
        return None
    if fill.template is not None:
        return fill.template.replace("{}", str(value))
    return list(value) if isinstance(value, tuple) else value


def _written_fill(domain: Domain, fill: Fill, times: int) -> dict[str, Any]:
    items = fill.items
    entry: dict[str, Any] = {"every": fill.every, "skip": fill.skip}
    if not isinstance(items, range):
        entry = {"values": list(items), **entry}
    elif fill.keys_of is not None:
        sources = list(map(dict, domain.tables[fill.keys_of].key_sources))
        rows = [items.start, items[-1] + 1]
        entry = {"distinct": sources, "rows": rows, "step": items.step, **entry}
    else:
        wraps = fill.skip + times > len(items) * fill.every
        count = len(items) if wraps else None
        entry = {
            "start": items.start,
            "step": items.step,
            "count": count,
            "text": fill.template,
            **entry,
        }
    defaults = {"step": 1, "every": 1, "skip": 0}
    return {key: value for key, value in entry.items() if value != defaults.get(key)}
