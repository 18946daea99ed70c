"""What a report says, once and in order. Each format only lays these sections out.

The text is plain, and all that came from the user has been through `text.plain`.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from rdp_audit.report import tables, verdict
from rdp_audit.report.leak import leak_sentences
from rdp_audit.report.outcome import claimed_bounds, more_effort, outcome, quantity, within_reach
from rdp_audit.report.pair_wording import pair_text
from rdp_audit.report.pasting import as_python, as_yaml, pair_entry
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound, PairResult
from rdp_audit.report.row_wording import record_sentences, row_tables
from rdp_audit.report.tables import TextTable
from rdp_audit.report.text import at_most, confidence_text, count, exact, listing, plain, sentence

SETTING = re.compile(r"`([a-z_]{4,}(?:: [\w.]+)?)`")
"""A key of the spec within a sentence, which formats that can do so show as code."""

_BEYOND_DOUBT = 1e-9
_MANY_ORDERS = 8
_SEARCHED_WIDTH = 120

Place = Literal["screen", "screen if room", "page", "folded"]
"""Where a section is shown. HTML and Markdown show all of them, and HTML folds the last kind."""


class Code(NamedTuple):
    """No format may wrap it."""

    language: str
    text: str


@dataclass(frozen=True)
class Section:
    label: str = ""
    sentences: Sequence[str] = ()
    tables: Sequence[TextTable] = ()
    code: Code | None = None
    place: Place = "screen"
    is_list: bool = False
    """Whether its sentences are items, and not a paragraph."""


def sections(report: Report) -> list[Section]:
    """The first holds the headline. Where a screen is full, later sections give way first."""
    worst, is_violated = verdict.worst_bound(report), report.verdict == "violated"
    found = [
        Section(sentences=verdict.headline(report)),
        *(_violation(report, worst) if is_violated else _pass(report, worst)),
        Section("Warnings", list(map(plain, report.warnings)), place="page", is_list=True),
        *_details(report, worst),
        Section(sentences=[_provenance(report, worst)]),
    ]
    return [each for each in found if each.sentences or each.tables or each.code]


def _violation(report: Report, worst: Bound) -> Iterator[Section]:
    said, rest = leak_sentences(report, worst)
    yield Section("Leak", said)
    yield Section("Also", rest, place="page")
    yield from _record(report, worst, "screen")
    about_bound = [verdict.bound_text(report)]
    if report.stopped == "refuted":
        about_bound.append("Sampling stopped here, so the leak may be far larger.")
    yield Section("Bound", about_bound)
    yield Section("Chance", list(_chance(report)))
    yield _notice(report)
    yield from _to_paste(report, worst, "screen if room")
    yield _files_read(report)
    yield Section(tables=[tables.bounds_table(report)], place="page")


def _pass(report: Report, worst: Bound) -> Iterator[Section]:
    """Also for an audit without a claim."""
    pair, search, ended = report.pairs[worst.pair], report.search, outcome(report)
    # The headline gives one bound. A table adds other orders, or the paper's estimator.
    adds = any(b.plugin for b in report.bounds) or (len(report.bounds) > 1 and not report.parameter)
    place: Place = "screen if room" if report.verdict == "not_refuted" else "screen"
    yield Section("Caution", [sentence(plain(each)) for each in ended.doubts])
    if search and search.searched:
        searched = search.searched if len(search.searched) <= _SEARCHED_WIDTH else search.briefly
        pairs = count(search.candidates, "pair")
        yield Section("Searched", [plain(searched.replace("pairs", pairs, 1))])
        if search.not_searched:
            yield Section("Not searched", [plain("; ".join(search.not_searched))])
    elif "x" in pair.inputs:
        tried = pair_text(pair.inputs)
        if others := len(report.pairs) - 1:
            tried += f", and {count(others, 'other pair')}"
        yield Section("Tried", [tried])
    if report.verdict == "not_refuted" and not (search or ended.doubts or ended.error):
        yield Section("To widen", [_wider(report, pair)])
    yield _notice(report)
    yield _files_read(report)
    yield Section(tables=[tables.bounds_table(report)], place=place if adds else "page")
    yield Section("Orders", list(_about_orders(report)), place="screen if room")
    if report.verdict == "not_refuted":
        side = "lower" if report.parameter and report.parameter.is_noise else "higher"
        gap = f"The gap is not room to spare: the true value may be {side}, even past the claim."
        yield Section("Bound", [gap], place="page")
    yield from _record(report, worst, "folded")
    yield from _to_paste(report, worst, "folded")


def _is_found(report: Report, bound: Bound) -> bool:
    """Whether a search found the bound's pair, which comes after those that the spec lists."""
    return report.search is not None and bound.pair == len(report.pairs) - 1


def _record(report: Report, bound: Bound, place: Place) -> Iterator[Section]:
    """What differs between the two databases. The rows that they share come last."""
    pair, several = report.pairs[bound.pair], len(report.pairs) > 1
    difference = pair.difference
    if pair.inputs.get("p") == pair.inputs.get("q") == "<array>" and not several:
        return
    label = "Pair" if difference is None else "Record" if difference.noun == "record" else "User"
    label = f"Pair {bound.pair}" if several else label
    said = record_sentences(pair.inputs, difference, is_pasted=_is_found(report, bound))
    differing, shared = (
        row_tables(difference, shared=each) if difference else () for each in (False, True)
    )
    if place == "folded":
        yield Section("The pair that came closest", said, (*differing, *shared), place=place)
        return
    yield Section(label, said, is_list=len(said) > 1)
    yield Section(tables=differing, place="page")
    yield Section("Rows that both databases hold", tables=shared, place="folded")


