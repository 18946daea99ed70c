"""What the command line prints."""

import rdp_audit
from tests.databases.recording import yaml_to_paste


def test_empty_columns_are_left_out(cli, tmp_path):
    # Files have no truth, and the plug-in has nothing to say of order inf.
    (tmp_path / "p.json").write_text(str([0, 1, 1] * 20))
    (tmp_path / "q.json").write_text(str([0, 0, 1, 0] * 20))
    out = cli("estimate", "p.json", "q.json", "--lambda", "inf", "--workers", 1).out
    assert ["quantity", "bound", "direction"] in [line.split() for line in out.splitlines()]


def test_the_pair_to_paste_is_not_wrapped_again(cli, write_spec, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    neighbors = {"size": 99, "range": [0.25, 0.5]}
    spec = write_spec(mechanism="laplace", neighbors=neighbors, stop_after=0)
    pasted = yaml_to_paste(rdp_audit.run(spec, workers=1))
    out = cli("run", spec, "--workers", 1).out
    assert max(map(len, pasted.splitlines())) > 40 and pasted in out
    assert max(map(len, out.replace(pasted, "").splitlines())) <= 40
