"""What a report says, and in which order. Each format only lays this out.

The text is plain, and all that came from the user has been through `text.plain`.
"""

import re
from dataclasses import dataclass

from rdp_audit.report import advice, tables, verdict
from rdp_audit.report.databases import database_names, is_short, pair_text
from rdp_audit.report.pasting import as_python, as_yaml, pair_entry
from rdp_audit.report.power import power_lines
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound, Calibration, PairResult
from rdp_audit.report.rows import row_tables
from rdp_audit.report.searching import search_cost
from rdp_audit.report.tables import TextTable
from rdp_audit.report.text import confidence_text, percent, plain, shorten

SETTING = re.compile(r"`([a-z_]{4,}(?:: [\w.]+)?)`")
"""A key of the spec within a sentence, which formats that can do so show as code."""

_REGION_WIDTH = 400


@dataclass(frozen=True)
class Paragraph:
    label: str
    """Such as "Next"; empty for a paragraph that continues the one before."""
    text: str
    tables: tuple[TextTable, ...] = ()

    def __str__(self) -> str:
        return f"{self.label}: {self.text}" if self.label else self.text

    def lines(self) -> list[str]:
        blocks = "\n\n".join("\n".join(tables.as_text(table)) for table in self.tables)
        return [str(self), *blocks.splitlines()]


@dataclass(frozen=True)
class Snippet:
    """Code to paste, which no format may wrap."""

    introduction: str
    language: str
    code: str


def document(report: Report) -> str:
    """The report as plain text, for `print` and for a failed test."""
    return "\n".join([*conclusion(report), *(f"Warning: {each}" for each in report.warnings)])


def conclusion(report: Report) -> list[str]:
    """Everything but the warnings and the table of bounds. The first entry gives the verdict."""
    lines = [line for paragraph in paragraphs(report) for line in paragraph.lines()]
    if paste := snippet(report):
        lines += [paste.introduction, paste.code]
    return [verdict.headline(report), *lines, *small_print(report)]


def paragraphs(report: Report) -> list[Paragraph]:
    """What follows the headline."""
    worst = verdict.worst_bound(report)
    if report.verdict == "violated":
        said = [*explanation(report, worst), Paragraph("Bound", verdict.bound_text(report))]
        if certainty := advice.certainty(report):
            said.append(Paragraph("How sure", certainty))
    else:
        said = [Paragraph("", line) for line in power_lines(report)]
        if report.verdict == "not_refuted" and not report.out_of_reach:
            text = f"{verdict.bound_text(report)} {_no_headroom(report)}"
            said.append(Paragraph("Bound", text))
        said += explanation(report, worst)
        if (search := report.search) and search.searched:
            said.append(Paragraph("Searched", f"{plain(search.searched)}."))
            if search.not_searched:
                said.append(Paragraph("Not searched", f"{plain('; '.join(search.not_searched))}."))
    if step := advice.next_step(report):
        said.append(Paragraph("Next", step[0].lower() + step[1:]))
    if report.notice:
        said.append(Paragraph("Before sharing", plain(report.notice)))
    return said


def _no_headroom(report: Report) -> str:
    side = "lower" if report.parameter and report.parameter.is_noise else "higher"
    return f"The gap is not room to spare: the true value may be {side}, even past the claim."


