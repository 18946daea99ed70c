"""Read a table as a bag of rows: choose the statistics that may tell the databases apart.

The rows of a synthetic table come in no particular order, so a leak lies in what they are and not
in any one cell. Three groups of statistics are offered to the classifier, which tries each alone:

- each column by itself: shares of its values and intervals, its mean, spread and extremes;
- columns together: correlations, and shares of combinations of two or three values;
- nearness to the records in which the databases differ, and to rows typical of one database.

Combinations and typical rows are too many to offer, so they are screened on the training data.
One is kept only if it beats the best that chance would give among them all. That matters because
the classifier's held-out rows took part in the screening, and would confirm a lucky pick. The
screening ranks them by "surprise", which is about −log of a p-value.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, islice
from typing import Any

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.estimators.bins.comparison import compare
from rdp_audit.estimators.bins.rounding import Rounding, fit_rounding
from rdp_audit.estimators.bins.selecting import commonest
from rdp_audit.estimators.bins.summaries.row_statistics import (
    BagColumn,
    Correlation,
    Levels,
    Nearness,
    NumberSummary,
    RowCount,
    RowStatistic,
    Shares,
    correlate,
    joint_shares,
    show_cell,
)
from rdp_audit.estimators.bins.summaries.rows import Bag, gather_rows
from rdp_audit.estimators.robust import centres_and_spreads, finite_sorted, quantiles
from rdp_audit.outputs.encoding import encode
from rdp_audit.outputs.metadata import Title
from rdp_audit.outputs.paths import MAX_TABLE_COLUMNS, Path, TableCells, name_of
from rdp_audit.outputs.stacked import ABSENT, Array, Outputs
from rdp_audit.outputs.tree import VALUES, Label

Records = Sequence[Mapping[Any, Any]]
"""The records in which two databases differ, each from a column's name or position to its value."""

_MAX_TABLES = 4
_MIN_ROWS, _MIN_LIST = 5, 16  # Anything shorter is read well enough by position.
_MAX_SHARES = 512  # So many values of all columns together get a share of their own.
_MAX_RECORDS = 4
_FINE_CUTS, _COARSE_CUTS = [0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98], [0.3, 0.7]
_MAX_JOINT_NUMBERS, _MAX_JOINT_TEXTS = 10, 24
_MAX_COMBINATIONS = 640  # For one set of columns.
_MAX_CELLS_SCREENED = 30_000_000
_MAX_SETS = 500
_MAX_KEPT = 4  # Of each kind of screened statistic.
_MIN_OUTPUTS_TO_SCREEN = 6  # For each database. Fewer could not beat chance.
_BOX_SIZES = (2.0, 1.0, 0.4, 0.1)  # In standard deviations.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class TableSummary:
    """The statistics of the table at one path."""

    path: Path
    columns: tuple[Label, ...]
    rounding: Rounding
    """Applied to the cells first, or a share could tell 0.1 + 0.2 from 0.3."""
    statistics: Sequence[Sequence[RowStatistic]]

    def groups(self) -> list[list[Title]]:
        where = name_of(self.path)
        suffix = f" in {where}" if where else ""
        return [
            [
                title._replace(name=title.name + suffix, short=title.short and title.short + suffix)
                for statistic in group
                for title in statistic.titles()
            ]
            for group in self.statistics
        ]

    def __call__(self, outputs: Outputs) -> Array:
        tables, index = _tables_of(outputs)
        bag = gather_rows(outputs, [each.get(self.path) for each in tables], index, self.columns)
        bag = replace(bag, rows=self.rounding(bag.rows))
        return np.hstack([statistic(bag) for group in self.statistics for statistic in group])


