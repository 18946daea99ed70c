"""Every shipped spec runs, and gets the verdict that its name says."""

import runpy
from pathlib import Path

import pytest
import yaml

import rdp_audit
from rdp_audit.spec.settings import load_settings

CONFIGS = Path(__file__).resolve().parents[1] / "configs"
# These need an environment of their own, so tests/engines runs them.
ENGINES = sorted(
    [*CONFIGS.glob("libraries/smartnoise*.yaml"), *CONFIGS.glob("libraries/dpart*.yaml")]
)
OTHERS = sorted(set(CONFIGS.rglob("*.yaml")) - set(ENGINES))
# What these leak shows only on all of their samples.
FAINT = ("categories_from_data", "gradient_dataset_size", "infinite_record")


@pytest.mark.parametrize("spec", ENGINES, ids=lambda path: path.stem)
def test_an_engines_spec_is_valid_and_names_no_pair(spec):
    loaded = load_settings(spec, {}).spec
    assert loaded.time == 120 and loaded.neighbors and not loaded.pairs


def cheaper(spec, is_broken):
    """Overrides that keep the test quick. The benchmarks run the specs at their full size."""
    keys = yaml.safe_load(spec.read_text())
    overrides = {"stop_early": True} if is_broken else {"confidence": 0.999}
    if spec.stem == "monthly_revenue_duckdb_repaired":
        overrides |= {
            "samples": 40,
            "stop_after": 16,
        }  # Its SQLite twin runs the same query for longer.
    elif not is_broken and "samples" in keys and not spec.stem.startswith(FAINT):
        samples = int(float(keys["samples"]))
        overrides["samples"] = min(max(samples // 5, 300), samples, 200_000)
    if spec.parent.name == "gallery":
        # A function that is handed over needs no worker process, which takes a second to start.
        file, _, name = keys["mechanism"]["python"].partition(":")
        function = runpy.run_path(str(spec.with_name(file)))[name]
        overrides["mechanism"] = {**keys["mechanism"], "python": function}
    return overrides


@pytest.mark.parametrize("spec", OTHERS, ids=lambda path: path.stem)
def test_spec(spec):
    is_broken = spec.stem == "false_claim" or spec.stem.endswith("_broken")
    report = rdp_audit.run(spec, workers=1, **cheaper(spec, is_broken))
    assert (report.verdict == "violated") == is_broken, report
    # Some libraries take their noise from the operating system.
    allowed = "the seed does not repeat" if spec.parent.name == "libraries" else ()
    assert [warning for warning in report.warnings if not warning.startswith(allowed)] == []
    # A pass must come from an audit that could have failed.
    assert not report.out_of_reach
    # These are too slow for the samples that would surely show their leak.
    is_slow = spec.stem.startswith(("diffprivlib_logistic", "pipeline_dp", "monthly_revenue"))
    assert report.bounds[0].lower_bound > 0 or is_slow
    assert report.search is not None or spec.parent.name != "gallery"


def test_the_opendp_claim_is_the_librarys_own(monkeypatch):
    monkeypatch.syspath_prepend(CONFIGS / "libraries")
    from opendp_gaussian import measurement

    spec = yaml.safe_load((CONFIGS / "libraries/opendp_gaussian.yaml").read_text())
    assert measurement(**spec["mechanism"]["params"]).map(1.0) == spec["claim"]["zcdp"]