def explanation(report: Report, bound: Bound) -> list[Paragraph]:
    """The pair behind a bound and, if it breaks the claim, what gave the mechanism away."""
    pair = report.pairs[bound.pair]
    label = f"Pair {bound.pair}" if len(report.pairs) > 1 else "Pair"
    if pair.difference and not is_short(pair.inputs):
        text = f"the two databases differ in {plain(pair.difference.what)}."
        said = [Paragraph(label, text, row_tables(pair.difference))]
    elif pair.inputs.get("p") == pair.inputs.get("q") == "<array>" and len(report.pairs) == 1:
        said = []
    else:
        text = f"{pair_text(pair.inputs)}."
        if pair.difference and pair.difference.holder:
            text += f" Only {pair.difference.holder} has the {plain(pair.difference.noun)}."
        said = [Paragraph(label, text)]
    if not (bound.violated or (report.parameter and report.parameter.violated)):
        return said
    if pair.changes:
        first, *others = (plain(change.text) for change in pair.changes)
        text = " ".join([f"{first}.", *(f"Also, {other}." for other in others)])
        said.append(Paragraph("What changed", text))
    if evidence := bound.evidence:
        names = database_names(pair.inputs, pair.difference, one_run=report.method == "one_run")
        first, second = (
            f"{hits:,} of {total:,} ({percent(hits / max(total, 1))}) {name}"
            for name, hits, total in zip(names, evidence.counts, evidence.samples, strict=True)
        )
        region = shorten(plain(evidence.region), _REGION_WIDTH)
        said.append(
            Paragraph("What gave it away", f"{region}. These made up {first}, and {second}.")
        )
    return said


def snippet(report: Report) -> Snippet | None:
    """The pair that a search found, in the language in which the audit was written."""
    if report.search is None:
        return None
    start = "To keep this pair as a test" if report.verdict == "violated" else "To audit it again"
    if callable((report.settings.get("mechanism") or {}).get("python")):
        entry = pair_entry(verdict.worst_pair(report), report.search)
        return Snippet(f"{start}, add this keyword to the call:", "python", as_python(entry))
    return Snippet(f"{start}, paste it into the spec under pairs:", "yaml", pasteable_pair(report))


def pasteable_pair(report: Report) -> str:
    """The worst pair as an entry of a spec's `pairs`."""
    return as_yaml(pair_entry(verdict.worst_pair(report), report.search))


def small_print(report: Report) -> list[str]:
    """How the result came about."""
    worst, violated = verdict.worst_bound(report), report.verdict == "violated"
    lines = [plain(line) for pair in report.pairs for line in pair.read]
    if not violated:
        lines.append(
            "A lower bound can refute a claim and never prove it: "
            "other pairs or more samples may show a larger leak."
        )
    if report.search:
        lines.append(search_cost(report.search))
    if report.method == "plugin":
        lines.append(
            "The plug-in's bound is only asymptotic: "
            "it can exceed the truth more often than its confidence says."
        )
    if report.stopped == "time":
        lines.append("Sampling stopped when the time ran out. The bounds hold all the same.")
    return [*lines, _provenance(report, worst)]


def _provenance(report: Report, bound: Bound) -> str:
    confidence = confidence_text(report.confidence)
    if len(report.bounds) > 1 and bound.confidence > report.confidence:
        alone = verdict.quantity(report, bound.order)
        confidence += (
            f" for all bounds at once ({confidence_text(bound.confidence)} for {alone} alone)"
        )
    else:
        confidence += " for the bounds" if len(report.bounds) > 1 else " for the bound"
    pair = report.pairs[bound.pair]
    samples = _samples_text(pair)
    if report.method == "one_run":
        samples = f"{pair.samples[0]:,} canaries included and {pair.samples[1]:,} excluded"
    return f"Confidence {confidence}; {samples}; method {report.method}; seed {report.seed}."


def _samples_text(pair: PairResult) -> str:
    first, second = pair.samples
    if first == second:
        return f"{first:,} samples for each database"
    return f"{first:,} and {second:,} samples"


def pair_lines(report: Report) -> list[str]:
    """The key to the pair numbers, which count from 0 as in the JSON report."""
    return [
        f"Pair {index}: {pair_text(pair.inputs)}; {_samples_text(pair)}"
        for index, pair in enumerate(report.pairs)
    ]


def calibration_notes(calibration: Calibration) -> list[str]:
    """How to read a calibration, and how it was made."""
    source = (
        "Once the bins were fitted, counts were drawn from the exact distribution"
        if calibration.exact_counts
        else "Every run drew real samples"
    )
    return [
        "Ratio is bound / truth: the nearer to 1, the tighter. Overshoot is the share of runs "
        "whose bound exceeded the truth, which alpha should limit.",
        f"{source}; seed {calibration.seed}.",
    ]
