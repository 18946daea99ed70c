"""A lost report is never a success, and a reader that leaves changes nothing."""

import errno
import io
import json
import os
import subprocess
import sys

import pytest

from rdp_audit.audit.runner import Interrupted
from rdp_audit.cli.stdio import GuardedStream
from rdp_audit.errors import MechanismError
from tests.report.test_words import make_bound, make_report


def run(*arguments, **streams):
    command = [sys.executable, "-m", "rdp_audit", *map(str, arguments)]
    return subprocess.run(command, text=True, timeout=60, **{"stderr": subprocess.PIPE, **streams})


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_exits_3_and_the_other_reports_are_written(write_spec, tmp_path):
    spec, saved = write_spec(mechanism="gaussian"), tmp_path / "r.json"
    with open("/dev/full", "w") as full:
        done = run("run", spec, "--json", "--output", saved, stdout=full)
    assert done.returncode == 3 and "No space left" in done.stderr
    assert json.loads(saved.read_text())["verdict"] == "no_claim"


def test_help_into_a_closed_pipe(closed_pipe):
    done = run("--help", stdout=closed_pipe)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_closed_stdout_is_a_loss():
    done = run("--version", preexec_fn=lambda: os.close(1))
    assert done.returncode == 3 and "closed" in done.stderr


def test_a_verdict_survives_a_mechanism_that_prints_into_a_closed_pipe(write_spec, closed_pipe):
    code = """
        def f(x, size):
            print("a", flush=True); print("b", file=sys.stderr); os.write(1, b"c")
            assert os.system("echo d") == 0
            return [x[0]] * size
    """
    spec = write_spec(code, claim={"epsilon": 1}, samples=100)
    assert run("run", spec, stdout=closed_pipe, stderr=closed_pipe).returncode == 1


def test_short_writes_are_continued_and_a_cut_is_recorded():
    class Small(io.BytesIO):
        def write(self, data):
            if self.tell() >= 6:
                raise OSError(errno.EFBIG, "File too large")
            return super().write(data[:2])

    guarded = GuardedStream(raw := Small())
    guarded.write(b"abcde")
    assert (raw.getvalue(), guarded.loss) == (b"abcde", None)
    guarded.write(b"fghij")
    assert guarded.loss == "File too large"


def test_an_inconclusive_strict_audit_shows_its_report_and_exits_2(cli, write_spec, tmp_path):
    spec = write_spec(mechanism="laplace", claim={"epsilon": 30}, orders="inf", strict=True)
    outcome = cli("run", spec, "--json", "--output", "r.xml")
    assert (outcome.code, outcome.report["verdict"]) == (2, "not_refuted")
    assert "strict" in outcome.err and (tmp_path / "r.xml").exists()


@pytest.mark.parametrize(("stopped", "code"), [("interrupted", 130), ("failed", 3)])
@pytest.mark.parametrize("claim", [0.04, 9])
def test_an_unfinished_audit_shows_and_writes_what_it_reached(
    cli, write_spec, tmp_path, monkeypatch, stopped, code, claim
):
    def audit(*_, **__):
        report = make_report(make_bound(claim=claim), stopped=stopped)
        error = Interrupted(report) if stopped == "interrupted" else MechanismError("it broke")
        error.report = report
        raise error

    monkeypatch.setattr("rdp_audit.cli.actions.audit", audit)
    outcome = cli("run", write_spec(mechanism="laplace"), "--output", "r.json", "--output", "r.md")
    assert outcome.code == code and stopped in outcome.out
    assert ("it broke" in outcome.err) == (stopped == "failed")
    assert json.loads((tmp_path / "r.json").read_text())["stopped"] == stopped
    assert stopped in (tmp_path / "r.md").read_text()
