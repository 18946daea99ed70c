"""Say what changed in the outputs of a pair, in terms that point at a bug.

The evidence says which outputs tell the databases apart. That may be a rule on many entries at
once, which helps nobody. So this module compares example outputs entry by entry, and looks for
the usual faults: a key on one database only, no noise, reused noise, too large a shift, and noise
that depends on the data. It only describes a violation, and never decides one. Still, it names a
change only if that is several standard errors wide, and more so the more entries there are.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rdp_audit.estimators.bins.comparison import Comparison, compare, errors_by_chance
from rdp_audit.mechanisms.interface import FAILURES
from rdp_audit.outputs.metadata import Title
from rdp_audit.outputs.stacked import ABSENT, NUMBER, Array, Outputs, concatenate, show_number
from rdp_audit.report.results import Change, ChangeKind
from rdp_audit.report.text import digits_apart, grouped, listing, percent, shorten

_FEWEST_ROWS = 6
_MOST_ROWS = 20_000
_MOST_CORRELATED = 300
_MOST_TEXTS = 20
_TEXT_WIDTH = 80
_SAME_NOISE = 0.999
_LEAST_SPREAD_RATIO = 1.05
_MOST_CHANGES = 3


@dataclass(frozen=True, eq=False)
class _Entries:
    """Some entries of the outputs. Every array has the database as its first index."""

    values: tuple[Array, Array]
    """(rows, entries), with NaN wherever there is no finite number."""
    name: Callable[[int], str]
    databases: tuple[str, str]

    @property
    def width(self) -> int:
        return self.values[0].shape[1]

    @cached_property
    def comparison(self) -> Comparison:
        return compare(*self.values)

    @cached_property
    def enough(self) -> Array:
        return self.comparison.size.min(axis=0) >= _FEWEST_ROWS

    @cached_property
    def noisy(self) -> Array:
        return self.enough & (self.comparison.noise > 0) & np.isfinite(self.comparison.noise)

    @cached_property
    def shift_errors(self) -> Array:
        return np.where(self.noisy, np.abs(self.comparison.welch_errors), 0)

    @cached_property
    def centred(self) -> list[Array]:
        return [each - mean for each, mean in zip(self.values, self.comparison.mean, strict=True)]

    def central(self, exponent: int) -> Array:
        """A central moment of each entry."""
        sums = np.array([np.nansum(each**exponent, axis=0) for each in self.centred])
        return sums / self.comparison.size

    def on_each(self, first: str, second: str) -> str:
        return f"{first} {self.databases[0]} and {second} {self.databases[1]}"


def find_changes(examples: Sequence[Outputs], databases: tuple[str, str]) -> tuple[Change, ...]:
    """The clearest changes, the most telling kind first. `databases` are the pair's two names."""
    if len(examples) != 2 or min(map(len, examples)) < _FEWEST_ROWS:
        return ()
    first, second = (each[:_MOST_ROWS] for each in examples)
    rows = concatenate([first, second])
    values = rows.floats()
    values = np.where((rows.all_tags() == NUMBER) & np.isfinite(values), values, np.nan)
    titles = [rows.metadata.title(column) for column in range(rows.width)]

    def entries(
        wanted: Callable[[Title], bool], name: Callable[[int], str], values: Array = values
    ) -> _Entries:
        columns = [i for i, title in enumerate(titles) if wanted(title) and not title.is_date]
        split = values[: len(first), columns], values[len(first) :, columns]
        return _Entries(split, lambda index: name(columns[index]), databases)

    def summary_name(column: int) -> str:
        clause = titles[column].short
        return f"the share of tables in which {clause}" if clause else rows.column_name(column)

    keys = entries(lambda t: t.kind in ("presence", "member"), lambda column: titles[column].name)
    numbers = entries(lambda t: t.kind == "values", rows.value_name)
    present = entries(lambda t: t.kind == "values", rows.value_name, rows.all_tags() != ABSENT)
    summaries = entries(lambda t: t.kind == "summary", summary_name)
    # A summary that is a yes or no has a clause as its `short`, such as "a row has region = W".
    clauses = entries(lambda t: t.kind == "summary" and bool(t.short), lambda i: titles[i].short)
    with np.errstate(all="ignore"):
        found = list(_frequency(keys, lambda each: each == 1, "presence", "appears"))
        found = found or list(_labels(rows, len(first), databases, summaries.width > 0))
        found = found or list(_frequency(present, np.asarray, "presence", "appears"))
        found = found or list(_frequency(numbers, np.isfinite, "missing", "is a finite number"))
        # In a table of unordered rows a single entry means little, and a summary says more.
        if summary := list(_summary(summaries, clauses, numbers.shift_errors.max(initial=0))):
            found += summary
        elif numbers.width:
            for finder in (_no_noise, _joint_noise, _spread, _shift):
                found += finder(numbers)
    return tuple(found[:_MOST_CHANGES])


