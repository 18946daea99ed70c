"""A real SQL engine and a real synthesizer: `make test-engines` installs them."""

import runpy
import time
from pathlib import Path

import pytest
import yaml

pytest.importorskip("snsql")
pytest.importorskip("dpart")

LIBRARIES = Path(__file__).resolve().parents[2] / "configs/libraries"


@pytest.mark.parametrize("name", ["smartnoise_sql", "smartnoise_sql_uncensored_broken"])
def test_the_sql_claim_is_the_librarys_own(name):
    import pandas as pd

    code = runpy.run_path(str(LIBRARIES / "smartnoise_sql.py"))
    spec = yaml.safe_load((LIBRARIES / f"{name}.yaml").read_text())
    censor_dims = spec["mechanism"].get("params", {}).get("censor_dims", True)
    reader = code["reader"](pd.DataFrame({"user_id": [1], "shop": ["north"]}), censor_dims)
    cost = reader.get_privacy_cost(code["QUERY"])
    assert cost == pytest.approx((spec["claim"]["epsilon"], spec["claim"]["delta"]), rel=1e-3)


def test_smartnoise_sql_ends_on_time_with_a_verdict(cli):
    started = time.monotonic()
    outcome = cli("run", LIBRARIES / "smartnoise_sql.yaml", "--json", "--strict")
    assert outcome.code == 0, outcome.err
    assert (outcome.report["verdict"], outcome.report["stopped"]) == ("not_refuted", "time")
    # The audit may take a tenth more than its two minutes; the rest allows for a busy machine.
    assert time.monotonic() - started < 150


@pytest.mark.parametrize("name", ["smartnoise_sql_uncensored_broken", "dpart_privbayes_broken"])
def test_categories_that_come_from_the_data_are_found(cli, name):
    outcome = cli("run", LIBRARIES / f"{name}.yaml", "--json")
    assert outcome.code == 1, outcome.err
    assert outcome.report["stopped"] == "refuted" and outcome.report["search"] is not None
