"""What the commands do once their flags are read: call the library, print, write, exit."""

import json
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rdp_audit.audit.runner import Interrupted, audit
from rdp_audit.cli.bar import progress_bar
from rdp_audit.cli.exits import EXIT_CODES, Finished, complain
from rdp_audit.common.limits import MAX_RUNS
from rdp_audit.errors import Inconclusive, InputError, MechanismError
from rdp_audit.files.atomic import atomic_write, check_writable
from rdp_audit.mechanisms.builtin.catalog import BUILTINS, default_params
from rdp_audit.report import formats
from rdp_audit.report.outcome import outcome
from rdp_audit.report.public import Report
from rdp_audit.report.terminal import print_calibration, print_report
from rdp_audit.report.text import flow, plain
from rdp_audit.spec.fields import whole_number, worker_count
from rdp_audit.spec.settings import Settings, load_settings

Flags = Mapping[str, Any]
"""A command's flags by name. One that was not given is None."""

_RUNS = 100


def audit_and_show(settings: Settings, flags: Flags, arguments: Sequence[str]) -> None:
    _check_outputs(flags, formats.check_format, settings.files)
    workers, scheduler = worker_count(flags["workers"]), flags.get("scheduler")
    # An audit that ends badly still shows and writes what it reached, before its own exit code.
    error = None
    try:
        with progress_bar(flags["quiet"]) as progress:
            report = audit(settings, workers=workers, scheduler=scheduler, progress=progress)
    except Interrupted as interruption:
        complain("warning", "interrupted; these bounds come from the samples drawn so far")
        report = interruption.report
    except (Inconclusive, MechanismError) as failure:
        if failure.report is None:
            raise
        report, error = failure.report, str(failure)
    seed = ["--seed", str(report.seed)] if settings.spec.seed is None else []
    report = replace(report, command=shlex.join(["rdp-audit", arguments[0], *seed, *arguments[1:]]))
    _show_report(report, flags)
    try:
        _write_outputs(flags, lambda path: formats.render(report, path))
    except InputError as unwritten:
        if report.stopped not in ("interrupted", "failed"):
            raise
        complain("error", str(unwritten))
    if error:
        complain("error", error)
    raise Finished(EXIT_CODES[outcome(report).kind])


def calibrate_and_show(paths: Sequence[Path], overrides: Mapping[str, Any], flags: Flags) -> None:
    from rdp_audit.audit.calibration import calibrate

    distinct = len({path.stem for path in paths}) == len(paths)
    specs = {path.stem if distinct else str(path): load_settings(path, overrides) for path in paths}
    _check_outputs(flags, formats.check_calibration_format, paths)
    runs = _RUNS if flags["runs"] is None else flags["runs"]
    with progress_bar(flags["quiet"]) as progress:
        result = calibrate(
            specs,
            runs=whole_number("--runs", runs, 1, MAX_RUNS),
            exact_counts=bool(flags["exact_counts"]),
            workers=worker_count(flags["workers"]),
            progress=progress,
        )
    if flags["json"]:
        print(formats.to_json(result))
    elif not flags["quiet"]:
        print_calibration(result)
    _write_outputs(flags, lambda path: formats.render_calibration(result, path))


def sample_to_files(settings: Settings, folder: Path, flags: Flags) -> None:
    from rdp_audit.audit.export import write_samples

    force, workers = flags["force"], worker_count(flags["workers"])
    with progress_bar(flags["quiet"]) as progress:
        written = list(
            write_samples(settings, folder, overwrite=force, workers=workers, progress=progress)
        )
    if any(path.suffix != ".npy" for path in written):
        complain("warning", "no array holds these outputs exactly, so they are JSON Lines")
    print(*(plain(str(path)) for path in written), f"Seed {settings.seed}.", sep="\n")


def list_mechanisms(as_json: bool) -> None:
    listed = [(name, default_params(name), builtin.__doc__) for name, builtin in BUILTINS.items()]
    if as_json:
        keys = ("name", "params", "description")
        print(json.dumps([dict(zip(keys, each, strict=True)) for each in listed], indent=2))
    else:
        print("\n".join(f"{name}  {flow(params)}\n    {text}" for name, params, text in listed))


def _show_report(report: Report, flags: Flags) -> None:
    for warning in report.warnings:
        complain("warning", warning)
    if flags["json"]:
        print(formats.to_json(report))
    else:
        print_report(report, quiet=bool(flags["quiet"]))


def _check_outputs(
    flags: Flags, check_format: Callable[[Path], None], inputs: Sequence[Path]
) -> None:
    for path in flags["output"] or ():
        check_format(path)
        check_writable(path)
        if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
            raise InputError(f"cannot write {path}: it is an input of this audit")


def _write_outputs(flags: Flags, content: Callable[[Path], bytes]) -> None:
    """A file that cannot be written does not cost the others."""
    failures = []
    for path in flags["output"] or ():
        try:
            with atomic_write(path) as stream:
                stream.write(content(path))
        except InputError as error:
            failures.append(str(error))
    if failures:
        raise InputError("\n".join(failures))
