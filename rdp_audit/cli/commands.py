"""The commands, and the flags that each takes. Heavy imports wait until a command runs."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rdp_audit.cli.flags import (
    CLAIM,
    METHOD,
    PLUGIN,
    READING,
    REPORT,
    GroupedHelp,
    claim,
    given,
    spec_keys,
    takes,
)
from rdp_audit.version import VERSION

SpecPath = Annotated[Path, typer.Argument(metavar="SPEC", help="A YAML spec.")]

_BOUND = (*REPORT, "confidence", "alpha", "seed", "workers", "orders", "method", "direction")
_AUDIT = (*_BOUND, *CLAIM)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"rdp-audit {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Check a differential-privacy claim from a mechanism's outputs alone.

    \b
    Example:
      rdp-audit init && rdp-audit run audit.yaml

    Exit codes: 0 no claim or not refuted, 1 violated, 2 bad input, 3 the mechanism or the tool
    failed, 130 interrupted.
    """


@app.command(cls=GroupedHelp)
@takes(*_AUDIT, "time", "samples", "stop_early", "scheduler")
def run(context: typer.Context, spec: SpecPath, **flags: Any) -> None:
    """Audit what a YAML spec describes.

    A flag overrides the spec. A spec with `python` or `command` runs code. A report can be written
    as .json, .md, .html, .xml (JUnit), .png, .svg or .pdf.

    \b
    Example:
      rdp-audit run audit.yaml --epsilon 1 --time 2m --output report.html
    """
    from rdp_audit.cli.actions import audit_and_show
    from rdp_audit.spec.settings import load_settings
    from rdp_audit.spec.yaml_file import read_spec_file

    overrides = spec_keys(flags)
    if claim(flags):
        overrides["claim"] = claim(flags, read_spec_file(spec).data.get("claim"))
    settings = load_settings(spec, overrides)
    audit_and_show(settings, flags, context.obj)


@app.command(cls=GroupedHelp)
@takes(*_AUDIT, *READING, *METHOD, *PLUGIN)
def estimate(
    context: typer.Context,
    p: Annotated[Path, typer.Argument(metavar="P", help="Outputs on one database.")],
    q: Annotated[Path, typer.Argument(metavar="Q", help="Outputs on its neighbour.")],
    **flags: Any,
) -> None:
    """Bound the divergence of two sample files.

    It bounds D(P || Q) alone, unless given a claim, which covers both directions. A report can be
    written as .json, .md, .html, .xml (JUnit), .png, .svg or .pdf.

    \b
    Example:
      rdp-audit estimate p.npy q.npy --epsilon 1
    """
    from rdp_audit.cli.actions import audit_and_show
    from rdp_audit.spec.settings import estimate_settings

    reading = given(flags, [flag.name for flag in READING])
    settings = estimate_settings(p, q, spec_keys(flags) | reading | {"claim": claim(flags)})
    audit_and_show(settings, flags, context.obj)


@app.command()
@takes("json")
def mechanisms(**flags: Any) -> None:
    """List the built-in mechanisms and their parameters.

    \b
    Example:
      rdp-audit mechanisms
    """
    from rdp_audit.cli.actions import list_mechanisms

    list_mechanisms(flags["json"])


@app.command()
@takes("samples", "seed", "workers", "force", "quiet")
def sample(
    spec: SpecPath,
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")],
    **flags: Any,
) -> None:
    """Write the outputs of a spec's pairs as .npy files.

    \b
    Example:
      rdp-audit sample configs/gaussian.yaml --out samples --samples 1e5
    """
    from rdp_audit.cli.actions import sample_to_files
    from rdp_audit.spec.settings import load_settings

    settings = load_settings(spec, spec_keys(flags))
    sample_to_files(settings, out, flags)


@app.command()
@takes("table", "force")
def init(
    path: Annotated[Path, typer.Argument(metavar="[PATH]", help="Where to write it.")] = Path(
        "audit.yaml"
    ),
    **flags: Any,
) -> None:
    """Write a commented spec that runs as it is.

    \b
    Example:
      rdp-audit init audit.yaml
    """
    from rdp_audit.cli.template import write_template

    written = write_template(path, overwrite=flags["force"], table=flags["table"])
    print(f"Wrote {written}. Run it with: rdp-audit run {written}")


@app.command(cls=GroupedHelp)
@takes(*_BOUND, "runs", "exact_counts", "samples", "tau", "beta")
def calibrate(
    specs: Annotated[
        list[Path], typer.Argument(metavar="SPEC...", help="Specs whose truth is known.")
    ],
    **flags: Any,
) -> None:
    """Repeat audits whose true divergence is known.

    It gives the median of bound/truth and how often the bound overshoots, for both methods, or for
    the plug-in alone with --method plugin. The result can be written as .json or .md, or as
    violins in .png, .svg or .pdf.

    \b
    Example:
      rdp-audit calibrate configs/gaussian.yaml --runs 200 --samples 1e5 --output violins.png
    """
    from rdp_audit.cli.actions import calibrate_and_show

    calibrate_and_show(specs, spec_keys(flags), flags)
