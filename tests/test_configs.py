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
TWINS = [path for path in OTHERS if path.stem.endswith("_repaired")]
SINGLES = [path for path in OTHERS if path.parent.name != "gallery"]
MORE_TURNS = 8
# On fewer than all of their samples no record moves these visibly, which gets a warning.
FAINT = ("categories_from_data_repaired", "infinite_record_repaired")


@pytest.mark.parametrize("spec", ENGINES, ids=lambda path: path.stem)
def test_an_engines_spec_is_valid_and_names_no_pair(spec):
    loaded = load_settings(spec, {}).spec
    assert loaded.time == 120 and loaded.neighbors and not loaded.pairs


def check(report, spec, is_broken):
    assert (report.verdict == "violated") == is_broken, report
    # Some libraries take their noise from the operating system.
    allowed = "the seed does not repeat" if spec.parent.name == "libraries" else ()
    assert [warning for warning in report.warnings if not warning.startswith(allowed)] == []
    # A pass must come from an audit that could have failed.
    assert not report.out_of_reach


def gallery_audit(spec, **keys):
    """A function that is handed over needs no worker process, which takes a second to start."""
    mechanism = yaml.safe_load(spec.read_text())["mechanism"]
    file, _, name = mechanism["python"].partition(":")
    mechanism["python"] = runpy.run_path(str(spec.with_name(file)))[name]
    return rdp_audit.run(spec, mechanism=mechanism, stop_early=True, workers=1, **keys)


@pytest.mark.parametrize("repaired", TWINS, ids=lambda path: path.stem.removesuffix("_repaired"))
def test_a_repair_stands_for_longer_than_its_bug_takes_to_fall(repaired):
    broken = repaired.with_name(repaired.name.replace("_repaired", "_broken"))
    refuted = gallery_audit(broken, time="1h")
    check(refuted, broken, is_broken=True)
    turns = refuted.settings["stop_after"] + MORE_TURNS
    stood = gallery_audit(repaired, stop_after=None if repaired.stem in FAINT else turns)
    check(stood, repaired, is_broken=False)
    assert refuted.search and stood.search
    for key in ("claim", "confidence", "samples", "neighbors", "seed"):
        assert stood.settings[key] == refuted.settings[key]


def test_every_bug_of_the_gallery_has_a_repair():
    assert len(TWINS) == len(list(CONFIGS.glob("gallery/*_broken.yaml"))) > 10


@pytest.mark.parametrize("spec", SINGLES, ids=lambda path: path.stem)
def test_a_spec_without_a_twin(spec):
    is_broken = spec.stem == "false_claim" or spec.stem.endswith("_broken")
    keys = {"stop_early": True} if is_broken else {"confidence": 0.999}
    if not is_broken and (samples := yaml.safe_load(spec.read_text()).get("samples")):
        samples = int(float(samples))  # The benchmarks run these at their full size.
        keys["samples"] = min(max(samples // 5, 300), samples, 200_000)
    report = rdp_audit.run(spec, workers=1, **keys)
    check(report, spec, is_broken)
    # These are too slow for the samples that would surely show their leak.
    is_slow = spec.stem.startswith(("diffprivlib_logistic", "pipeline_dp"))
    assert report.bounds[0].lower_bound > 0 or is_slow


def test_the_opendp_claim_is_the_librarys_own(monkeypatch):
    monkeypatch.syspath_prepend(CONFIGS / "libraries")
    from opendp_gaussian import measurement

    spec = yaml.safe_load((CONFIGS / "libraries/opendp_gaussian.yaml").read_text())
    assert measurement(**spec["mechanism"]["params"]).map(1.0) == spec["claim"]["zcdp"]