def _errors_needed(comparisons: int) -> float:
    """The standard errors that a change must exceed, as the largest of so many."""
    return 3.3 + errors_by_chance(comparisons) / 2


def _frequency(
    entries: _Entries, holds: Callable[[Array], Array], kind: ChangeKind, verb: str
) -> Iterator[Change]:
    if found := _clearest_shares(entries, holds):
        yield _how_often(entries, kind, f"{entries.name(found[0])} {verb}".strip(), found[1])


def _how_often(entries: _Entries, kind: ChangeKind, subject: str, shares: Array) -> Change:
    sizes = map(len, entries.values)
    first, second = (f"in {round(s * n):,} of {n:,}" for s, n in zip(shares, sizes, strict=True))
    text = f"{subject} {entries.on_each(f'{first} outputs', second)}"
    return Change(kind, text, subject, (float(shares[0]), float(shares[1])))


def _clearest_shares(
    entries: _Entries, holds: Callable[[Array], Array]
) -> tuple[int, Array] | None:
    """The entry for which `holds` is most clearly commoner on one database, and its two shares."""
    if not entries.width:
        return None
    comparison = compare(*entries.values, holds)
    best = int(np.abs(comparison.errors).argmax())
    is_clear = abs(comparison.errors[best]) > _errors_needed(entries.width)
    return (best, comparison.mean[:, best]) if is_clear else None


def _labels(
    rows: Outputs, split: int, databases: tuple[str, str], is_table: bool
) -> Iterator[Change]:
    """A text, None or an error that is commoner on one database.

    It is named with its entry, unless it stands in many and one database never gives it. In a
    table, where a single entry means little, only such a label counts.
    """
    columns = [i for i in range(rows.width) if rows.metadata.title(i).kind == "values"]
    tags = rows.all_tags()[:, columns]
    found, counts = np.unique(tags[tags > ABSENT], return_counts=True)
    one_sided = np.isin(found, np.setxor1d(tags[:split], tags[split:]))
    subjects, kinds, holds = list[str](), list[ChangeKind](), list[Array]()
    for index in np.lexsort([-counts, ~one_sided])[:_MOST_TEXTS].tolist():
        name, stands = shorten(rows.names[found[index]], _TEXT_WIDTH), tags == found[index]
        places = np.flatnonzero(stands.any(axis=0))
        is_error = name.startswith(FAILURES)
        if is_table and not (is_error or one_sided[index]):
            continue
        if is_error:
            message = rows.metadata.details.get(found[index])
            example = f" ({shorten(message, _TEXT_WIDTH)})" if message else ""
            own = {f"{name}{example} appears": stands.any(axis=1)}
        elif one_sided[index] and len(places) > 1:
            own = {f"the value {name} appears": stands.any(axis=1)}
        else:
            own = {
                f"{rows.value_name(columns[i])} is {name}": stands[:, i]
                for i in places[:_MOST_TEXTS]
            }
        subjects += own
        holds += own.values()
        kinds += ["missing" if is_error or name == "None" else "presence"] * len(own)
    if not holds:
        return
    table = np.column_stack(holds)
    texts = _Entries((table[:split], table[split:]), subjects.__getitem__, databases)
    if clearest := _clearest_shares(texts, np.asarray):
        yield _how_often(texts, kinds[clearest[0]], subjects[clearest[0]], clearest[1])


def _summary(entries: _Entries, clauses: _Entries, to_beat: float) -> Iterator[Change]:
    """A statistic of a table's rows, if one moves more clearly than every single entry.

    One of the `clauses` is named if it moves clearly too, since a yes or no is easier to picture.
    """
    if not entries.width:
        return
    entry = int(entries.shift_errors.argmax())
    if entries.shift_errors[entry] <= max(_errors_needed(entries.width), 1.5 * to_beat):
        return
    name, means = entries.name(entry), entries.comparison.mean[:, entry]
    if found := _clearest_shares(clauses, lambda each: each == 1):
        clause, shares = clauses.name(found[0]), found[1]
        where = entries.on_each(f"{percent(shares[0])} of the tables", f"in {percent(shares[1])}")
        yield Change("rows", f"{clause} in {where}", clause, (float(shares[0]), float(shares[1])))
    else:
        digits = digits_apart(means[0], means[1], 3)
        where = entries.on_each(*(grouped(mean, digits) for mean in means))
        yield Change("rows", f"{name} averages {where}")


