"""Pairs in which a row of the base, or a user of it, is removed or replaced."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from rdp_audit.databases.composing import (
    RecordChoice,
    changed_run,
    highest,
    in_turn,
    lowest,
    one_user,
    spread_record,
    varied_record,
    with_shared_rows,
)
from rdp_audit.databases.domain import Domain
from rdp_audit.databases.runs import Candidate, RowRun, from_base, shared, split
from rdp_audit.databases.table_domain import TableDomain

_RANDOM_ROWS = 16
_RARE_CATEGORIES = 3


def removals(
    domain: Domain, changing: Sequence[int], rng: np.random.Generator
) -> Iterator[Candidate]:
    """First the user with most rows and those with a rare or extreme value, then any.

    The root is the first changing table whose rows or keys come from a file.
    """
    tables = domain.tables
    root = next((i for i in changing if tables[i].given_keys or tables[i].base is not None), None)
    if root is None:
        return
    size = min(max(tables[root].given_keys, tables[root].base_size), tables[root].most)
    unusual = [
        _owner(tables, index, row, root)
        for index in changing
        for row in _unusual_rows(tables[index])
    ]
    any_rows = [0, size - 1, *rng.integers(size, size=_RANDOM_ROWS).tolist()]
    choices: list[RecordChoice] = [
        highest,
        lowest,
        lambda table: spread_record(table, lambda column: column.is_discrete),
    ]
    for row in dict.fromkeys([*_busiest(tables, root), *unusual, *any_rows]):
        if 0 <= row < size:
            yield from (_without(domain, changing, root, row, choose) for choose in choices)


def _unusual_rows(table: TableDomain) -> list[int]:
    """Rows of the base with a column's rarest categories, or its highest or lowest number."""
    if table.base is None:
        return []
    found = []
    for place, column in enumerate(table.columns):
        values = table.base.columns[column.name][: table.most]
        if column.categories and not column.shape:
            counts = Counter(listed := values.tolist()).most_common()
            found.append([listed.index(v) for v, _ in counts[::-1][:_RARE_CATEGORIES] if v == v])
        elif place not in table.references and column.type.dtype != object:
            numbers = np.nan_to_num(values.astype(float)).reshape(len(values), -1).sum(axis=1)
            found.append([int(numbers.argmax()), int(numbers.argmin())])
    return list(in_turn(found))


def _owner(tables: Sequence[TableDomain], index: int, row: int, root: int) -> int:
    """The row of the root table that this row of a base belongs to; -1 if no file tells."""
    while index != root and row >= 0:
        column = next(iter(tables[index].owning.values()), None)
        if column is None or column.base_targets is None:
            return -1
        index, row = column.parent, int(column.base_targets[row])
    return row


def _busiest(tables: Sequence[TableDomain], root: int) -> Iterator[int]:
    """For each table that refers to the root, the row with most dependents within the limit."""
    for table in tables:
        for column in table.owning.values():
            if column.parent == root and column.base_targets is not None:
                counts = np.bincount(column.base_targets + 1, minlength=2)[1:]
                yield int(np.argmax(counts * (counts <= table.may_change)))


def _without(
    domain: Domain, changing: Sequence[int], root: int, row: int, choose: RecordChoice
) -> Candidate:
    """The bases against the same without one row of the root table and all that depends on it."""
    tables = domain.tables
    made_up = [i for i in changing if tables[i].base is None and not tables[i].given_keys]
    pair = with_shared_rows(
        domain, {**dict.fromkeys(changing, ()), **one_user(domain, made_up, choose)}
    )
    removed = {root: [row]}
    for index in changing:
        table = tables[index]
        if table.base is None:
            continue
        size = min(table.base_size, table.most)
        if index != root:
            belongs = np.zeros(size, bool)
            for column in table.owning.values():
                assert column.base_targets is not None
                belongs |= np.isin(column.base_targets[:size], removed.get(column.parent, []))
            # One row more than the limit is enough for the pair to be turned away.
            removed[index] = np.flatnonzero(belongs)[: table.may_change + 1].tolist()
        runs, start = [], 0
        for turn, each in enumerate(removed[index]):
            new = None if domain.adds_rows else table.record_at(choose(table), turn)
            runs += [from_base(start, each), RowRun(range(each, each + 1), new)]
            start = each + 1
        pair = pair.with_table(index, [*runs, from_base(start, size)])
    if (table := tables[root]).base is None:
        before, rest = split([shared(varied_record(table), table.given_keys)], row)
        change = changed_run(domain, table, choose(table), 1)
        pair = pair.with_table(root, [*before, change, *split(rest, 1)[1]])
    return pair
