"""Every shipped spec runs as it is, and exits as its name says."""

from pathlib import Path

import pytest
import yaml

from rdp_audit.spec.settings import load_settings

CONFIGS = Path(__file__).resolve().parents[1] / "configs"
# These need an environment of their own, so tests/engines runs them.
ENGINES = sorted(
    [*CONFIGS.glob("libraries/smartnoise*.yaml"), *CONFIGS.glob("libraries/dpart*.yaml")]
)
OTHERS = sorted(set(CONFIGS.rglob("*.yaml")) - set(ENGINES))


@pytest.mark.parametrize("spec", ENGINES, ids=lambda path: path.stem)
def test_an_engines_spec_is_valid_and_names_no_pair(spec):
    loaded = load_settings(spec, {}).spec
    assert loaded.time == 120 and loaded.neighbors and not loaded.pairs


@pytest.mark.parametrize("spec", OTHERS, ids=lambda path: path.stem)
def test_spec(cli, spec):
    outcome = cli("run", spec, "--json")
    assert outcome.code == (spec.stem == "false_claim" or spec.stem.endswith("_broken")), (
        outcome.err
    )
    assert outcome.report["warnings"] == []
    # These two are too slow for the samples that would surely show their leak.
    slow = spec.stem in ("diffprivlib_logistic", "pipeline_dp_group_by")
    assert outcome.report["bounds"][0]["lower_bound"] > 0 or slow
    assert outcome.report["search"] is not None or spec.parent.name != "gallery"


def test_the_opendp_claim_is_the_librarys_own(monkeypatch):
    monkeypatch.syspath_prepend(CONFIGS / "libraries")
    from opendp_gaussian import measurement

    spec = yaml.safe_load((CONFIGS / "libraries/opendp_gaussian.yaml").read_text())
    assert measurement(**spec["mechanism"]["params"]).map(1.0) == spec["claim"]["zcdp"]
