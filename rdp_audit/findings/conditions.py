"""What the outputs in a region have in common, judged from example rows.

A region is a set of bins, and a bin of a trained score means nothing to a user. So we look for one
column whose value, or whose being large or small, picks out nearly the same examples as the region.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.comparison import Comparison, compare
from rdp_audit.findings.histogram import BinView
from rdp_audit.mechanisms.interface import ERROR_PREFIX, FAILURES
from rdp_audit.outputs.metadata import Title
from rdp_audit.outputs.stacked import ABSENT, Array, Outputs, concatenate

_NEARLY_ALL = 0.95
_ALL = 0.99  # A condition with this overlap is given with the region's own counts.
_ROWS_FOR_THRESHOLD = 10
# How readily a column of each kind is named. Those above 1 are about structure, not about a value.
_PREFERENCE = {"presence": 3, "member": 3, "fact": 2, "values": 1, "summary": 1}
_SOME_ROW = 4  # That a table has some row is the easiest of all to picture.


@dataclass(frozen=True)
class Condition:
    text: str
    """A clause, such as "the key 'mumps' appears"."""
    exact: bool
    """Whether it marks out the region, or only holds within it."""
    structural: bool
    """Whether it is about labels, order or shape, and not about a value."""
    subject: str = "outputs"
    """What to call the outputs, as in "tables in which a row has region = W"."""


class Examples:
    """Some outputs and their bins. Each stands for its share of its bin's count."""

    def __init__(self, view: BinView) -> None:
        bins, self._view = view.bins, view
        rows = [*view.examples, *filter(None, view.unseen)]
        located = [bins.locate(each) for each in rows]
        if len(bins.keys) or not rows:
            rows.append(bins.categories)
            located.append(bins.first_category + np.arange(len(bins.keys)))
        self._rows, self._bin = concatenate(rows), np.concatenate(located)
        self._share = 1 / np.bincount(self._bin)[self._bin]
        self._weights = view.totals[self._bin] * self._share

    def error(self, region: Array, counts: Array) -> str | None:
        """The commonest failure with its message, if the region is mostly failures."""
        rows, weights = self._rows, (counts * region)[self._bin] * self._share
        found = {
            tag: weights[(rows.all_tags() == tag).any(axis=1)].sum()
            for tag, name in rows.names.items()
            if name.startswith(FAILURES)
        }
        if sum(found.values()) <= weights.sum() / 2:
            return None
        tag = max(found, key=found.__getitem__)
        name, detail = rows.names[tag].removeprefix(ERROR_PREFIX), rows.metadata.details.get(tag)
        return f"{name}: {detail}" if detail else name

    def condition(self, region: Array) -> Condition | None:
        """What the region's outputs share: an outlier, a column's value, a limit or a tendency."""
        found = self._of_examples(region)
        conditions = [each for each in (found, self._rarity(region)) if each]
        return max(conditions, key=lambda each: each.exact, default=None)

    def _of_examples(self, region: Array) -> Condition | None:
        rows, inside, weights = self._rows, region[self._bin], self._weights
        if not 1 < self._view.bins.width <= rows.width:
            return None
        within = weights * inside
        if within.sum() < self._view.totals[region].sum() / 2:
            return None
        rows = rows.with_width(self._view.bins.width)
        keys = rows.entry_keys()
        titles = [rows.metadata.title(column) for column in range(rows.width)]
        preference = np.array(list(map(_preference, titles)))
        # Each column of the three weightiest examples suggests a condition: to have that value.
        found = []
        for row in np.argsort(-within, kind="stable")[: min(3, inside.sum())].tolist():
            same = keys == keys[row]
            covered, overlap = _agreement(same, within, weights)
            outside = weights @ (same & ~inside[:, None])
            rare = outside < weights @ ~inside / 2
            present = rows.all_tags()[row] != ABSENT
            usable = (covered >= _NEARLY_ALL) & rare & present & (preference > 0)
            for column in np.flatnonzero(usable).tolist():
                exact = overlap[column] >= _ALL
                # A key that appears, or that comes first, is the easiest to picture.
                plainest = 0 if titles[column].kind == "fact" else 1
                is_plain = exact and rows.numbers[row, column] == plainest
                rank = (exact, preference[column], is_plain, overlap[column], -column)
                found.append((rank, row, column))
        if found:
            (exact, preferred, *_), row, column = max(found)
            if preferred > 1 or (exact and titles[column].kind != "summary"):
                clause, subject = _clause(rows, row, column), _subject(titles[column])
                return Condition(clause, bool(exact), bool(preferred > 1), subject)
        tendency = self._tendency(rows, inside, weights)
        if tendency and tendency.structural:
            return tendency
        return _threshold(rows, inside, weights, preference > 0) or tendency

    def dominant_entry(self, region: Array) -> str | None:
        """Such as "entry 3 tends to be low", if one entry does most to set the region apart."""
        rows, inside, weights = self._rows, region[self._bin], self._weights
        columns = [i for i in range(rows.width) if rows.metadata.title(i).kind == "values"]
        enough = min(np.count_nonzero(weights[part]) for part in (inside, ~inside))
        if len(columns) < 2 or enough < _ROWS_FOR_THRESHOLD or rows.tags is not None:
            return None
        effects, found = _contrast(rows.floats()[:, columns], inside, weights)
        higher = found.shift > 0
        second, best = np.argsort(effects)[-2:].tolist()
        if not effects[best] > max(1, 2 * effects[second]):
            return None
        return f"{rows.column_name(columns[best])} tends to be {'high' if higher[best] else 'low'}"

    def _tendency(self, rows: Outputs, inside: Array, weights: Array) -> Condition | None:
        """Of a score on several statistics of a table, the one that sets the region apart most."""
        score = self._view.bins.score
        if not (score and weights[~inside].any()):
            return None
        columns = score.reads
        titles = list(map(rows.metadata.title, columns))
        if titles[0].kind != "summary":
            return None
        effects, found = _contrast(rows.floats()[:, columns], inside, weights)
        higher, within = found.shift > 0, found.mean[0]
        # A yes or no is easier to picture than a number, if it holds for most of the region.
        is_yes_or_no = np.array([bool(title.short) for title in titles])
        best = int(np.argmax(effects * np.where(is_yes_or_no, 1.5 * (higher == (within > 0.5)), 1)))
        title = titles[best]
        text = f"{title.name} tends to be {'high' if higher[best] else 'low'}"
        if title.short:
            text = f"{_some_row(title, bool(higher[best]))}, as a rule"
        return Condition(text, exact=False, structural=bool(title.short), subject="tables")

    def _rarity(self, region: Array) -> Condition | None:
        """Rare outputs may be missing from the examples, but their bins say what they share."""
        totals, counts = self._view.totals * region, Counter[str]()
        for index, clause in self._view.bins.clauses().items():
            counts[clause] += totals[index]
        for text, count in counts.most_common(1):
            if count >= _ALL * totals.sum():
                return Condition(text, exact=True, structural=False)
            if count > totals.sum() / 2:
                return Condition(f"{text}, as a rule", exact=False, structural=False)
        return None


