"""Every flag, declared once. Numbers arrive as text, and the spec's rules read them."""

from collections.abc import Callable, Iterable, Mapping
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperCommand

from rdp_audit.errors import InputError


class Flag(NamedTuple):
    spellings: str
    """The first gives its name, as --stop-early gives `stop_early`."""
    metavar: str | None
    """None for a switch."""
    help: str
    type: Any = str
    key: str | None = None
    """Its name, if that does not follow from its spelling."""

    @property
    def name(self) -> str:
        return self.key or self.spellings.replace("/", " ").split()[0][2:].replace("-", "_")


CLAIM = (
    Flag("--epsilon", "E", "Pure DP."),
    Flag("--delta", "D", "With --epsilon: approximate DP."),
    Flag("--zcdp", "RHO", "Concentrated DP."),
    Flag("--gdp", "MU", "Gaussian DP."),
    Flag("--claim", "EPSILON", "Rényi DP: one for each --lambda.", list[str], key="claims"),
    Flag("--noise-multiplier", "SIGMA", "DP-SGD, with the next two."),
    Flag("--sample-rate", "Q", "Of DP-SGD."),
    Flag("--steps", "N", "Of DP-SGD."),
    Flag("--strict", None, "Exit 2 if the claim was out of reach, or output went unread."),
)
EFFORT = (
    Flag("--runs", "N", "Audits of each spec; 100 by default."),
    Flag("--exact-counts", None, "Once the bins are fitted, draw counts from the exact law."),
    Flag("--time", "T", "For the whole audit, such as 30s, 10m or 2h."),
    Flag("--samples", "N", "For each database, such as 5e6."),
    Flag("--stop-early/--no-stop-early", None, "Stop once refuted; the default with --time."),
    Flag("--confidence", "C", "Of the whole report; 0.95 by default."),
    Flag("--alpha", "A", "Or the error rate of one pair at one order."),
    Flag("--seed", "N", "The same seed gives the same result."),
    Flag("--workers", "N", "All cores by default."),
    Flag("--scheduler", "ADDRESS", "A Dask cluster."),
)
REPORT = (
    Flag("--json", None, "Print the result alone, as JSON."),
    Flag("--output", "FILE", "Write it in the format of FILE's extension. Repeatable.", list[Path]),
    Flag("--quiet -q", None, "No progress bar and no table of bounds."),
)
READING = (
    Flag("--column", "NAME", "A column's name, or its position from 0. Repeatable.", list[str]),
    Flag("--separator", "TEXT", "Between the fields of a text file."),
    Flag("--header/--no-header", None, "Whether the first row names the columns."),
    Flag("--footer", "ROWS", "Rows at the end to leave out, such as totals.", int),
    Flag("--thousands", "MARK", "The mark that groups digits, as in 1,234.5."),
    Flag("--json-path", "PATH", "Where in a JSON file the samples are."),
    Flag("--orient", "NAME", "Of a JSON table, as in pandas; or counts."),
    Flag("--spellings", "NAME", "Whether 1.1 and 1.10 are kept apart or merged."),
)
METHOD = (
    Flag(
        "--one-run",
        None,
        "Needed when P and Q are the scores of included and excluded canaries from a single run: "
        "those are not independent.",
    ),
    Flag(
        "--lambda",
        "ORDER",
        "A Rényi order above 1, or inf. Repeatable; or auto.",
        list[str],
        "orders",
    ),
    Flag("--method", "NAME", "variational (the default) or plugin."),
    Flag("--direction", "NAME", "both or forward."),
    Flag("--float-bits", None, "Read the bits of floats too."),
)
PLUGIN = (
    Flag("--kind", "NAME", "auto, discrete or continuous."),
    Flag("--tau", "T", "The floor, in your own units."),
    Flag("--beta", "B", "The floor's sharpness."),
    Flag("--bandwidth", "H", "A number, plugin or cv."),
    Flag("--kernel", "NAME", "gaussian, laplace or silverman."),
    Flag("--grid", "N", "Grid points on each axis."),
)
_GROUPS = {
    "The claim to check": CLAIM,
    "Effort and confidence": EFFORT,
    "The report": REPORT,
    "Reading the files": READING,
    "What is measured": METHOD,
    "The plug-in estimator": PLUGIN,
    "Options": (
        Flag("--force", None, "Overwrite existing files."),
        Flag("--table", None, "For a function on a table; writes an example too."),
    ),
}


class GroupedHelp(TyperCommand):
    """Lists options under their group's heading. Typer does so only in its slow, boxed help."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Arguments", *_GROUPS)}
        for param in self.get_params(ctx):
            default = "Arguments" if param.param_type_name == "argument" else "Options"
            if record := param.get_help_record(ctx):
                groups[getattr(param, "rich_help_panel", None) or default].append(record)
        for name, records in groups.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)


def takes(*chosen: str | Flag) -> Callable[[Any], Any]:
    """Add these flags to the signature that Typer reads. The command gets them as keywords."""
    names = {each if isinstance(each, str) else each.name for each in chosen}

    def decorate(command: Any) -> Any:
        own = signature(command)
        fixed = [each for each in own.parameters.values() if each.kind != Parameter.VAR_KEYWORD]
        added = [
            _parameter(flag, heading)
            for heading, group in _GROUPS.items()
            for flag in group
            if flag.name in names
        ]
        assert len(added) == len(names)
        command.__signature__ = own.replace(parameters=[*fixed, *added])
        return command

    return decorate


def _parameter(flag: Flag, heading: str) -> Parameter:
    """A flag that was not given is None, also if it is a switch."""
    option = typer.Option(
        *flag.spellings.split(),
        metavar=flag.metavar,
        help=flag.help,
        show_default=False,
        rich_help_panel=heading,
    )
    annotation: Any = Annotated[(flag.type if flag.metavar else bool) | None, option]
    return Parameter(flag.name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def given(flags: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Those of the named flags that the user gave."""
    return {name: flags[name] for name in names if flags.get(name) not in (None, [])}


def spec_keys(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that are named after a key of the spec, or of its `plugin`."""
    from rdp_audit.spec.model import Plugin, Spec

    return given(flags, Spec.model_fields) | {"plugin": given(flags, Plugin.model_fields) or None}


def claim(flags: Mapping[str, Any], written: Any = None) -> dict[str, Any] | None:
    """The spec's `claim` as the flags give it, or None if they give none.

    It replaces the claim `written` in the spec, but keeps that claim's `relation`. --epsilon and
    --delta each keep the other, since dropping δ would accuse a correct mechanism.
    """
    keys = given(flags, ("epsilon", "delta", "zcdp", "gdp"))
    if training := given(flags, ("noise_multiplier", "sample_rate", "steps")):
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
        kept = ["relation"]
        if set(keys) <= {"epsilon", "delta"}:
            kept += ["epsilon", "delta"]
        keys = {name: written[name] for name in kept if name in written} | keys
    return keys or None
