"""Chains of adjacent databases, along which a search can bisect.

The two ends of a chain differ in many records at once. If any one of them moves the output in an
unusual way, comparing the ends shows it, and halving the chain finds it in a few more databases.
A sweep adds a different value or combination of values at each step. The other chains add one more
copy of the same record, and so find a jump in behaviour at some size.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

from rdp_audit.databases.answers import moved
from rdp_audit.databases.building import Recipe, recipes
from rdp_audit.databases.composing import (
    RecordChoice,
    ValueGrid,
    changeable_rows,
    changed_run,
    combined_values,
    highest,
    lowest,
    shared_rows,
    single_values,
    strongest,
    varied_record,
)
from rdp_audit.databases.domain import Domain
from rdp_audit.databases.runs import Candidate, Link, Record, RowRun, from_base, pair_of, shared
from rdp_audit.databases.table_domain import TableDomain

_INNER_CATEGORIES = 3
_FIRST_SWEEPS, _MAX_SWEEPS = 3, 36


@dataclass(frozen=True)
class Chain:
    """Databases 0 to `steps`. The pair `step(k)` has database k + 1 as x, and k as x_prime."""

    domain: Domain
    steps: int
    step: Callable[[int], Candidate]
    sweep: bool = False
    """Whether each step adds other values than the one before."""

    def database(self, place: int) -> Recipe | None:
        """None where the description does not admit it."""
        for step, database in ((place, 1), (place - 1, 0)):
            if 0 <= step < self.steps:
                for pair in self.domain.admitted([self.step(step)]):
                    return recipes(self.domain, pair)[database]
        return None

    def suspects(self, place: int) -> list[Candidate]:
        """The pair at this step, and in a sweep also its change alone and at full strength."""
        pair = self.step(place)
        stronger = strongest(self.domain, pair) if self.sweep else ()
        return list(self.domain.admitted([pair, *stronger]))


def propose_chains(domain: Domain) -> list[Chain]:
    """The most useful first."""
    if domain.moves_entries:
        low, high = domain.tables[0].columns[0].ends or (0, 0)
        steps = int(high - low)
        return [Chain(domain, steps, partial(_next_level, domain))] if steps > 2 else []
    sweeps = list(islice(chain(*(_sweeps(domain, p) for p in domain.changes)), _MAX_SWEEPS))
    growing = [c for changing in domain.changes for c in _growing(domain, changing) if c.steps > 2]
    return [*sweeps[:_FIRST_SWEEPS], *growing, *sweeps[_FIRST_SWEEPS:]]


def _capacity(domain: Domain, changing: Sequence[int], rows: int) -> int:
    """How many users with so many rows fit in one database."""

    def users(table: TableDomain) -> int:
        kept = table.least if domain.adds_rows else 0
        free = table.most - max(kept, table.base_size, table.given_keys)
        return (
            0
            if table.owning and table.base is not None
            else free // _user_rows(domain, table, rows)
        )

    return min(users(domain.tables[index]) for index in changing)


def _user_rows(domain: Domain, table: TableDomain, rows: int) -> int:
    return max(min(rows, changeable_rows(domain, table)), 1)


def _sweeps(domain: Domain, changing: Sequence[int]) -> Iterator[Chain]:
    if _capacity(domain, changing, 1) <= 2:
        return
    tables = [domain.tables[index] for index in changing]
    combined = combined_values(tables)
    grids = [single_values(tables), *combined]
    if len(tables) > 1 and len(combined) == 1:  # A join filters on several columns at once.
        grids.reverse()
    for grid in grids:
        if grid.length <= 2:
            continue
        # Users get more rows, which makes their effect clearer, only while one chain holds all.
        most = max(table.may_change for table in tables)
        rows = next((n for n in (most, 4, 2) if _capacity(domain, changing, n) >= grid.length), 1)
        size = _capacity(domain, changing, rows)
        for start in range(0, grid.length, size):
            steps = min(size, grid.length)
            choose = partial(_swept, domain, grid, min(start, grid.length - steps), rows)
            step = partial(_step, domain, changing, rows, steps, choose, lowest)
            yield Chain(domain, steps, step, sweep=True)


def _swept(domain: Domain, grid: ValueGrid, start: int, rows: int, table: TableDomain) -> Record:
    return grid.record(table, start, _user_rows(domain, table, rows))


def _growing(domain: Domain, changing: Sequence[int]) -> Iterator[Chain]:
    """Chains that add copies of an extreme record, or of a category whose count may pass a limit.

    A single table with a base grows by the base's own rows instead.
    """
    tables = [domain.tables[index] for index in changing]
    if len(domain.tables) == 1 and tables[0].base is not None:
        if domain.adds_rows:
            steps = min(tables[0].base_size, tables[0].most) - tables[0].least
            yield Chain(domain, steps, partial(_next_base_row, tables[0]))
        return
    choices: list[RecordChoice] = [highest, lowest]
    choices += [partial(_category, place) for place in range(1, _INNER_CATEGORIES + 1)]
    rows = max(table.may_change for table in tables)
    steps = _capacity(domain, changing, rows)
    for records, choose in {tuple(map(choose, tables)): choose for choose in choices}.items():
        # Under replace, each step turns the lowest record into the chosen one.
        if domain.adds_rows or records != tuple(map(lowest, tables)):
            filler = choose if domain.adds_rows else lowest
            yield Chain(
                domain, steps, partial(_step, domain, changing, rows, steps, choose, filler)
            )


def _category(place: int, table: TableDomain) -> Record:
    return tuple(c.nth(place) if place < len(c.categories) else c.high for c in table.columns)


def _step(
    domain: Domain,
    changing: Sequence[int],
    rows: int,
    steps: int,
    choose: RecordChoice,
    filler: RecordChoice,
    place: int,
) -> Candidate:
    """The users before this place are shared, the one at it differs, and filler rows follow."""
    tables = []
    for index, table in enumerate(domain.tables):
        if index not in changing:
            change = dict.fromkeys(changing, ())
            tables.append(
                shared_rows(domain, index, change, [varied_record(table)], table.lookup_size)
            )
            continue
        each = _user_rows(domain, table, rows)
        users = shared(_grouped(domain, table, choose(table), rows), steps * each)
        own = shared(choose(table), steps * each).cut(place * each, (place + 1) * each)
        given = max(table.base_size, table.given_keys)
        first = shared(varied_record(table), given) if table.base is None else from_base(0, given)
        rest = table.least - given
        if domain.relation == "replace":
            rest = max(rest, steps * each) - (place + 1) * each
        tables.append(
            [
                first,
                users.cut(0, place * each),
                changed_run(domain, table, own.x, each, table.low),
                shared(_grouped(domain, table, filler(table), rows), rest),
            ]
        )
    return pair_of(tables)


def _grouped(domain: Domain, table: TableDomain, record: Record, rows: int) -> Record:
    """With references that tie each user's rows to that user's rows in the parent table."""
    cells = list(record)
    for place, column in table.owning.items():
        parent_rows = _user_rows(domain, domain.tables[column.parent], rows)
        cells[place] = Link(every=max(_user_rows(domain, table, rows) // parent_rows, 1))
    return tuple(cells)


def _next_base_row(table: TableDomain, place: int) -> Candidate:
    """The first rows of the base, with and without the next one."""
    size = table.least + place
    return pair_of([[from_base(0, size), RowRun(range(size, size + 1), None)]])


def _next_level(domain: Domain, place: int) -> Candidate:
    """Answers that stand `place` above the lowest value, against the same one higher."""
    (table,) = domain.tables
    change = moved(table, table.low[0] + place + 1, -1, table.may_change)
    return pair_of([[change, shared(table.low, table.most - table.may_change)]])
