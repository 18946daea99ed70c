"""See databases as a mechanism does, by running audits through the public interface."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import rdp_audit


def received(spec, count, receives="rows", look=lambda database: database):
    """The first `count` different databases that the audit hands over, or all if it has fewer.

    `look` is applied during the call, while a connection is still open.
    """
    seen = {}

    def record(database, size, rng):
        if len(seen) < count:
            view = look(database)
            seen.setdefault(repr(view), view)
        if len(seen) == count:
            # The verdict is of no use. An ordinary error would not end a search on an empty table.
            raise KeyboardInterrupt
        return rng.normal(size=size)

    try:
        audit(spec, record, receives, samples=2)
    except KeyboardInterrupt:
        if len(seen) < count:
            raise
    return list(seen.values())


def received_pair(pair, receives="rows", look=lambda database: database):
    """x and x_prime of a listed pair. An audit calls the mechanism on x first."""
    x, x_prime = received({"pairs": [pair]}, 2, receives, look)
    return x, x_prime


def noise(database, size, rng):
    return rng.normal(size=size)


def audit(spec, mechanism=noise, receives="rows", **keys):
    spec = {**spec, "mechanism": {"python": mechanism, "receives": receives}}
    return rdp_audit.run(spec, **{"orders": 2, "seed": 0, "workers": 1, **keys})


def opening_report(spec, receives="rows"):
    """The report before any sample is drawn. It holds the listed pairs, or a search's first."""
    return audit(spec, receives=receives, stop_after=0)


def to_paste(report, language):
    """The pair that a search found. Only a violation prints it, and Markdown always has it."""
    with TemporaryDirectory() as folder:
        report.save(Path(folder, "report.md"))
        text = Path(folder, "report.md").read_text()
    code = re.search(rf"(?s)(```+){language}\n(.*?)\n\1", text)[2]
    assert (code in str(report)) == (report.verdict == "violated")
    return code


def yaml_to_paste(report):
    """The entry for `pairs`, for a spec file."""
    return to_paste(report, "yaml")


def python_to_paste(report):
    """The keyword `pairs=...`, for a Python function."""
    return to_paste(report, "python")


def pairs_to_paste(report):
    return eval(f"dict({python_to_paste(report)})")["pairs"]