def _chance(report: Report) -> Iterator[str]:
    """How often chance alone gives a violation like this one, and how to settle a narrow one."""
    if report.method == "plugin":
        yield "The plug-in's bound is only asymptotic, so confirm this with the default method."
        return
    if (chance := report.p_value) is None:
        return
    # Rounded down to two digits, so that chance never sounds rarer than it is.
    audits = 1.000001 / max(chance, _BEYOND_DOUBT)
    step = 10 ** max(math.floor(math.log10(audits)) - 1, 0)
    if chance <= _BEYOND_DOUBT:
        share = "1 of a billion"
    elif audits >= 2:
        share = f"1 of {int(audits / step) * step:,}"
    else:
        share = f"{at_most(100 * chance, 2)}% of"
    yield f"A correct mechanism looks this bad in {share} audits at most."
    if verdict.is_narrow(report):
        again = f"audit again with a new `seed`, {more_effort(report)}"
        if "p" in report.pairs[0].inputs:
            again = "audit fresh samples, with more of them"
        if report.method == "one_run":
            again = "repeat the run with new coins, more canaries"
        yield f"To settle it, {again} and `confidence: 0.9999`."


def _wider(report: Report, pair: PairResult) -> str:
    if "x" not in pair.inputs:
        return f"Use {more_effort(report)}."
    return f"Describe the data under `neighbors` to try other pairs, or use {more_effort(report)}."


def _about_orders(report: Report) -> Iterator[str]:
    settings, parameter = report.settings, report.parameter
    if report.verdict != "not_refuted" or settings.get("orders") == "auto":
        return
    claimed = claimed_bounds(report)
    beyond = [exact(b.order) for b in claimed if b.reach and b not in within_reach(report)]
    if beyond and not report.out_of_reach:
        orders = listing(beyond) if len(beyond) < _MANY_ORDERS else f"{beyond[0]} and others"
        yield f"At order {orders} the claim is beyond what this many samples can reach."
    # Many orders dilute the confidence, and a curve may be weakest outside the orders given.
    is_diluted = len(claimed) >= _MANY_ORDERS or (parameter and parameter.name != "mu")
    if is_diluted and report.method == "variational" and any(min(p.samples) for p in report.pairs):
        yield "With `orders: auto` (--lambda auto), the same samples may show more."


def _notice(report: Report) -> Section:
    said = [sentence(plain(report.notice).removesuffix("."))] if report.notice else []
    return Section("Sharing", said)


def _files_read(report: Report) -> Section:
    lines = dict.fromkeys(plain(line) for pair in report.pairs for line in pair.read)
    return Section("Read", list(lines), place="screen if room", is_list=True)


def _to_paste(report: Report, bound: Bound, place: Place) -> Iterator[Section]:
    """The pair that a search found, in the language in which the audit was written."""
    if not _is_found(report, bound):
        return
    entry = pair_entry(report.pairs[bound.pair], report.search)
    label = "The pair, ready to paste" if place == "folded" else ""
    where, code = "add under pairs:", Code("yaml", as_yaml(entry))
    if callable((report.settings.get("mechanism") or {}).get("python")):
        where, code = "add to the call:", Code("python", as_python(entry))
    advice = f"To test this pair first in every audit, {where}"
    yield Section(label, [advice], code=code, place=place)


def _details(report: Report, worst: Bound) -> Iterator[Section]:
    if len(report.pairs) > 1:
        # The numbers count from 0, as in the JSON report.
        lines = [
            f"Pair {index}: {pair_text(pair.inputs)}; {_samples_text(pair)}"
            for index, pair in enumerate(report.pairs)
        ]
        yield Section(
            "Each pair", lines, [tables.pairs_table(report)], place="folded", is_list=True
        )
    said = [f"The method is {report.method}."]
    if report.method == "plugin":
        said.append("Its bound can exceed the truth more often than its confidence says.")
    if len(report.bounds) > 1 and worst.confidence > report.confidence:
        alone = f"{quantity(report, worst.order)} alone it is {confidence_text(worst.confidence)}"
        said.append(f"The confidence covers all bounds at once. For {alone}.")
    if search := report.search:
        cost = f"{count(search.rounds, 'round')}, on {count(search.samples, 'output')}"
        said.append(f"The search screened {count(search.candidates, 'candidate pair')} in {cost}.")
        if search.searched:
            said.append(f"It tried {plain(search.searched)}.")
    if report.stopped == "time":
        said.append("Sampling stopped at the audit's limit. The bounds hold all the same.")
    if report.stopped == "refuted":
        said.append("Sampling stopped early. `stop_early: false` measures the whole leak.")
    yield Section("How this was measured", said, place="folded")
    if report.command:
        yield Section("Repeat this audit", code=Code("sh", plain(report.command)), place="folded")


def _provenance(report: Report, bound: Bound) -> str:
    pair = report.pairs[bound.pair]
    samples = _samples_text(pair)
    if report.method == "one_run":
        samples = f"{pair.samples[0]:,} canaries included and {pair.samples[1]:,} excluded"
    asymptotic = ", asymptotically" if report.method == "plugin" else ""
    confidence = f"{confidence_text(report.confidence)} confidence{asymptotic}"
    return f"{confidence}; {samples}; seed {report.seed}"


def _samples_text(pair: PairResult) -> str:
    first, second = pair.samples
    if first == second:
        return f"{first:,} samples for each database"
    return f"{first:,} and {second:,} samples"
