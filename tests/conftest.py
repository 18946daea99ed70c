import gc
import importlib
import json
import os
import pkgutil
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Hypothesis also tries the constants of loaded modules. Loading them all first keeps its
# examples the same whichever tests ran before.
for module in pkgutil.walk_packages(importlib.import_module("rdp_audit").__path__, "rdp_audit."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)


def pytest_collection_finish():
    """Every full collection of garbage would else go through all the libraries' objects again."""
    gc.freeze()


ROOT = Path(__file__).resolve().parents[1]


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def report(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def paper():
    return json.loads((ROOT / "tests/data/paper_results.json").read_text())


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    from rdp_audit.cli import execute

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = execute([str(each) for each in arguments])
        outcome = Outcome(code, *capfd.readouterr())
        assert "Traceback" not in outcome.err
        return outcome

    return run


@pytest.fixture
def start(tmp_path):
    """Start a command as a process of its own, which ends with the test."""
    started = []

    def run(*arguments):
        command = [sys.executable, "-m", "rdp_audit", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, cwd=tmp_path, text=True, **pipes))
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def write_spec(tmp_path):
    """A spec for the function `f` in `code`, on the databases [1] and [0]."""

    def write(code=None, mechanism=(), **keys):
        if code is not None:
            imports = "import os, random, sys, time\nimport numpy as np\n"
            (tmp_path / "user.py").write_text(imports + textwrap.dedent(code))
            mechanism = {"python": "user.py:f", **dict(mechanism)}
        pairs = {} if "neighbors" in keys else {"pairs": [{"x": [1], "x_prime": [0]}]}
        spec = {"mechanism": mechanism, **pairs, "samples": 2000, "orders": 2, "seed": 0, **keys}
        (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec))
        return tmp_path / "spec.yaml"

    return write
