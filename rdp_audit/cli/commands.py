"""The commands and their flags. Heavy imports wait until a command runs."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rdp_audit.cli import flags
from rdp_audit.cli.flags import METHOD, PLUGIN, READING, option, switch
from rdp_audit.version import VERSION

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


@app.command(cls=flags.GroupedHelp)
def run(
    context: typer.Context,
    spec: flags.SpecPath,
    epsilon: flags.Epsilon = None,
    delta: flags.Delta = None,
    zcdp: flags.Zcdp = None,
    gdp: flags.Gdp = None,
    claims: flags.Renyi = None,
    noise_multiplier: flags.NoiseMultiplier = None,
    sample_rate: flags.SampleRate = None,
    steps: flags.Steps = None,
    strict: flags.Strict = False,
    time: flags.Time = None,
    samples: flags.Samples = None,
    stop_early: flags.StopEarly = None,
    confidence: flags.Confidence = None,
    alpha: flags.Alpha = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "A Dask cluster.", flags.EFFORT)
    ] = None,
    orders: flags.OrdersFlag = None,
    method: flags.MethodFlag = None,
    direction: flags.DirectionFlag = None,
    as_json: flags.Json = False,
    output: flags.Output = None,
    quiet: flags.Quiet = False,
) -> None:
    """Audit what a YAML spec describes.

    A flag overrides the spec. A spec with `python` or `command` runs code.

    \b
    Example:
      rdp-audit run audit.yaml --epsilon 1 --time 2m --output report.html
    """
    from rdp_audit.cli.actions import Display, audit_and_show
    from rdp_audit.spec.settings import load_settings
    from rdp_audit.spec.yaml_file import read_spec_file

    overrides = {**_spec_keys(context), "stop_early": stop_early}
    if flags.claim(context.params):
        overrides["claim"] = flags.claim(context.params, read_spec_file(spec).data.get("claim"))
    settings = load_settings(spec, overrides)
    audit_and_show(settings, Display(as_json, output or [], quiet), context.obj, workers, scheduler)


@app.command(cls=flags.GroupedHelp)
def estimate(
    context: typer.Context,
    p: Annotated[Path, typer.Argument(metavar="P", help="Outputs on one database.")],
    q: Annotated[Path, typer.Argument(metavar="Q", help="Outputs on its neighbour.")],
    epsilon: flags.Epsilon = None,
    delta: flags.Delta = None,
    zcdp: flags.Zcdp = None,
    gdp: flags.Gdp = None,
    claims: flags.Renyi = None,
    noise_multiplier: flags.NoiseMultiplier = None,
    sample_rate: flags.SampleRate = None,
    steps: flags.Steps = None,
    strict: flags.Strict = False,
    confidence: flags.Confidence = None,
    alpha: flags.Alpha = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    column: Annotated[
        list[str] | None,
        option("--column", "NAME", "A column's name, or its position from 0. Repeatable.", READING),
    ] = None,
    separator: Annotated[
        str | None, option("--separator", "TEXT", "Between the fields of a text file.", READING)
    ] = None,
    header: Annotated[
        bool | None,
        switch("--header/--no-header", "Whether the first row names the columns.", READING),
    ] = None,
    footer: Annotated[
        int | None,
        option("--footer", "ROWS", "Rows at the end to leave out, such as totals.", READING),
    ] = None,
    thousands: Annotated[
        str | None,
        option("--thousands", "MARK", "The mark that groups digits, as in 1,234.5.", READING),
    ] = None,
    json_path: Annotated[
        str | None, option("--json-path", "PATH", "Where in a JSON file the samples are.", READING)
    ] = None,
    orient: Annotated[
        str | None,
        option("--orient", "NAME", "Of a JSON table, as in pandas; or counts.", READING),
    ] = None,
    spellings: Annotated[
        str | None,
        option("--spellings", "NAME", "Whether 1.1 and 1.10 are kept apart or merged.", READING),
    ] = None,
    one_run: Annotated[
        bool,
        switch(
            "--one-run",
            "Needed when P and Q are the scores of included and excluded canaries from a "
            "single run: those are not independent.",
            METHOD,
        ),
    ] = False,
    orders: flags.OrdersFlag = None,
    method: flags.MethodFlag = None,
    direction: flags.DirectionFlag = None,
    float_bits: Annotated[
        bool, switch("--float-bits", "Read the bits of floats too.", METHOD)
    ] = False,
    kind: Annotated[
        str | None, option("--kind", "NAME", "auto, discrete or continuous.", PLUGIN)
    ] = None,
    tau: flags.Tau = None,
    beta: flags.Beta = None,
    bandwidth: Annotated[
        str | None, option("--bandwidth", "H", "A number, plugin or cv.", PLUGIN)
    ] = None,
    kernel: Annotated[
        str | None, option("--kernel", "NAME", "gaussian, laplace or silverman.", PLUGIN)
    ] = None,
    grid: Annotated[str | None, option("--grid", "N", "Grid points on each axis.", PLUGIN)] = None,
    as_json: flags.Json = False,
    output: flags.Output = None,
    quiet: flags.Quiet = False,
) -> None:
    """Bound the divergence of two sample files.

    It bounds D(P || Q) alone, unless given a claim, which covers both directions.

    \b
    Example:
      rdp-audit estimate p.npy q.npy --epsilon 1
    """
    from rdp_audit.cli.actions import Display, audit_and_show
    from rdp_audit.spec.reading import Reading
    from rdp_audit.spec.settings import estimate_settings

    reading = {name: context.params[name] for name in Reading.model_fields}
    options = {**_spec_keys(context), **reading, "column": column or None}
    options["claim"] = flags.claim(context.params)
    settings = estimate_settings(p, q, options)
    audit_and_show(settings, Display(as_json, output or [], quiet), context.obj, workers, None)


@app.command()
def mechanisms(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the built-in mechanisms and their parameters.

    \b
    Example:
      rdp-audit mechanisms
    """
    from rdp_audit.cli.actions import list_mechanisms

    list_mechanisms(as_json)