def _no_noise(entries: _Entries) -> Iterator[Change]:
    comparison = entries.comparison
    exact = entries.enough & (comparison.noise == 0) & (comparison.shift != 0)
    for entry in np.flatnonzero(exact)[:1].tolist():
        where = entries.on_each(*(show_number(float(mean)) for mean in comparison.mean[:, entry]))
        seen = f"in the {int(comparison.size[:, entry].sum()):,} outputs compared"
        yield Change("no_noise", f"{entries.name(entry)} has no noise: {seen} it is always {where}")


def _joint_noise(entries: _Entries) -> Iterator[Change]:
    """Noise that two entries share, or whose correlation depends on the database."""
    comparison = entries.comparison
    complete = np.all([len(each) for each in entries.values] == comparison.size.T, axis=1)
    usable = np.flatnonzero(entries.noisy & complete & (comparison.variance.min(axis=0) > 0))
    if len(usable) < 2:
        return
    usable = usable[:_MOST_CORRELATED]
    both = np.array([np.corrcoef(each[:, usable].T) for each in entries.centred])
    error = math.sqrt(sum(1 / (len(each) - 3) for each in entries.values))
    needed = _errors_needed(len(usable) ** 2) * error

    def strongest(score: Array) -> tuple[float, str, int, int]:
        score = np.triu(np.nan_to_num(score), 1)
        i, j = map(int, np.unravel_index(score.argmax(), score.shape))
        names = f"{entries.name(int(usable[i]))} and {entries.name(int(usable[j]))}"
        return score[i, j], names, i, j

    # Shared noise matters only if the entries shift unequally: a plain copy adds nothing.
    effect, weakest = (comparison.shift / comparison.noise)[usable], np.abs(both).min(axis=0)
    left = np.abs(effect[:, None] - np.sign(both[0]) * effect) / np.sqrt(2 - 2 * weakest + 1e-12)
    score, names, _, _ = strongest(left * (weakest > _SAME_NOISE))
    if score > needed:
        yield Change("shared_noise", f"{names} carry the same noise, which cancels between them")
        return
    clipped = [_clip_tails(each[:, usable]) for each in entries.centred]
    robust = np.array([np.corrcoef((c - c[0]).T) for c in clipped])  # A constant gives NaN.
    fisher = np.arctanh(np.clip(robust, -_SAME_NOISE, _SAME_NOISE))
    score, names, i, j = strongest(np.abs(fisher[0] - fisher[1]))
    if score > max(1.5 * needed, 0.2):
        where = entries.on_each(*(f"{round(each, 2) + 0:.2f}" for each in robust[:, i, j]))
        yield Change("correlation", f"{names} have a correlation of {where}")


def _shift(entries: _Entries) -> Iterator[Change]:
    comparison = entries.comparison
    clear = np.flatnonzero(entries.shift_errors > _errors_needed(entries.width))
    joint = _joint_shift(entries)
    together = f"about {grouped(joint, 2)} standard deviations"
    if not len(clear):
        if joint:
            yield Change(
                "shift", f"no one entry shifts clearly, but together they shift by {together}"
            )
        return
    entry = int(entries.shift_errors.argmax())
    noise = grouped(comparison.noise[entry], 2)
    low, high = np.sort(np.sqrt(comparison.variance[:, entry]))
    if high > 1.5 * low:
        noise = f"{grouped(low, 2)} to {grouped(high, 2)}"
    # The clearest entry that moves the other way is named before any that moves the same way.
    others = sorted(set(clear.tolist()) - {entry}, key=lambda each: -entries.shift_errors[each])
    opposite = [each for each in others if comparison.shift[each] * comparison.shift[entry] < 0][:1]
    shift = abs(comparison.shift[entry])
    text = f"{entries.name(entry)} shifts by {_shift_text(entries, entry)}"
    for each in opposite:
        text += f" and {entries.name(each)} by {_shift_text(entries, each)} the other way"
    whose = f" in {entries.name(entry)}" if opposite else ""
    text += f", against a standard deviation of {noise}{whose}"
    if not others:
        means = (_as_measured(entries, entry, mean) for mean in comparison.mean[:, entry])
        text += f" (it averages {entries.on_each(*means)})"
    if rest := [each for each in others if each not in opposite]:
        names = f"{len(rest):,} more entries"
        if len(rest) < 3:
            names = listing(list(map(entries.name, rest)))
        text += f"; {names} {'shift' if len(rest) > 1 else 'shifts'} too"
    if joint > 1.5 * shift / comparison.noise[entry] or (rest and joint):
        text += f"; all entries together shift by {together}"
    yield Change("shift", text)


