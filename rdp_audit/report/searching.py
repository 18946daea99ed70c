"""What a pair search did, and its wording."""

from dataclasses import dataclass, field

from rdp_audit.report.results import NOT_IN_JSON
from rdp_audit.report.text import count


@dataclass(frozen=True)
class Search:
    """How the pairs were found, when the spec gave `neighbors`."""

    candidates: int
    rounds: int
    samples: int
    """Outputs spent on screening, over all databases."""
    budget: int | None = None
    """The most that it could have spent."""
    searched: str = ""
    not_searched: tuple[str, ...] = ()
    relation: str | None = None
    unit: str | None = None
    table: tuple[str, ...] = field(default=(), metadata=NOT_IN_JSON)
    """The rows of the best pair as lines of text, for programs. No format reads it."""


def search_cost(search: Search) -> str:
    return (
        f"The search screened {count(search.candidates, 'candidate pair')} in "
        f"{count(search.rounds, 'round')}, on {count(search.samples, 'output')}."
    )
