"""Count the missing values and words of two samples, and report likely mistakes in saving them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.files.cells import check_labels
from rdp_audit.files.sample import FileSample
from rdp_audit.files.source import ADVICE, BLANK, many_blanks, option, plural
from rdp_audit.files.spellings import shares_differ
from rdp_audit.outputs.stacked import ABSENT, Array

_FEW_ROWS = 20
_COUNT = re.compile(r"counts?|n|freq(uency)?|tally", re.IGNORECASE)
_STRAY_SHARE = 1e-3
_STRAY_COUNT = 2
# Grouped digits, money, percentages, units, and numbers still in their brackets.
NEAR_NUMBER = re.compile(
    r"""['"](tensor|array)?[\[($€£'\s]*[+\-−]?[$€£]?"""
    r"""[0-9][0-9.,'’_\s\\xaeu+\-/:f]*[\])%$€£\s]*['"]"""
)


@dataclass(frozen=True)
class _ValueCounts:
    """Counts for each column."""

    sample: FileSample
    numbers: Array
    missing: Array
    words: Array
    first_word: dict[int, tuple[int, str]]
    """The row and text of the first word in each column that has one."""
    labels: frozenset[str]

    def cite(self, column: int) -> str:
        row, word = self.first_word[column]
        return f"{self.sample.name}, {self.sample.source.locate(row)}: {word}"


def check_layout(sample: FileSample) -> None:
    """Few rows may be no outputs at all, but columns or a tally."""
    rows, width = sample.table.rows, sample.table.width
    if rows <= _FEW_ROWS and width >= 10 * _FEW_ROWS:
        sample.source.warnings.append(
            f"{sample.name} has only {rows} outputs of {width:,} values each; each row is one "
            "output, so check that it is not transposed"
        )
    counted = len(sample.source.columns) == 2 and _COUNT.fullmatch(sample.columns[-1].name or "")
    if counted and rows < 10 * _FEW_ROWS:
        sample.source.warnings.append(
            f"{sample.name} was read as {rows} outputs, one in each row; if it is a tally, save "
            f"it as a JSON object of counts and set {option('orient', 'counts')}"
        )


def check_values(p: FileSample, q: FileSample, *, verbatim: bool) -> None:
    ours, theirs = _count_values(p), _count_values(q)
    warnings = p.source.warnings
    for one, other in ((ours, theirs), (theirs, ours)):
        warnings += _missing_values(one, other)
        if not verbatim:
            warnings += list(_words(one, other))[:3]
            warnings += _guessed_labels(one, other)
    if not verbatim:
        warnings += _similar_labels(ours, theirs)


def _count_values(sample: FileSample) -> _ValueCounts:
    not_numbers, words, absent = np.zeros((3, len(sample.columns)), np.int64)
    first_word: dict[int, tuple[int, str]] = {}
    labels: set[str] = set()
    for start, piece in sample.pieces():
        if piece.numbers.dtype.kind == "f" and (nans := np.isnan(piece.numbers)).any():
            not_numbers += nans.sum(axis=0)
        if piece.tags is None:
            continue
        tagged = piece.tags > ABSENT
        absent += (piece.tags == ABSENT).sum(axis=0)
        words += tagged.sum(axis=0)
        for column in set(np.flatnonzero(tagged.any(axis=0)).tolist()) - first_word.keys():
            row = int(tagged[:, column].argmax())
            first_word[column] = start + row, piece.names[int(piece.tags[row, column])]
        labels.update(piece.names[tag] for tag in np.unique(piece.tags[tagged]).tolist())
        check_labels(sample.name, len(labels))
    numbers, missing = sample.table.rows - not_numbers, not_numbers - words - absent
    return _ValueCounts(sample, numbers, missing, words, first_word, frozenset(labels))