def _shift_text(entries: _Entries, entry: int) -> str:
    """With its margin, where that is more than a tenth of the shift."""
    shift, margin = abs(entries.comparison.shift[entry]), _margin(entries, entry)
    text = f"about {_as_measured(entries, entry, shift)}"
    return f"{text} ± {grouped(margin, 1)}" if margin > shift / 10 else text


def _margin(entries: _Entries, entry: int) -> float:
    """Three standard errors of a shift, and not two, since the entry was chosen for its shift."""
    return 3 * abs(entries.comparison.shift[entry]) / entries.shift_errors[entry]


def _as_measured(entries: _Entries, entry: int, value: float) -> str:
    """An entry's mean or shift, to the first digit that is in doubt."""
    margin = max(_margin(entries, entry), abs(entries.comparison.shift[entry]) * 1e-6)
    return grouped(round(float(value), -math.floor(math.log10(margin))) + 0.0, 15)


def _joint_shift(entries: _Entries) -> float:
    """The length of the shift over all entries, in units of their noise; 0 if it is unclear.

    The squared length of one estimate would include its noise. The product of two estimates, from
    the two halves of the rows, does not.
    """
    comparison = entries.comparison
    if np.count_nonzero(entries.noisy) < 2:
        return 0.0
    first, second = (
        np.nan_to_num(((each - comparison.mean[1]) / comparison.noise)[:, entries.noisy])
        for each in entries.values
    )
    direction = first[::2].mean(axis=0) - second[::2].mean(axis=0)
    first, second = first[1::2] @ direction, second[1::2] @ direction
    squared = first.mean() - second.mean()
    error = np.sqrt(first.var(ddof=1) / len(first) + second.var(ddof=1) / len(second))
    return math.sqrt(squared) if math.inf > squared > _errors_needed(1) * error else 0.0


def _spread(entries: _Entries) -> Iterator[Change]:
    variance, size = entries.comparison.variance, entries.comparison.size
    # The variance of a variance grows with the weight of the tails.
    tails = np.nan_to_num(entries.central(4) / variance**2, nan=3)
    error = np.sqrt((np.maximum(tails - 1, 1) / size).sum(axis=0))
    ratio = np.minimum(np.abs(np.log(variance[0] / variance[1])), 5)
    # The spread of a yes or no follows from its mean, and is no fault of its own.
    # Only a variable with two values has a kurtosis of its squared skewness plus 1.
    two_values = np.isclose(tails, np.nan_to_num(entries.central(3) ** 2 / variance**3) + 1, 0.2)
    usable = entries.noisy & (ratio > 2 * math.log(_LEAST_SPREAD_RATIO)) & ~two_values.any(axis=0)
    # A float too large to hold the noise has lost it to rounding, which the shift explains.
    usable &= np.abs(entries.comparison.mean).max(axis=0) * 2.0**-50 < np.sqrt(variance.max(axis=0))
    score = np.where(usable, np.nan_to_num(ratio / error), 0)
    entry = int(score.argmax())
    if score[entry] <= _errors_needed(entries.width):
        return
    # Heavy tails can fool that test, so the mean absolute deviation must confirm it.
    first, second = (
        _clip_tails(each[np.isfinite(each[:, entry]), entry]) for each in entries.centred
    )
    first, second = np.abs(first - first.mean()), np.abs(second - second.mean())
    error = np.sqrt(first.var() / len(first) + second.var() / len(second))
    if abs(first.mean() - second.mean()) > _errors_needed(entries.width) * error:
        where = entries.on_each(*(grouped(each, 3) for each in np.sqrt(variance[:, entry])))
        text = f"the spread of {entries.name(entry)} changes: its standard deviation is {where}"
        yield Change("spread", text)


def _clip_tails(values: Array) -> Array:
    """With the tails clipped, so that a few outliers do not pass for a change."""
    return np.clip(values, *np.quantile(values, [0.1, 0.9], axis=0))
