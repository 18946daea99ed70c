"""Say what a report gives away of the user's own files, since reports get attached to CI runs."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rdp_audit.report.results import PairResult
from rdp_audit.report.text import listing
from rdp_audit.spec.settings import Settings

_NAMES_SHOWN = 3


def sharing_notice(settings: Settings, results: Sequence[PairResult]) -> str | None:
    shown = [name for pair in results if pair.difference for name in pair.difference.files]
    read = [path for path in settings.files if path != settings.path]
    if shown:
        return f"this report shows values from {_names(shown)}, and outputs computed from them."
    if not read:
        return None
    if settings.spec.mechanism is None:
        return f"this report may quote values from {_names(read)}."
    return f"this report shows outputs computed from {_names(read)}, which may reveal values."


def _names(files: Iterable[str | Path]) -> str:
    names = list(dict.fromkeys(Path(file).name for file in files))
    if len(names) > _NAMES_SHOWN:
        names[_NAMES_SHOWN - 1 :] = [f"{len(names) - _NAMES_SHOWN + 1:,} more files"]
    return listing(names)