def _missing_values(one: _ValueCounts, other: _ValueCounts) -> Iterator[str]:
    name, count = one.sample.name, int(one.missing.sum())
    if count:
        values = plural(count, "missing value")
        yield f"{name} has {values} (NA, NaN, null or empty), counted as one outcome"
    # Spreadsheets write an empty cell of a single column as a blank line.
    for kind, advice in ADVICE.items():
        ours, theirs = (x.sample.source.skipped[kind] for x in (one, other))
        if not ours:
            continue
        rows = one.sample.table.rows + ours, other.sample.table.rows + theirs
        gaps = kind == BLANK and other.missing.any() and not count
        spaced = abs(ours - one.sample.table.rows) <= 2  # one after every value
        found = f"{name} has {plural(ours, kind)} among its values"
        remedy = f"{advice}, and remove what is no output"
        if gaps or (theirs and shares_differ(ours, theirs, *rows)):
            in_other = theirs or "missing values"
            raise InputError(f"{found}, and {other.sample.name} has {in_other}; {remedy}")
        if kind == BLANK and many_blanks(ours, one.sample.table.rows) and not spaced:
            raise InputError(f"{found}, which may be missing outputs; {remedy}")
        yield f"{name}: skipped {plural(ours, kind)} among the values; {advice}"


def _words(one: _ValueCounts, other: _ValueCounts) -> Iterator[str]:
    """Words in columns that also hold numbers, and words that may be numbers."""
    for column, (_, word) in sorted(one.first_word.items()):
        words = int(one.words[column] + other.words[column])
        numbers = int(one.numbers[column] + other.numbers[column])
        near_number = bool(NEAR_NUMBER.fullmatch(word))
        title = one.sample.title(column)
        if not numbers:
            if near_number:
                yield (
                    f"{one.cite(column)} and others in {title} were read as labels; if they are "
                    f"numbers, save them with no units or brackets, and set {option('thousands')} "
                    "for grouped digits"
                )
            continue
        most = max(one.words[column], other.words[column])
        stray = words < numbers and most <= max(_STRAY_COUNT, _STRAY_SHARE * numbers)
        apart = not one.numbers[column] and not other.words[column]
        # Only delimited text has no types to say that a string was meant.
        if not one.sample.source.is_typed and (stray or near_number or apart):
            where = f" in {other.sample.name}" if apart else " elsewhere"
            raise InputError(
                f"{one.cite(column)} is not a number, but {title} holds numbers{where}. Write a "
                f"plain number, or NA for a missing value; set {option('thousands')} for grouped "
                f"digits or {option('footer')} for rows below the table; if the word is a real "
                "output, save the samples as JSON Lines"
            )
        yield (
            f"{one.cite(column)} is not a number, but {title} holds numbers too; its "
            f"{int(one.words[column]):,} words count as outcomes beside them"
        )


def _guessed_labels(one: _ValueCounts, other: _ValueCounts) -> Iterator[str]:
    unmatched = sorted(label for label in one.labels - other.labels if not label.isascii())
    if not one.sample.source.guessed_encoding or not unmatched:
        return
    message = (
        f"{one.sample.name} is not UTF-8, and read as Windows-1252 it has the label "
        f"{unmatched[0]}, which {other.sample.name} lacks; save both files as UTF-8"
    )
    if any(not label.isascii() or "?" in label for label in other.labels - one.labels):
        raise InputError(message)
    yield message


def _similar_labels(p: _ValueCounts, q: _ValueCounts) -> Iterator[str]:
    """Labels that set the files apart and may only be spelled differently."""

    def simplified(label: str) -> str:
        # A code page saves as ? whatever it has no room for.
        return re.sub(r"[^ -~]", "?", label).casefold().replace("\\'", "").strip("'\"")

    ours, theirs = sorted(p.labels - q.labels), sorted(q.labels - p.labels)
    if not ours or not theirs:
        return
    by_simplified = {simplified(label): label for label in theirs[:10_000]}
    pairs = [
        (x, by_simplified[simplified(x)]) for x in ours[:10_000] if simplified(x) in by_simplified
    ]
    if not pairs and p.labels.isdisjoint(q.labels):
        pairs = [(ours[0], theirs[0])]
    if pairs:
        first, second = pairs[0]
        yield (
            f"only {p.sample.name} has the label {first}, and only {q.sample.name} has {second}; "
            "they count as different outcomes, so check that both files spell labels alike"
        )
