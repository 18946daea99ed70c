"""Say where the outputs told an audit less than they seem to."""

import numpy as np

from rdp_audit.findings.histogram import BinView
from rdp_audit.findings.measurement import Measurement
from rdp_audit.findings.remarks import remark_warnings
from rdp_audit.mechanisms.interface import FAILURES
from rdp_audit.outputs.metadata import Metadata
from rdp_audit.outputs.notes import Caveat
from rdp_audit.outputs.stacked import ABSENT, Outputs, concatenate
from rdp_audit.spec.model import Spec

_MOSTLY = 0.5
_OFTEN = 0.1
_ENOUGH_TO_JUDGE = 20


def output_warnings(measured: Measurement) -> list[str]:
    """Warnings about the outputs that `strict` leaves as warnings."""
    caveats = {caveat for each in _metadata(measured) for caveat in each.caveats}
    if not measured.is_violated:  # Keeping lists side by side can only show more, never less.
        caveats.discard(Caveat.LISTS_ARE_COLUMNS)
    warnings = [caveat.value for caveat in Caveat if caveat in caveats]
    if output := _only_non_answer(measured):
        warnings.append(
            f"every output on both databases was {output}, so nothing was tested; "
            "check that the mechanism works"
        )
    return warnings


def unread_parts(measured: Measurement, spec: Spec) -> list[str]:
    """A warning for each part of the outputs that went unread. With `strict`, each is an error."""
    examples = concatenate(measured.examples or [measured.bins.categories])
    warnings = sorted({warning for each in _metadata(measured) for warning in each.unread})
    if len(measured.examples) == 2:
        p, q = (each.metadata.remarks for each in measured.examples)
        warnings += remark_warnings(p, q, spec.claim.curve.ceiling if spec.claim else None)
    if spec.method != "variational":
        return warnings
    unseen = min(counts[-1] / counts.sum() for counts in measured.counts)
    if unseen > _OFTEN and (unseen > _MOSTLY or measured.counts[0][-1] >= 10 * _ENOUGH_TO_JUDGE):
        warnings.append(
            f"{unseen:.0%} of the outputs are texts or lengths too rare to compare, so a leak "
            "inside them would stay unseen; if they hold numbers, give those instead"
        )
    elif examples.width > 1 and (names := _rare_texts(examples)):
        more = f" (and in {len(names) - 1:,} more)" if len(names) > 1 else ""
        warnings.append(
            f"the text in {names[0]}{more} hardly ever repeats, so only its words are compared "
            "and a leak inside it may stay unseen; if it holds numbers, give those instead, and "
            "if it is not released, leave it out"
        )
    return warnings


def _metadata(measured: Measurement) -> list[Metadata]:
    """What the reader noted, in the training data and in later outputs of a new kind."""
    batches = [*measured.examples, *filter(None, measured.unseen), measured.bins.categories]
    return [batch.metadata for batch in batches]


def _rare_texts(outputs: Outputs) -> list[str]:
    """The columns whose texts are mostly found nowhere else."""
    if outputs.tags is None:
        return []
    is_text = outputs.tags > ABSENT
    _, place, counts = np.unique(outputs.tags[is_text], return_inverse=True, return_counts=True)
    columns = np.nonzero(is_text)[1]
    lone = np.bincount(columns, counts[place] == 1, outputs.width)
    rare = (lone >= _ENOUGH_TO_JUDGE) & (lone > _MOSTLY * is_text.sum(axis=0))
    return [outputs.column_name(column) for column in np.flatnonzero(rare).tolist()]


def _only_non_answer(measured: Measurement) -> str | None:
    """An error, None or NaN, if nothing else ever came out."""
    view = BinView(measured.bins, measured.counts)
    filled = np.flatnonzero(view.filled)
    if len(filled) > 1 or view.on_line[filled[0]]:
        return None
    name = view.name(int(filled[0]))
    return name if name in ("None", "NaN") or name.startswith(FAILURES) else None
