"""Collect what a reader leaves out of an output, so that the report can say so."""

from functools import lru_cache
from typing import TypeAlias

from rdp_audit.outputs.layout import digest
from rdp_audit.outputs.metadata import Remark

Omissions: TypeAlias = set[str | Remark]
"""Warnings, and remarks that become warnings if they differ by database."""

ORDER_IS_READ = (
    "`ignore: [order]` does not reach inside a flat vector of numbers, a row without column names "
    "or a line of text, so their order was still read. If it is not released, sort them in the "
    "mechanism"
)
"""The one warning about something that was read. `strict` does not make it an error."""


def left_behind(what: str, remedy: str) -> str:
    return (
        f"an output keeps {what}, which a caller can see but the audit does not read. If they are "
        f"released and depend on the data, return them as values; else drop them with {remedy}"
    )


@lru_cache(maxsize=256)
def compared_only(what: str, subject: str, content: str) -> Remark:
    """For a part that should be the same in every call. Scoring it could accuse correct code."""
    warning = (
        f"{what} differ by database, or from call to call, and went unread. If they are "
        "released, return them as values; else make them the same for every call"
    )
    return Remark(warning, subject, digest(content))


@lru_cache(maxsize=256)
def telltale(what: str, content: str) -> Remark:
    """For a part that may follow the noise, as a dtype does, but must not follow the database."""
    warning = (
        f"{what} tell the databases apart, and went unread. If they are released, return them as "
        "values; else make them independent of the data"
    )
    return Remark(warning, "", digest(content), may_be_noisy=True)
