"""Fit a `Vocabulary` to training outputs: choose the paths that get columns, and title those."""

import math
from collections import Counter

import numpy as np

from rdp_audit.outputs.census import Census, Seen, take_census
from rdp_audit.outputs.clocks import find_clocks, without_clocks
from rdp_audit.outputs.metadata import Title, TitleKind
from rdp_audit.outputs.paths import Path, name_of, short_name_of
from rdp_audit.outputs.scalars import DATE
from rdp_audit.outputs.stacked import Outputs
from rdp_audit.outputs.tree import Shape
from rdp_audit.outputs.vocabulary import Place, Vocabulary, is_numeric_label

_MIN_ADDED, _MAX_ADDED = 256, 4096
_MAX_ADDED_VALUES = 20_000_000
_FEW_NEW_LABELS = 0.02  # For each output. With more, new labels are too common to be set aside.
_MAX_NUMERIC_LABELS = 16
_RARE_LABELS = (
    "many outputs have keys or labels too rare to compare, so a leak inside those labels would "
    "stay unseen; if they hold numbers, give those as values, and if they are not released, set "
    "`ignore: [labels]` under `mechanism`"
)


def room_for_columns(rows: int) -> int:
    """How many columns may be added to so many training outputs, within a bound on memory."""
    return min(max(_MAX_ADDED_VALUES // rows, _MIN_ADDED), _MAX_ADDED)


def fit_vocabulary(p: Outputs, q: Outputs, *, favour_one_sided: bool = True) -> Vocabulary:
    """With `favour_one_sided`, a rare path is kept first if it is mostly one database's."""
    rows, width = len(p) + len(q), max(p.width, q.width)
    ids = np.unique(np.concatenate([p.all_path_ids(), q.all_path_ids()])).tolist()
    if ids == [0]:  # Single values and flat lists are in their columns already.
        return Vocabulary(width, width, as_given=0)

    clocks = find_clocks(p, q)
    census = take_census(without_clocks(p, clocks), without_clocks(q, clocks))
    optional = [path for path in census.seen if census.is_optional(path)]
    room = room_for_columns(rows) + width
    rare = _rare_paths(census, optional, (len(p), len(q)), room, favour_one_sided)
    columns, places = _Columns(), dict[Path, Place]()
    for path, seen in census.seen.items():
        if not path or (path not in rare and path[:-1] in places):
            places[path] = Place(_add_values(columns, path, seen))
    rare_values = columns.add("the values under rare labels", "", "copy", (width if rare else 0,))
    value_width = columns.width
    for path in places:
        _add_facts(columns, path, census, places)
    label_width = _MAX_NUMERIC_LABELS if any(map(is_numeric_label, optional)) else 0
    labels = columns.add("the numeric labels", "", "copy", (label_width,))
    rare_count = columns.add("the number of rare labels", "others", "fact").start if rare else None
    rare_texts = sum(sum(census.seen[path].times) for path in rare if not is_numeric_label(path))

    is_in_place = len(ids) == 1 and columns.width == width and not census.keyed
    width = max(columns.width, 1)
    titles = (*columns.titles, Title(width, "what is new in the output", kind="new"))
    return Vocabulary(
        width,
        max(value_width, 1),
        as_given=ids[0] if is_in_place else None,
        places=places,
        titles=p.metadata.titles if is_in_place and p.metadata.titles else titles,
        unread=frozenset([_RARE_LABELS] if rare_texts > rows / 2 else []),
        clocks=clocks,
        keyed=census.keyed,
        successions=frozenset(x for x in census.successions if x[0] in places and x[1] in places),
        rare_count=rare_count,
        rare_values=rare_values,
        numeric_labels=labels,
    )


def _rare_paths(
    census: Census, optional: list[Path], sizes: tuple[int, int], room: int, favour_one_sided: bool
) -> set[Path]:
    """The optional paths that get no columns. The commonest and the most one-sided are kept."""
    once = {path for path in optional if sum(census.seen[path].times) == 1}
    rare = once if len(once) > _FEW_NEW_LABELS * sum(sizes) else set()
    left = [path for path in optional if path not in rare]
    p, q = np.array([census.seen[path].times for path in left], float).reshape(-1, 2).T
    merits = [p + q]
    if favour_one_sided:
        merits.append((p * sizes[1] - q * sizes[0]) ** 2 / (p + q))
    ranks = np.min([np.argsort(np.argsort(-merit, kind="stable")) for merit in merits], axis=0)
    needed = _columns_needed(census, set(optional))
    for index in np.argsort(ranks, kind="stable"):
        room -= 2 + needed[left[index]]
        if room < 0:
            rare.add(left[index])
    return rare


def _columns_needed(census: Census, optional: set[Path]) -> Counter[Path]:
    """For each optional path, the size of its values and of those that always come with it."""
    needed = Counter[Path]()
    for path, seen in census.seen.items():
        while path and path not in optional:
            path = path[:-1]
        needed[path] += max(map(math.prod, seen.shapes), default=0)
    return needed


class _Columns:
    """Hands out columns, and keeps their titles."""

    def __init__(self) -> None:
        self.width = 0
        self.titles: list[Title] = []

    def add(
        self, name: str, short: str, kind: TitleKind, shape: Shape = (), is_date: bool = False
    ) -> range:
        added = range(self.width, self.width + math.prod(shape))
        if added:
            self.titles.append(Title(self.width, name, short, kind, shape, is_date))
        self.width = added.stop
        return added


def _add_values(columns: _Columns, path: Path, seen: Seen) -> range:
    size, shapes = max(map(math.prod, seen.shapes), default=0), seen.shapes - {()}
    shape = min(shapes) if len(shapes) == 1 and size else (size,)
    if size == 1:
        shape = ()
    return columns.add(name_of(path), short_name_of(path), "values", shape, DATE in seen.forms)


def _add_facts(columns: _Columns, path: Path, census: Census, places: dict[Path, Place]) -> None:
    """Add a column for its presence, its position, its length and its form, if they varied."""
    place, seen = places[path], census.seen[path]
    place.rank = census.ranks.get(path)
    if census.is_optional(path):
        place.presence = columns.add(name_of(path), short_name_of(path), "presence").start
    elif path:
        places[path[:-1]].required.append(path)
    if place.rank is None and len(seen.positions) > 1:
        name, short = f"the position of {name_of(path)}", f"position of {short_name_of(path)}"
        place.position = columns.add(name, short, "fact").start
    if path and len({shape[0] for shape in seen.shapes if shape}) > 1:
        name, short = name_of(path) or "the output", f"length of {short_name_of(path)}"
        place.length = columns.add(f"the length of {name}", short, "fact").start
    if len(seen.forms) > 1:
        name, short = name_of(path), short_name_of(path)
        short = f"form of {short}" if short else "form"
        place.form = columns.add(f"the form of {name or 'the output'}", short, "fact").start
    else:
        (place.only_form,) = seen.forms
