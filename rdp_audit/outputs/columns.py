"""Give every key, row and column of the training outputs a column of its own.

Values then stay comparable however labels move, come and go. Whatever varied, such as a
label's presence, its position or a shape, gets a column too. As with the bins, the choice rests on
the training data alone, and a row depends on its own output alone.
"""

from itertools import combinations
from typing import Any

import numpy as np

from rdp_audit.outputs.arranging import ColumnMap, Place, name_of
from rdp_audit.outputs.metadata import Metadata, Title, TitleKind, unread_in
from rdp_audit.outputs.scalars import DATE
from rdp_audit.outputs.slots import Slot, Step, count_slots
from rdp_audit.outputs.table import Outputs

_MIN_ADDED, _MAX_ADDED = 256, 4096
_MAX_ADDED_VALUES = 20_000_000
_FEW_NEW_LABELS = 0.02  # For each output. With more, new labels are too common to be set aside.
_MAX_BY_POSITION = 64
_MAX_NUMERIC_LABELS = 16


def room_for_columns(rows: int) -> int:
    """How many columns may be added to so many training outputs, within a bound on memory."""
    return min(max(_MAX_ADDED_VALUES // rows, _MIN_ADDED), _MAX_ADDED)


def fit_columns(p: Outputs, q: Outputs) -> ColumnMap:
    rows, width = len(p) + len(q), max(p.width, q.width)
    unread = unread_in(p.metadata, q.metadata)
    ids = np.unique(np.concatenate([p.layout_ids(), q.layout_ids()])).tolist()
    if ids == [0]:  # Single values and flat lists are in their columns already.
        root = Place("", size=width, only_form="a list" if width > 1 else "a single value")
        return ColumnMap(root, width, Metadata(unread=unread), as_given=0)

    slots = count_slots((p, q))
    optional = list(slots.optional())
    room = room_for_columns(rows) + width
    dropped = _drop_rare([slot for _, slot in optional], len(p), len(q), room)
    # A number that comes and goes as a label may be a noisy value, and so is read as one too.
    numeric = [
        slot
        for (noun, label, _), slot in optional
        if noun != "entry" and isinstance(label, int | float)
    ]
    allocator = _ColumnAllocator(dropped)
    root = allocator.add_values(slots, "", "")
    allocator.add_facts(slots, root, "")
    others, by_position, numeric_labels = None, range(0), range(0)
    if dropped:
        others = allocator.add("the number of rare labels", "others", "fact")
        allocator.counters.append(others)
    if dropped or numeric:
        size = width if dropped else min(width, _MAX_BY_POSITION)
        by_position = allocator.add_run("the values as they came", size)
    if numeric:
        numeric_labels = allocator.add_run("the numeric labels", _MAX_NUMERIC_LABELS)
    if sum(sum(slot.seen) for slot in dropped.difference(numeric)) > rows / 2:
        unread |= {_RARE_LABELS}
    if _columns_differ(p.metadata.batch_columns | q.metadata.batch_columns, slots):
        unread |= {_BATCH_COLUMNS}
    in_place = len(ids) == 1 and ids[0] > 0
    new = Title(max(allocator.width, 1), "what is new in the output", kind="new")
    titles = p.metadata.titles if in_place and p.metadata.titles else (*allocator.titles, new)
    return ColumnMap(
        root,
        max(allocator.width, 1),
        Metadata(titles=titles, unread=unread),
        as_given=ids[0] if in_place else None,
        counters=tuple(allocator.counters),
        others=others,
        by_position=by_position,
        numeric_labels=numeric_labels,
    )


_RARE_LABELS = (
    "many outputs have keys or labels too rare to compare, so a leak inside those labels would "
    "stay unseen; if they hold numbers, give those as values, and if they are not released, set "
    "`ignore: [labels]` under `mechanism`"
)
_BATCH_COLUMNS = (
    "the columns of the DataFrame that holds a batch differ from call to call, in their order or "
    "in one that is empty. That went unread, since it may depend on all rows together; return one "
    "output a call to have it read, or set `ignore: [order]` under `mechanism`"
)


def _columns_differ(batches: frozenset[tuple[Any, ...]], slots: Slot) -> bool:
    filled = {label for _, label, _ in slots.parts}
    for first, second in combinations(batches, 2):
        ours, theirs = set(first), set(second)
        if (ours ^ theirs) - filled:
            return True
        if [x for x in first if x in theirs] != [x for x in second if x in ours]:
            return True
    return False


def _drop_rare(optional: list[Slot], p_size: int, q_size: int, room: int) -> set[Slot]:
    """The slots that get no columns. The commonest and the most one-sided are kept."""
    once = {slot for slot in optional if sum(slot.seen) == 1}
    dropped = once if len(once) > _FEW_NEW_LABELS * (p_size + q_size) else set()
    left = [slot for slot in optional if slot not in dropped]
    p, q = np.array([slot.seen for slot in left], float).reshape(-1, 2).T
    imbalance = (p * q_size - q * p_size) ** 2 / (p + q)
    ranks = [np.argsort(np.argsort(-key, kind="stable")) for key in (p + q, imbalance)]
    for index in np.argsort(np.minimum(*ranks) if q_size else ranks[0], kind="stable"):
        room -= 2 + left[index].columns_needed()
        if room < 0:
            dropped.add(left[index])
    return dropped


class _ColumnAllocator:
    """Hands out columns, and keeps their titles."""

    def __init__(self, dropped: set[Slot]) -> None:
        self._dropped = dropped
        self.width = 0
        self.titles: list[Title] = []
        self.counters: list[int] = []

    def add(
        self, name: str, short: str, kind: TitleKind, shape: tuple[int, ...] = (), size: int = 1
    ) -> int:
        self.titles.append(Title(self.width, name, short, kind, shape))
        self.width += size
        return self.width - size

    def add_run(self, name: str, size: int) -> range:
        return range(self.add(name, "", "copy", (size,), size), self.width)

    def add_values(self, slot: Slot, name: str, short: str) -> Place:
        place = Place(name, size=slot.size)
        if place.size:
            shapes = slot.shapes if place.size == 1 else slot.shapes - {()}
            shape = min(shapes) if len(shapes) == 1 else (place.size,)
            place.start = self.add(name, short, "values", shape, place.size)
            self.titles[-1] = self.titles[-1]._replace(is_date=DATE in slot.forms)
        for step, part in slot.parts.items():
            if part not in self._dropped:
                place.parts[step] = self.add_values(part, name_of(step, name), _short(step, short))
        return place

    def add_facts(self, slot: Slot, place: Place, short: str) -> None:
        """Add a column for each form, presence and position that varied in the training data."""
        if len(slot.forms) > 1:
            name = f"the form of {place.name or 'the output'}"
            place.form = self.add(name, f"form of {short}" if short else "form", "fact")
        else:
            (place.only_form,) = slot.forms
        settled = slot.has_one_order()
        if settled:
            place.successions = slot.successions
        fixed = all(map(slot.always_has, slot.parts.values()))
        for step, part in place.parts.items():
            seen, label = slot.parts[step], _short(step, short)
            if slot.always_has(seen):
                place.required += 1
            else:
                part.presence = self.add(part.name, label, "presence")
                self.counters.append(part.presence)
            if not settled and len(seen.positions) > 1:
                part.position = self.add(
                    f"the position of {part.name}", f"position of {label}", "fact"
                )
            elif fixed:
                (part.only_position,) = seen.positions
            self.add_facts(seen, part, label)


def _short(step: Step, parent: str) -> str:
    label = f"{step[1]}{'+' * step[2]}"
    return f"{parent}.{label}" if parent else label
