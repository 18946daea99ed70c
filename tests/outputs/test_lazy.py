"""Buffers and lazy results are read as what they hold, and a file is named as unread."""

import io
import json

import pytest

import rdp_audit
from tests.outputs.audits import SAMPLES, SETTINGS, audit_built, is_told_apart, warnings_of


def written(buffer, text):
    buffer.write(text)
    return buffer


@pytest.mark.parametrize("on_error", ["fail", "output"])
@pytest.mark.parametrize(
    "dump",
    [
        lambda text: written(io.StringIO(), text),
        lambda text: written(io.BytesIO(), text.encode()),
        lambda text: {"file": written(io.TextIOWrapper(io.BytesIO()), text)},
    ],
)
def test_a_buffer_is_read_from_its_start(dump, on_error):
    assert is_told_apart(audit_built(lambda side: dump(json.dumps([side])), on_error=on_error))


def closed(path):
    with open(path) as file:
        return file


@pytest.mark.parametrize("refer", [lambda path: path, str, lambda path: path.parent, closed])
def test_a_file_is_named_as_unread(tmp_path, refer):
    def save(side):
        (tmp_path / "release.json").write_text(json.dumps([side]))
        return refer(tmp_path / "release.json")

    assert "what is in it went unread" in warnings_of(audit_built(save))


def audit_query(query, engine, **keys):
    spec = {"mechanism": {"python": query, "receives": engine}, **SETTINGS, **keys}
    pairs = [{"x": [{"cost": 50.0}], "x_prime": []}]
    return rdp_audit.run(spec, pairs=pairs, samples=SAMPLES, seed=0, workers=1)


@pytest.mark.parametrize(
    ("engine", "query"),
    [
        ("duckdb", lambda db: db.sql("select count(*) as n from data")),
        ("duckdb", lambda db: db.execute("select count(*) as n from data")),
        ("sqlite", lambda db: db.execute("select count(*) as n from data")),
    ],
)
def test_a_lazy_result_is_read_as_its_rows(engine, query):
    (change,) = audit_query(query, engine).pairs[0].changes
    assert change.text.startswith("the column 'n' has no noise")


def test_the_query_behind_a_relation_is_not_read():
    def noisy_count(db, rng):
        return db.sql(f"select count(*) + ({rng.laplace(0, 1000)})::double as n from data")

    report = audit_query(noisy_count, "duckdb", claim={"epsilon": 0.5})
    assert not is_told_apart(report) and not report.warnings


def test_an_error_in_a_lazy_result_is_the_mechanisms():
    def failing(side):
        yield 1 / side

    with pytest.raises(rdp_audit.MechanismError, match="ZeroDivisionError"):
        audit_built(failing)
    report = audit_built(lambda side: {"rows": failing(side)}, on_error="output")
    assert "ZeroDivisionError" in report.bounds[0].evidence.error
