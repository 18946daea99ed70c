"""Which words and keys appear anywhere in an output, for outputs in which their place says little.

Free text hardly ever repeats as a whole, but its words do. A list of selected keys moves every
key after one that is left out, but whether a key is in the list stays comparable.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.comparison import worth_a_column
from rdp_audit.estimators.bins.selecting import evenly_spaced, look_up
from rdp_audit.outputs.metadata import Title
from rdp_audit.outputs.stacked import ABSENT, NUMBER, Array, Outputs
from rdp_audit.outputs.wording import WORDING

_OUTPUTS_TO_JUDGE = 512
_MAX_INTEGER_KEYS = 512
_MIN_WORDS = 3  # A shorter text is a label.
# Texts are known by their repr, in which a line break is spelt \n.
_ESCAPE = re.compile(r"\\(?:x..|u....|U........|.)")
_WORD = re.compile(r"\w+")


@dataclass(frozen=True, eq=False)
class KeyPresence:
    """Whether a list or set holds each of some keys."""

    width: int
    """So many of the first columns are looked at."""
    keys: Array
    """Their `entry_keys`, ascending."""
    shown: tuple[str, ...]

    def groups(self) -> list[list[Title]]:
        return [[Title(0, f"the key {key}", key, "member") for key in self.shown]]

    def __call__(self, outputs: Outputs) -> Array:
        key, is_known = look_up(self.keys, outputs.with_width(self.width).entry_keys())
        rows, columns = np.nonzero(is_known)
        found = np.zeros((len(outputs), len(self.keys)))
        found[rows, key[rows, columns]] = 1
        return found


@dataclass(frozen=True, eq=False)
class WordPresence:
    """Whether any text of an output has each of some words, and how many others there are."""

    columns: Mapping[str, int]

    def groups(self) -> list[list[Title]]:
        counts = [Title(0, f"the number of {x} words", kind="copy") for x in ("different", "rare")]
        return [[Title(0, f"the word {word!r}", word, "member") for word in self.columns], counts]

    def __call__(self, outputs: Outputs) -> Array:
        found = np.zeros((len(outputs), len(self.columns) + 2))
        for row, words in zip(found, _words_of_each(outputs), strict=True):
            known = [self.columns[word] for word in words if word in self.columns]
            row[known] = 1
            row[-2:] = len(words), len(words) - len(known)
        return found


def fit_keys(pooled: Outputs, in_p: Array, most: int, *, is_flat: bool) -> KeyPresence | None:
    """None unless the outputs hold keys that change places, and that seldom repeat within one."""
    if pooled.tags is None or pooled.width == 1:
        return None
    sample = pooled[evenly_spaced(len(pooled), _OUTPUTS_TO_JUDGE)]
    by_text = bool((sample.all_tags() > ABSENT).any())
    if not (by_text or (is_flat and sample.is_whole())):
        return None

    def keys_in(outputs: Outputs) -> tuple[Array, Array, Array]:
        tags = outputs.all_tags()
        rows, columns = np.nonzero(tags > ABSENT if by_text else tags == NUMBER)
        return outputs.entry_keys()[rows, columns], rows, columns

    found, in_rows, in_columns = (each.tolist() for each in keys_in(sample))
    moves = len(set(zip(found, in_columns, strict=True))) > len(set(found))
    repeats = len(found) - len(set(zip(found, in_rows, strict=True)))
    if not moves or repeats > len(sample) / 10:
        return None
    every, rows, columns = keys_in(pooled)
    keys, first, key = np.unique(every, return_index=True, return_inverse=True)
    counts = np.array([np.bincount(key, side[rows]) for side in (in_p, ~in_p)])
    chosen = worth_a_column(counts, _sizes(in_p), most)
    if not len(chosen) or (not by_text and len(keys) > _MAX_INTEGER_KEYS):
        return None
    shown = (pooled.show_entry(rows[at], columns[at]) for at in first[chosen])
    return KeyPresence(pooled.width, keys[chosen], tuple(shown))


def fit_words(pooled: Outputs, in_p: Array, most: int) -> WordPresence | None:
    """None unless a tenth of the outputs have a text of several words that occurs only once."""
    sample = pooled[evenly_spaced(len(pooled), _OUTPUTS_TO_JUDGE)]
    texts = Counter(text for each in _texts_of_each(sample) for text in each)
    free = sum(len(_words(text)) >= _MIN_WORDS for text, times in texts.items() if times == 1)
    if free <= len(sample) / 10:
        return None
    counts = {True: Counter[str](), False: Counter[str]()}
    for side, words in zip(in_p.tolist(), _words_of_each(pooled), strict=True):
        counts[side].update(words)
    known = sorted(counts[True].keys() | counts[False].keys())
    by_side = np.array([[counts[side][word] for word in known] for side in (True, False)])
    chosen = worth_a_column(by_side, _sizes(in_p), most)
    return WordPresence({known[i]: at for at, i in enumerate(chosen)}) if len(chosen) else None


def _sizes(in_p: Array) -> tuple[int, int]:
    return int(in_p.sum()), int((~in_p).sum())


def _texts_of_each(outputs: Outputs) -> Iterator[set[str]]:
    """The texts among the values, and the wordings of those whose numbers were taken out."""
    for tags in outputs.all_tags():
        names = (outputs.names[tag] for tag in set(tags[tags > ABSENT].tolist()))
        # Only a text is in quotes, unlike None, an error or another form.
        yield {text for name in names if (text := name.removeprefix(WORDING))[0] in "'\""}


def _words_of_each(outputs: Outputs) -> Iterator[set[str]]:
    for texts in _texts_of_each(outputs):
        yield set(_words(" ".join(texts)))


def _words(text: str) -> list[str]:
    return _WORD.findall(_ESCAPE.sub(" ", text))
