"""Flags that several commands share. Numbers arrive as text, and the spec's rules read them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from rdp_audit.errors import InputError

CLAIM = "The claim to check"
EFFORT = "Effort and confidence"
READING = "Reading the files"
REPORT = "The report"
METHOD = "What is measured"
PLUGIN = "The plug-in estimator"
_GROUPS = ("Arguments", CLAIM, EFFORT, REPORT, READING, METHOD, PLUGIN, "Options")


class GroupedHelp(TyperCommand):
    """Lists options under their group's heading. Typer does so only in its slow, boxed help."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {name: [] for name in _GROUPS}
        for param in self.get_params(ctx):
            default = "Arguments" if param.param_type_name == "argument" else "Options"
            if record := param.get_help_record(ctx):
                groups[getattr(param, "rich_help_panel", None) or default].append(record)
        for name, records in groups.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)


def option(name: str, metavar: str, text: str, group: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False, rich_help_panel=group)


def switch(name: str, text: str, group: str) -> Any:
    return typer.Option(*name.split(), help=text, rich_help_panel=group)


SpecPath = Annotated[Path, typer.Argument(metavar="SPEC", help="A YAML spec.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite existing files.")]

Epsilon = Annotated[str | None, option("--epsilon", "E", "Pure DP.", CLAIM)]
Delta = Annotated[str | None, option("--delta", "D", "With --epsilon: approximate DP.", CLAIM)]
Zcdp = Annotated[str | None, option("--zcdp", "RHO", "Concentrated DP.", CLAIM)]
Gdp = Annotated[str | None, option("--gdp", "MU", "Gaussian DP.", CLAIM)]
Renyi = Annotated[
    list[str] | None, option("--claim", "EPSILON", "Rényi DP: one for each --lambda.", CLAIM)
]
NoiseMultiplier = Annotated[
    str | None, option("--noise-multiplier", "SIGMA", "DP-SGD, with the next two.", CLAIM)
]
SampleRate = Annotated[str | None, option("--sample-rate", "Q", "Of DP-SGD.", CLAIM)]
Steps = Annotated[str | None, option("--steps", "N", "Of DP-SGD.", CLAIM)]
Strict = Annotated[
    bool,
    switch("--strict", "Exit 2 if the claim was out of reach, or output went unread.", CLAIM),
]

Time = Annotated[
    str | None, option("--time", "T", "For the whole audit, such as 30s, 10m or 2h.", EFFORT)
]
Samples = Annotated[str | None, option("--samples", "N", "For each database, such as 5e6.", EFFORT)]
StopEarly = Annotated[
    bool | None,
    switch("--stop-early/--no-stop-early", "Stop once refuted; the default with --time.", EFFORT),
]
Confidence = Annotated[
    str | None, option("--confidence", "C", "Of the whole report; 0.95 by default.", EFFORT)
]
Alpha = Annotated[
    str | None, option("--alpha", "A", "Or the error rate of one pair at one order.", EFFORT)
]
Seed = Annotated[str | None, option("--seed", "N", "The same seed gives the same result.", EFFORT)]
Workers = Annotated[str | None, option("--workers", "N", "All cores by default.", EFFORT)]

Json = Annotated[bool, switch("--json", "Print the report alone, as JSON.", REPORT)]
Quiet = Annotated[bool, switch("--quiet -q", "No progress bar and no table of bounds.", REPORT)]
Output = Annotated[
    list[Path] | None,
    option(
        "--output",
        "FILE",
        "Write .json, .md, .html, .xml (JUnit), .png, .svg or .pdf. Repeatable.",
        REPORT,
    ),
]

OrdersFlag = Annotated[
    list[str] | None,
    option("--lambda", "ORDER", "A Rényi order above 1, or inf. Repeatable; or auto.", METHOD),
]
MethodFlag = Annotated[
    str | None, option("--method", "NAME", "variational (the default) or plugin.", METHOD)
]
DirectionFlag = Annotated[str | None, option("--direction", "NAME", "both or forward.", METHOD)]

Tau = Annotated[str | None, option("--tau", "T", "The floor, in your own units.", PLUGIN)]
Beta = Annotated[str | None, option("--beta", "B", "The floor's sharpness.", PLUGIN)]


def claim(flags: Mapping[str, Any], written: Any = None) -> dict[str, Any] | None:
    """The spec's `claim` as the flags give it, or None if they give none.

    It replaces the claim `written` in the spec, but keeps that claim's `relation`. --epsilon and
    --delta each keep the other, since dropping δ would accuse a correct mechanism.
    """

    def given(*names: str) -> dict[str, Any]:
        return {name: flags[name] for name in names if flags[name] is not None}

    keys = given("epsilon", "delta", "zcdp", "gdp")
    if training := given("noise_multiplier", "sample_rate", "steps"):
        if len(training) < 3:
            raise InputError("a DP-SGD claim needs --noise-multiplier, --sample-rate and --steps")
        keys["dpsgd"] = training
    if epsilons := flags["claims"]:
        orders = flags["orders"] or ()
        if not len(epsilons) == len(orders) == len(set(orders)) or "auto" in orders:
            raise InputError(
                "give one --claim for each --lambda, and each --lambda once; "
                "for pure DP, use --epsilon or --lambda inf"
            )
        keys["rdp"] = dict(zip(orders, epsilons, strict=True))
    if keys and isinstance(written, Mapping):
        kept = ["relation", *(["epsilon", "delta"] if set(keys) <= {"epsilon", "delta"} else [])]
        keys = {name: written[name] for name in kept if name in written} | keys
    return keys or None
