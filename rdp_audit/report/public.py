"""The `Report` that every audit returns, and that every format reads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any
from warnings import warn

from rdp_audit.errors import ClaimViolated, Inconclusive
from rdp_audit.files.atomic import atomic_write
from rdp_audit.report import formats
from rdp_audit.report.results import (
    NOT_IN_JSON,
    SCHEMA_VERSION,
    Bound,
    PairResult,
    Parameter,
    Search,
    Stopped,
    Verdict,
    to_json_data,
)
from rdp_audit.version import VERSION


@dataclass(frozen=True)
class Report:
    """What an audit found. Print it, show it in a notebook, `save` it or `check` it.

    Attributes:
        verdict: "violated", "not_refuted" or "no_claim".
        p_value: With a violation, at most this share of audits of a mechanism that keeps its
            claim show evidence so strong. Otherwise None.
        bounds: The highest lower bound over the pairs at each order, by ascending order.
        parameter: For a zcdp, gdp or dpsgd claim, the bound on its ρ, μ or noise multiplier.
        confidence: That no bound in the report exceeds the truth.
        pairs: Each pair's databases or files, its number of samples and its own bounds.
        warnings: What may make the result mean less than it seems to.
        settings: The resolved spec: `rdp_audit.run(report.settings)` repeats the audit.
        delta: With an (ε, δ) claim, the bound at order infinity is on ε at this δ.
        search: What the search tried, if the spec gave `neighbors`.
        stopped: Why sampling ended early, if it did: "refuted", "time", "interrupted" or "failed".
        notice: What the report shows of the user's own files, if anything.

    Example:
        >>> import rdp_audit
        >>> report = rdp_audit.estimate([1] * 500, [0] * 500, claim={"epsilon": 1})
        >>> report.verdict, report.bounds[0].lower_bound > 1
        ('violated', True)
    """

    method: str
    seed: int
    confidence: float
    bounds: tuple[Bound, ...]
    pairs: tuple[PairResult, ...]
    warnings: tuple[str, ...]
    settings: Mapping[str, Any]
    delta: float | None = None
    search: Search | None = None
    stopped: Stopped | None = None
    version: str = VERSION
    command: str | None = field(default=None, metadata=NOT_IN_JSON)
    """The shell command that repeats the audit, when it came from the command line."""
    parameter: Parameter | None = None
    spec_name: str | None = field(default=None, metadata=NOT_IN_JSON)
    """The spec's file, if it has one."""
    ceiling: Callable[[Any], Any] | None = field(
        default=None, compare=False, repr=False, metadata=NOT_IN_JSON
    )
    """The highest true positive rate that the claim allows at each false positive rate."""
    unread: tuple[str, ...] = field(default=(), metadata=NOT_IN_JSON)
    """The warnings about parts of the outputs that went unread."""
    p_value: float | None = None
    notice: str | None = None
    withheld: str | None = field(default=None, metadata=NOT_IN_JSON)
    """The warning about a refutation that came too late to be checked, and was left out."""

    @property
    def verdict(self) -> Verdict:
        if any(each and each.violated for each in (*self.bounds, self.parameter)):
            return "violated"
        claimed = any(bound.claim is not None for bound in self.bounds)
        return "not_refuted" if claimed else "no_claim"

    @property
    def out_of_reach(self) -> bool:
        """Whether there is a claim that no outputs at all could have refuted."""
        if self.verdict != "not_refuted":
            return False
        parameter = self.parameter
        if parameter and parameter.reach is not None:
            beyond = parameter.reach - parameter.claim
            if (-beyond if parameter.is_noise else beyond) > 0:
                return False
        claimed = [(b.reach, b.claim) for b in self.bounds if b.claim is not None]
        return all(reach is not None and reach <= claim for reach, claim in claimed)

    def check(self) -> None:
        """Raise `ClaimViolated`, an AssertionError that holds this report, if the claim is refuted.

        It also raises an AssertionError wherever the command line would not exit 0: the audit was
        cut short, or `strict` rejects it. It warns where passing means little: there was no claim,
        there were few samples or they lean above the claim, or part of the output went unread.
        """
        __tracebackhide__ = True  # pytest points at the caller
        ended = formats.load("outcome").outcome(self)
        if self.verdict == "violated":
            raise ClaimViolated(str(self), self)
        if ended.error:
            raise Inconclusive(str(self), self)
        if self.verdict == "no_claim":
            warn("this audit has no claim, so check() checks nothing", stacklevel=2)
        for doubt in (*ended.warnings, *ended.doubts):
            warn(doubt, stacklevel=2)

    def to_dict(self) -> dict[str, Any]:
        """The report as strict JSON data."""
        body = to_json_data(self)
        for pair in body["pairs"]:
            pair.update(pair.pop("inputs"))
        return {"schema_version": SCHEMA_VERSION, "verdict": self.verdict, **body}

    def save(self, path: str | PathLike[str]) -> None:
        """Write the report as .html, .md, .json, .xml (JUnit), .png, .svg or .pdf, by its name."""
        content = formats.render(self, Path(path))
        with atomic_write(Path(path).expanduser()) as stream:
            stream.write(content)

    def __str__(self) -> str:
        return formats.load("plaintext").document(self)

    def _repr_html_(self) -> str:
        return formats.load("html").fragment(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
