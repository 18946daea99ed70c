"""Each call's SQL database is its own, and a query that never ends is cut off."""

import contextlib
import os
import signal
import threading
import time

import pandas as pd
import pytest

import rdp_audit

ONE_ROW = [{"x": [{"cost": 50.0}], "x_prime": []}]
ENDLESS = "with recursive c(x) as (select 1 union all select x + 1 from c) select count(*) from c"
every_engine = pytest.mark.parametrize("engine", ["sqlite", "duckdb"])


def audit(function, mechanism, **keys):
    spec = {"mechanism": {"python": function, **mechanism}, "pairs": ONE_ROW, "seed": 0}
    return rdp_audit.run(spec, claim={"epsilon": 1}, workers=1, **keys)


@pytest.mark.filterwarnings("ignore:pandas only supports")
def test_a_cursor_sees_the_update():
    def clipped_sum(connection, rng):
        connection.execute("update data set cost = least(cost, 1)")
        total = pd.read_sql("select coalesce(sum(cost), 0) s from data", connection).s[0]
        assert total <= 1
        return total + rng.laplace()

    assert audit(clipped_sum, {"receives": "duckdb"}, samples=16).verdict == "not_refuted"


def test_a_cursor_changes_this_call_only():
    def exact_count(connection):
        cursor = connection.cursor()
        count = cursor.execute("select count(*) from data").fetchone()
        cursor.execute("delete from data")
        return count

    assert audit(exact_count, {"receives": "duckdb"}, samples=24).verdict == "violated"


def stuck(connection):
    return connection.execute(ENDLESS).fetchone()


def stuck_and_catching(connection):
    with contextlib.suppress(Exception):
        stuck(connection)


@every_engine
@pytest.mark.parametrize(
    ("function", "on_error"), [(stuck, "fail"), (stuck, "output"), (stuck_and_catching, "fail")]
)
def test_a_stuck_query_times_out(engine, function, on_error):
    with pytest.raises(rdp_audit.MechanismError, match=r"timed out after 0\.2 s"):
        audit(function, {"receives": engine, "timeout": 0.2, "on_error": on_error})


@every_engine
def test_the_clock_ends_a_stuck_query(engine):
    report = audit(stuck, {"receives": engine}, time=1)
    assert report.stopped == "time" and "may hang" in report.warnings[0]


@every_engine
def test_ctrl_c_ends_a_stuck_query(engine):
    def interrupted(connection):
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        stuck(connection)

    with pytest.raises(KeyboardInterrupt):
        audit(interrupted, {"receives": engine, "on_error": "output"})


def test_a_call_that_hangs_until_the_time_is_up_is_named_with_its_database():
    def hangs(table, rng):
        time.sleep(1e4 * (not table and rng.random() < 0.1))
        return rng.laplace()

    (warning,) = audit(hangs, {}, time=1.5).warnings
    assert "a call on the database" in warning and "50" not in warning