@app.command()
def sample(
    context: typer.Context,
    spec: flags.SpecPath,
    out: Annotated[Path, option("--out", "DIR", "The folder to write to.")],
    samples: flags.Samples = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    force: flags.Force = False,
    quiet: flags.Quiet = False,
) -> None:
    """Write the outputs of a spec's pairs as .npy files.

    \b
    Example:
      rdp-audit sample configs/gaussian.yaml --out samples --samples 1e5
    """
    from rdp_audit.cli.actions import sample_to_files
    from rdp_audit.spec.settings import load_settings

    sample_to_files(load_settings(spec, _spec_keys(context)), out, force, workers, quiet)


@app.command()
def init(
    path: Annotated[Path, typer.Argument(metavar="[PATH]", help="Where to write it.")] = Path(
        "audit.yaml"
    ),
    table: Annotated[
        bool, typer.Option("--table", help="For a function on a table; writes an example too.")
    ] = False,
    force: flags.Force = False,
) -> None:
    """Write a commented spec that runs as it is.

    \b
    Example:
      rdp-audit init audit.yaml
    """
    from rdp_audit.cli.template import write_template

    written = write_template(path, overwrite=force, table=table)
    print(f"Wrote {written}. Run it with: rdp-audit run {written}")


@app.command(cls=flags.GroupedHelp)
def calibrate(
    context: typer.Context,
    specs: Annotated[
        list[Path], typer.Argument(metavar="SPEC...", help="Specs whose truth is known.")
    ],
    runs: Annotated[
        str, option("--runs", "N", "Audits of each spec; 100 by default.", flags.EFFORT)
    ] = "100",
    exact_counts: Annotated[
        bool,
        switch(
            "--exact-counts",
            "Once the bins are fitted, draw counts from the exact distribution.",
            flags.EFFORT,
        ),
    ] = False,
    orders: flags.OrdersFlag = None,
    samples: flags.Samples = None,
    alpha: flags.Alpha = None,
    confidence: flags.Confidence = None,
    method: Annotated[
        str | None, option("--method", "NAME", "plugin for that alone; both by default.", METHOD)
    ] = None,
    direction: flags.DirectionFlag = None,
    tau: flags.Tau = None,
    beta: flags.Beta = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    as_json: flags.Json = False,
    output: Annotated[
        list[Path] | None,
        option(
            "--output", "FILE", "Write .json, .md, or violins as .png, .svg or .pdf.", flags.REPORT
        ),
    ] = None,
    quiet: flags.Quiet = False,
) -> None:
    """Repeat audits whose true divergence is known.

    It gives the median of bound/truth and how often the bound overshoots, for both methods.

    \b
    Example:
      rdp-audit calibrate configs/gaussian.yaml --runs 200 --samples 1e5 --output violins.png
    """
    from rdp_audit.cli.actions import Display, calibrate_and_show

    display = Display(as_json, output or [], quiet)
    calibrate_and_show(specs, _spec_keys(context), runs, exact_counts, workers, display)


_SPEC_KEYS = (
    "orders",
    "samples",
    "time",
    "alpha",
    "confidence",
    "method",
    "direction",
    "seed",
    "kind",
    "float_bits",
    "one_run",
    "strict",
)
_PLUGIN_KEYS = ("tau", "beta", "bandwidth", "kernel", "grid")


def _spec_keys(context: typer.Context) -> dict[str, Any]:
    """The flags that were given and are named after a key of the spec."""
    given = {
        name: value for name, value in context.params.items() if value not in (None, (), False)
    }
    plugin = {name: given[name] for name in _PLUGIN_KEYS if name in given}
    return {**{name: given[name] for name in _SPEC_KEYS if name in given}, "plugin": plugin or None}
