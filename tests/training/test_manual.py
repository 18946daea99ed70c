"""The examples of the training guide."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
MANY_RUNS, ONE_RUN, EXCERPT = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs/guides/training.md").read_text(), re.DOTALL
)


@pytest.mark.parametrize("code", [MANY_RUNS, ONE_RUN], ids=["many runs", "one run"])
def test_an_example_passes_and_fails_with_a_quarter_of_the_noise(code):
    pytest.importorskip("opacus", reason="slow, so left to `make test-training`")
    exec(code, names := {})
    assert names["report"].verdict == "not_refuted" and not names["report"].out_of_reach
    broken = re.sub(r"rng.normal\(0, noise", "rng.normal(0, noise / 4", code)
    with pytest.raises(names["rdp_audit"].ClaimViolated):
        exec(broken, {})


def test_the_excerpt_is_from_the_opacus_example():
    source = (ROOT / "configs/training/one_run.py").read_text()
    assert all(line.removeprefix("report = ") in source for line in EXCERPT.splitlines())