def _contrast(values: Array, inside: Array, weights: Array) -> tuple[Array, Comparison]:
    """How many standard deviations each column's mean in the region lies from its mean outside."""
    values = np.nan_to_num(values).clip(-1e100, 1e100)
    found = compare(values[inside], values[~inside], weights=(weights[inside], weights[~inside]))
    return np.abs(found.shift) / (values.std(axis=0) + 1e-100), found


def _preference(title: Title) -> int:
    return _SOME_ROW if title.kind == "summary" and title.short else _PREFERENCE.get(title.kind, 0)


def _some_row(title: Title, holds: bool) -> str:
    return title.short if holds else f"no{title.short.removeprefix('a')}"


def _subject(title: Title) -> str:
    return "tables" if title.kind == "summary" else "outputs"


def _agreement(holds: Array, within: Array, weights: Array) -> tuple[Array, Array]:
    """For each column's condition: the share of the region that it covers, and of both together."""
    common = within @ holds
    return common / within.sum(), common / (within.sum() + weights @ holds - common)


def _clause(rows: Outputs, row: int, column: int) -> str:
    title = rows.metadata.title(column)
    if title.kind == "summary" and title.short:
        return _some_row(title, bool(rows.numbers[row, column]))
    if title.kind in ("presence", "member"):
        return f"{title.name} {'appears' if rows.numbers[row, column] else 'is missing'}"
    name = rows.column_name(column).removeprefix("the form of ")
    return f"{name} is {rows.show_entry(row, column)}"


def _threshold(rows: Outputs, inside: Array, weights: Array, usable: Array) -> Condition | None:
    """One entry's being large, or small, where that is all there is to the region."""
    if inside.sum() < _ROWS_FOR_THRESHOLD or rows.excess is not None:
        return None
    values = rows.floats()
    low, high = values[inside].min(axis=0), values[inside].max(axis=0)
    for limits, holds, way in ((low, values >= low, "more"), (high, values <= high, "less")):
        overlap = _agreement(holds, weights * inside, weights)[1] * usable
        column = int(overlap.argmax())
        if overlap[column] >= _NEARLY_ALL and weights @ holds[:, column] < weights.sum():
            limit = rows.show_value(column, float(limits[column]), _digits(values[:, column]))
            about = "" if limits[column].is_integer() else "about "
            text = f"{rows.column_name(column)} is {about}{limit} or {way}"
            subject = _subject(rows.metadata.title(column))
            return Condition(text, exact=True, structural=False, subject=subject)
    return None


def _digits(values: Array) -> int:
    """Enough to place one of `values` among the others, however far they lie from 0."""
    finite = values[np.isfinite(values)] / 4
    if not len(finite) or not np.ptp(finite):
        return 10
    return min(17, 4 + max(0, int(np.log10(np.abs(finite).max() / np.ptp(finite)))))
