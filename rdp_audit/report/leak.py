"""What leaked, as it was measured. A cause is given only where the measurement proves it."""

from rdp_audit.report.pair_wording import database_names
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound, Change, Evidence
from rdp_audit.report.text import exact, plain, sentence, shorten

_REGION_WIDTH, _SHORT_REGION = 400, 70
_CHANGE_WIDTH = 260


def leak_sentences(report: Report, bound: Bound) -> tuple[list[str], list[str]]:
    """The few that a person acts on, and the rest."""
    pair, evidence = report.pairs[bound.pair], bound.evidence
    changes = [sentence(shorten(plain(change.text), _CHANGE_WIDTH)) for change in pair.changes]
    # Shared noise is a leak only through a shift, so the two are said together.
    first = 2 if pair.changes and pair.changes[0].kind == "shared_noise" else 1
    said, rest = changes[:first], changes[first:]
    cause = _cause(report, pair.changes[0]) if pair.changes else None
    if evidence:
        names = database_names(pair.inputs, pair.difference, one_run=report.method == "one_run")
        # Beside a change, a trained rule explains nothing, and a share would say it all again.
        is_plain = len(evidence.region) <= _SHORT_REGION and not (cause or evidence.error)
        adds = not said or (is_plain and pair.changes[0].shares is None)
        text = _evidence(evidence, names)
        # The counts are what refutes the claim, and a shift alone may look harmless.
        said, rest = ([text, *said], rest) if adds else (said, [*rest, text])
    return [*said, *filter(None, [cause])], rest


def _evidence(evidence: Evidence, names: tuple[str, str]) -> str:
    first, second = (
        f"{hits:,} of {total:,} {name}"
        for name, hits, total in zip(names, evidence.counts, evidence.samples, strict=True)
    )
    return sentence(f"{shorten(plain(evidence.region), _REGION_WIDTH)}: {first}, and {second}")


def _cause(report: Report, change: Change) -> str | None:
    if change.kind == "no_noise":
        return "No ε holds for a value that depends on the data and has no noise."
    if change.shares is None or min(change.shares) > 0 or max(change.shares) <= (report.delta or 0):
        return None
    if report.delta:
        share = f"a share of δ = {exact(report.delta)} at most"
        return f"Under the claim, outputs that only one database can give have {share}."
    return "The claim allows no output that only one database can give."
