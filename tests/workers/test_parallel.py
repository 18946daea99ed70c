"""Ctrl-C, and a real Dask cluster on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

import rdp_audit

# Each call leaves a line with its process and that one's parent, so a test can see the progress.
LOGGING = """
    from helper import SCALE
    def f(x, size, rng, log, pause):
        with open(log, "a") as stream:
            print(os.getpid(), os.getppid(), __file__, file=stream)
        sum(range(10**12)) if pause is None else time.sleep(pause)
        return x[0] + rng.normal(0, SCALE, size)
"""

HIDDEN_IMPORT = """
import importlib, os, sys
sys.path.append(os.path.join(os.path.dirname(__file__), "lib"))
SCALE = importlib.import_module("hidden").SCALE
"""


@pytest.fixture
def logged(write_spec, tmp_path):
    (tmp_path / "helper.py").write_text("SCALE = 1")
    log = tmp_path / "calls.log"
    log.touch()

    def spec(pause, ship=None, **keys):
        params = {"log": str(log), "pause": pause}
        return write_spec(LOGGING, {"params": params, "ship": ship}, **keys)

    def calls(at_least):
        wait_until(lambda: log.read_text().count("\n") >= at_least)
        return [line.split(maxsplit=2) for line in log.read_text().splitlines()[:at_least]]

    return spec, calls


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_ctrl_c_shows_the_bound_so_far_and_leaves_no_process(start, logged):
    spec, calls = logged
    process = start(
        "run", spec(0.01, samples=1e9, claim={"rdp": {2: 0.1}}), "--json", "--workers", 2
    )
    workers = {pid for pid, _, _ in calls(100)}
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=20)
    report = json.loads(out)
    assert (process.returncode, report["stopped"]) == (
        130,
        "interrupted",
    ) and "Traceback" not in err
    assert 0 < report["bounds"][0]["lower_bound"] <= 1 and report["bounds"][0]["plugin"] is None
    assert len(workers) == 2 and all(map(is_gone, workers))


@pytest.fixture
def hangups_are_heard():
    """Under nohup they are ignored, and a process that we start would inherit that."""
    previous = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, previous)


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGHUP, 130), (signal.SIGKILL, -9)])
def test_a_worker_that_holds_the_gil_ends_with_the_audit(
    hangups_are_heard, start, logged, stop, code
):
    spec, calls = logged
    process = start("run", spec(None), "--json")
    worker = calls(1)[0][0]
    process.send_signal(stop)
    assert "Traceback" not in process.communicate(timeout=20)[1] and process.returncode == code
    wait_until(lambda: is_gone(worker))


def test_sigterm_during_the_search_shows_a_pair_and_writes_every_output(start, logged, tmp_path):
    spec, calls = logged
    path = spec(0.05, neighbors={"size": 5}, claim={"epsilon": 9}, orders="inf", samples=1e5)
    process = start("run", path, "--output", "r.json", "--output", "r.md")
    calls(3)
    process.send_signal(signal.SIGTERM)
    out, _ = process.communicate(timeout=20)
    report = json.loads((tmp_path / "r.json").read_text())
    assert (process.returncode, report["stopped"]) == (130, "interrupted")
    assert len(report["pairs"][0]["x"]) == 5 and report["bounds"][0]["lower_bound"] == 0
    assert "nterrupted" in out and "nterrupted" in (tmp_path / "r.md").read_text()


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def test_a_cluster_gives_the_local_report_even_if_a_worker_dies(
    start, logged, tmp_path_factory, root
):
    from distributed import Client

    address, (spec, calls) = free_address(), logged

    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += ["--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen(
            command, cwd=tmp_path_factory.mktemp("dask"), stderr=subprocess.DEVNULL
        )

    cluster = [dask("scheduler", "--port", address.rpartition(":")[2])]
    cluster += [
        dask("worker", address, "--nthreads", "1", *nanny) for nanny in ([], ["--no-nanny"])
    ]
    try:
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        builtin = root / "configs/gaussian.yaml"
        assert rdp_audit.run(builtin, samples=3e5, scheduler=address) == rdp_audit.run(
            builtin, samples=3e5
        )

        path = spec(0.03, samples=20_000)
        process = start("run", path, "--json", "--scheduler", address)
        assert all(
            not file.startswith(str(path.parent)) for _, _, file in calls(20)
        )  # a shipped copy
        os.kill(cluster[2].pid, signal.SIGKILL)
        out, err = process.communicate(timeout=90)
        assert (process.returncode, err) == (0, "")
        assert json.loads(out) == rdp_audit.run(path).to_dict()

        (path.parent / "helper.py").write_text("SCALE = -1")
        with pytest.raises(rdp_audit.MechanismError, match="scale < 0"):
            rdp_audit.run(path, scheduler=address)

        (path.parent / "helper.py").write_text(HIDDEN_IMPORT)
        (path.parent / "lib").mkdir()
        (path.parent / "lib/hidden.py").write_text("SCALE = float(open('scale.txt').read())")
        (path.parent / "scale.txt").write_text("1")
        with pytest.raises(rdp_audit.MechanismError, match=r"(?s)'hidden'.*mechanism\.ship"):
            rdp_audit.run(path, scheduler=address)

        (path.parent / "calls.log").write_text("")
        process = start("run", spec(1000, ship=["lib", "*.txt"]), "--scheduler", address)
        worker, _, shipped = calls(1)[0]
        process.kill()
        wait_until(lambda: is_gone(worker) and not os.path.exists(os.path.dirname(shipped)))

        (path.parent / "helper.py").write_text("SCALE = 1")
        (path.parent / "calls.log").write_text("")
        process = start("run", spec(0.1, samples=1e9), "--scheduler", address)
        calls(3)
        cluster[0].kill()
        err = process.communicate(timeout=90)[1]
        assert process.returncode == 3 and address in err and "Traceback" not in err
    finally:
        for member in cluster:
            for child in [] if is_gone(member.pid) else psutil.Process(member.pid).children(True):
                child.kill()
            member.kill()
            member.wait()


def test_a_scheduler_that_does_not_answer_exits_3(cli, write_spec, monkeypatch):
    monkeypatch.setattr("rdp_audit.workers.cluster.ANSWER_SECONDS", 0.5)
    outcome = cli("run", write_spec(mechanism="gaussian"), "--scheduler", free_address())
    assert outcome.code == 3 and "did not answer" in outcome.err