def fit_table_summaries(pooled: Outputs, in_p: Array, records: Records) -> list[TableSummary]:
    """One for each of the largest tables. `in_p` says which outputs are of the first database."""
    tables, index = _tables_of(pooled)
    paths = dict.fromkeys(path for found in tables for path in found)
    by_path = {path: [each.get(path) for each in tables] for path in paths}
    sizes = {path: _cells_if_bag(found, pooled, index) for path, found in by_path.items()}
    summaries = []
    for path in sorted(filter(sizes.get, sizes), key=lambda path: -sizes[path])[:_MAX_TABLES]:
        names = dict.fromkeys(name for x in by_path[path] if x for name, _ in x.columns)
        labels = tuple(names)[:MAX_TABLE_COLUMNS]
        bag = gather_rows(pooled, by_path[path], index, labels)
        rounding = fit_rounding(bag.rows[in_p[bag.owners]], bag.rows[~in_p[bag.owners]])
        bag = replace(bag, rows=rounding(bag.rows))
        columns = [_fit_column(bag, column, labels) for column in range(len(labels))]
        alone = [RowCount(), *(each for column in columns for each in _of_one_column(bag, column))]
        together, near = [], list(_near_records(bag, columns, labels, records))
        if min(in_p.sum(), (~in_p).sum()) >= _MIN_OUTPUTS_TO_SCREEN:
            together = _of_several_columns(bag, columns, in_p)
            near += _near_typical_rows(bag, columns, in_p)
        groups = [group for group in (near, together, alone) if group]
        summaries.append(TableSummary(path, labels, rounding, groups))
    return summaries


def _tables_of(outputs: Outputs) -> tuple[list[dict[Path, TableCells]], Array]:
    """The tables of each different `Paths`, and each output's index among those."""
    distinct, index = outputs.distinct_paths()
    return [paths.with_arrays_as_tables() for paths in distinct], index


def _cells_if_bag(tables: Sequence[TableCells | None], pooled: Outputs, index: Array) -> int:
    """The size of the longest of these tables, or 0 if they are better read by position alone."""
    found = [(number, table) for number, table in enumerate(tables) if table]
    number, longest = max(found, key=lambda each: each[1].rows * len(each[1].columns))
    rows, width = longest.rows, len(longest.columns)
    if width != 1 or longest.columns[0][0] not in (0, VALUES):
        return rows * width if rows >= _MIN_ROWS else 0
    # A list of numbers that always has one length is a vector, in which positions matter.
    varies = any(table.rows != rows for _, table in found)
    example = pooled[np.flatnonzero(index == number)[:1]]
    is_text = (example.all_tags()[0, longest.columns[0][1]] > ABSENT).all()
    return rows if rows >= _MIN_LIST and (varies or is_text) else 0


def _fit_column(bag: Bag, index: int, labels: Sequence[Label]) -> BagColumn:
    label, ordered = labels[index], np.sort(bag.numbers[index])
    name = label if isinstance(label, str) else f"column {label}"
    if label == VALUES or labels == (0,):
        name = "value"
    centre, spread = centres_and_spreads(ordered[None])
    is_numeric = np.count_nonzero(ordered[1:] > ordered[:-1]) > 1
    return BagColumn(index, name, float(centre[0]), float(spread[0]), bool(is_numeric))


def _fit_levels(bag: Bag, column: BagColumn, values: int, cuts: Sequence[float] = ()) -> Levels:
    """The commonest `values` that recur, and intervals that end at the quantiles `cuts`."""
    keys, first, counts = np.unique(bag.keys[column.index], return_index=True, return_counts=True)
    chosen = np.sort(commonest(counts, values, at_least=2))
    shown = [show_cell(bag.rows, row, column.index) for row in first[chosen].tolist()]
    edges = np.empty(0)
    if cuts:
        edges = np.unique(quantiles(finite_sorted(bag.numbers[column.index]), list(cuts)))
    return Levels(column, keys[chosen], shown, edges)


def _takes_few_numbers(bag: Bag, column: BagColumn) -> bool:
    keys = bag.keys[column.index]
    return not column.is_numeric or len(np.unique(keys)) <= min(_MAX_JOINT_NUMBERS, len(keys) / 2)


def _fit_shares(bag: Bag, levels: Sequence[Levels]) -> Shares:
    present = joint_shares(bag, levels, [each.codes(bag) for each in levels]) > 0
    kept = np.flatnonzero(present.any(axis=0))
    if len(levels) > 1:
        return Shares(levels, kept, kept[:0])
    # For one column we also say whether a level occurs at all, unless it always does. That covers
    # the last level even if no row had it, so that a new value shows.
    return Shares(levels, kept, np.flatnonzero(~present.all(axis=0)))


def _of_one_column(bag: Bag, column: BagColumn) -> Iterator[RowStatistic]:
    values = _fit_levels(bag, column, _MAX_SHARES // bag.rows.width)
    if len(values.keys):
        yield _fit_shares(bag, [values])
    if column.is_numeric:
        yield NumberSummary(column)
    if not _takes_few_numbers(bag, column):
        yield _fit_shares(bag, [_fit_levels(bag, column, 0, _FINE_CUTS)])


def _of_several_columns(bag: Bag, columns: Sequence[BagColumn], in_p: Array) -> list[RowStatistic]:
    """The correlations and sets of columns whose dependence differs between the databases."""
    most = max(_MAX_CELLS_SCREENED // len(bag.rows), 1)
    deviations = {column: column.deviations(bag)[1] for column in columns if column.is_numeric}
    correlations = {
        (a, b): _surprise(correlate(bag, deviations[a], deviations[b]), in_p, 1)
        for a, b in islice(combinations(deviations, 2), most)
    }
    found: list[RowStatistic] = [Correlation(*pair) for pair in _beating_chance(correlations)]
    levels = [
        _fit_levels(bag, column, _MAX_JOINT_TEXTS)
        if _takes_few_numbers(bag, column)
        else _fit_levels(bag, column, 0, _COARSE_CUTS)
        for column in columns
    ]
    codes = {each: each.codes(bag) for each in levels if len(each) > 2}
    alone = {each: bag.shares(codes[each], len(each)) for each in codes}

    def dependence(chosen: tuple[Levels, ...]) -> float:
        independent = alone[chosen[0]]
        for each in chosen[1:]:
            independent = (independent[:, :, None] * alone[each][:, None]).reshape(len(bag), -1)
        excess = joint_shares(bag, chosen, [codes[each] for each in chosen]) - independent
        used = [int(alone[each].any(axis=0).sum()) for each in chosen]
        return _surprise(excess, in_p, math.prod(used) - sum(used) + len(used) - 1)

    def surprises(size: int) -> dict[tuple[Levels, ...], float]:
        sets = (s for s in combinations(codes, size) if math.prod(map(len, s)) <= _MAX_COMBINATIONS)
        return {chosen: dependence(chosen) for chosen in islice(sets, min(most // size, _MAX_SETS))}

    pairs, triples = surprises(2), surprises(3)
    # Three columns depend on each other whenever two of them do, so they must add to that.
    for chosen, surprise in triples.items():
        triples[chosen] = surprise - max(pairs.get(two, 0) for two in combinations(chosen, 2))
    kept = {chosen: each[chosen] for each in (pairs, triples) for chosen in _beating_chance(each)}
    clearest = [chosen for chosen in kept if kept[chosen] > max(kept.values()) / 4]
    return found + [_fit_shares(bag, chosen) for chosen in clearest]


def _surprise(values: Array, in_p: Array, freedom: int) -> float:
    """About −log of the chance that the columns' means differ so much between the databases."""
    comparison = compare(values[in_p], values[~in_p])
    squares = comparison.errors[comparison.deviation > 1e-9] ** 2
    if freedom < 1 or not len(squares):
        return 0.0
    # Chernoff's bound on χ² for a difference in many columns, and the union bound for one alone.
    ratio = max(squares.mean(), 1)
    spread_out = freedom / 2 * (ratio - 1 - np.log(ratio)) + 1
    return float(max(spread_out, squares.max() / 2 + 1 - np.log(freedom)))


def _beating_chance(surprises: Mapping[Any, float]) -> list[Any]:
    """The most surprising keys. By chance alone, there is one in about a tenth of all fits."""
    least = max(math.log(len(surprises) or 1) + 2.5, max(surprises.values(), default=0) / 4)
    ranking = sorted(surprises, key=lambda key: -surprises[key])
    return [key for key in ranking[:_MAX_KEPT] if surprises[key] > least]


def _near_records(
    bag: Bag, columns: Sequence[BagColumn], labels: Sequence[Label], records: Records
) -> Iterator[RowStatistic]:
    """Columns are matched by name, or by position if no name matches and their numbers agree."""
    for record in records[:: max(len(records) // _MAX_RECORDS, 1)][:_MAX_RECORDS]:
        if not record.keys() & set(labels) and len(record) == len(labels):
            record = dict(zip(labels, record.values(), strict=True))
        shared = [c for c in columns if _is_one_value(record.get(labels[c.index], ()))]
        if shared:
            values = [record[labels[column.index]] for column in shared]
            target = encode([dict(enumerate(values))], frozenset())
            entries = enumerate(zip(shared, target.entry_keys()[0], strict=True))
            unnamed = frozenset(i for i, (c, key) in entries if key not in bag.keys[c.index])
            yield Nearness(shared, target, unnamed)


def _is_one_value(value: Any) -> bool:
    try:
        encoded = encode([value], frozenset())
    except InputError:
        return False
    return encoded.width == 1 and encoded.all_tags()[0, 0] != ABSENT


def _near_typical_rows(bag: Bag, columns: Sequence[BagColumn], in_p: Array) -> list[RowStatistic]:
    """Nearness to rows that the tables of one database hold far more often than the other's.

    Rows are hashed into boxes of several sizes, which takes one sort where comparing all pairs of
    rows would take too long. Each size is tried at two offsets, since a wall may split a cluster.
    """
    exact, scaled = np.zeros(len(bag.rows), np.uint64), []
    for column in columns:
        if not _takes_few_numbers(bag, column):
            scaled.append(np.nan_to_num(column.scaled(bag), nan=-99))
        elif 2 * len(np.unique(bag.keys[column.index])) <= len(bag.rows):  # Not names or ids.
            exact = _mix(exact, bag.keys[column.index])
    grids = [(size, offset) for size in _BOX_SIZES for offset in (0.25, 0.75)]
    surprises, members = {}, {}
    for size, offset in grids if scaled else grids[:1]:
        steps = (np.floor(each / size + offset).astype(np.int64).view(np.uint64) for each in scaled)
        boxes = reduce(_mix, steps, exact)
        surprises[size, offset], members[size, offset] = _most_one_sided(bag, boxes, in_p)
    found: dict[int, RowStatistic] = {}
    for grid in _beating_chance(surprises):
        rows = members[grid]
        offsets = (np.abs(each[rows] - np.median(each[rows])) for each in scaled)
        central = rows[np.argmin(sum(offsets, np.zeros(len(rows))))]
        found[central] = Nearness(columns, _own_names(bag.rows[np.array([central])]))
    return list(found.values())


def _mix(hashes: Array, keys: Array) -> Array:
    hashes = (hashes ^ keys) * _MIXER
    return hashes ^ hashes >> np.uint64(29)


def _most_one_sided(bag: Bag, boxes: Array, in_p: Array) -> tuple[float, Array]:
    """The best box's surprise, net of the number tried, and the likelier database's rows."""
    _, box = np.unique(boxes, return_inverse=True)
    # The rows of one table are not independent, so count the tables that have a row in the box.
    visited, owner = np.divmod(np.unique(box * len(bag) + bag.owners), len(bag))
    tables = np.bincount(visited)
    of_p = np.bincount(visited, in_p[owner])
    observed = np.array([of_p, tables - of_p])
    sizes = np.array([[in_p.sum()], [(~in_p).sum()]])
    expected = tables * sizes / len(bag)
    # This is half the G statistic of each box, on the tables with a row in it and those without.
    surprises = sum(
        (seen * np.log(np.maximum(seen, 1) / np.maximum(chance, 1e-9))).sum(axis=0)
        for seen, chance in ((observed, expected), (sizes - observed, sizes - expected))
    )
    # A box competes only with those that are about as full, since emptier ones cannot do as well.
    rivals = np.cumsum(np.bincount(tables)[::-1])[::-1][np.ceil(tables * 0.7).astype(int)]
    surprises = surprises - np.log(rivals)
    best = int(np.argmax(surprises))
    likelier = in_p[bag.owners] == (of_p[best] > expected[0, best])
    return float(surprises[best]), np.flatnonzero((box == best) & likelier)


def _own_names(row: Outputs) -> Outputs:
    """Without the names of other rows' texts, which would travel to every worker."""
    tags = row.all_tags()[0].tolist()
    return replace(row, names={tag: row.names[tag] for tag in tags if tag > ABSENT})
