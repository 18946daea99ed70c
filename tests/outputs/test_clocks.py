"""Every field of an object is read, unless it behaves like a clock, a counter or a timing."""

import dataclasses
import datetime
import itertools
import time

import numpy as np
import pytest

import rdp_audit
from tests.outputs.audits import warnings_of

SPEC = {"pairs": [{"x": [1], "x_prime": [0]}], "claim": {"epsilon": 1}, "confidence": 0.999}


def audit(function, samples=120, **mechanism):
    spec = {"mechanism": {"python": function, **mechanism}, **SPEC}
    return rdp_audit.run(spec, samples=samples, seed=0, workers=1)


@dataclasses.dataclass
class Result:
    total: object
    extra: object = None


@dataclasses.dataclass
class Timed:
    total: float
    duration: float


@dataclasses.dataclass
class Revenue:
    total: object
    note: str = dataclasses.field(init=False, repr=False)


class Stats:
    def __init__(self, total):
        self.total = total

    def as_dict(self):
        return vars(self)


@pytest.mark.parametrize("gap", [1, 100])
def test_a_total_near_the_unix_time_is_read(gap):
    now = round(time.time())
    report = audit(lambda x: Result(now + gap * x[0]))
    assert report.verdict == "violated" and not report.warnings


def test_an_object_with_a_method_is_read():
    assert audit(lambda x: Result(Stats(x[0]))).verdict == "violated"
    assert audit(lambda x: Stats(Stats(x[0]))).verdict == "violated"


def test_a_field_may_be_unset():
    assert audit(lambda x, rng: Revenue(rng.normal())).verdict == "not_refuted"


CLOCKS = {
    "seconds": time.time,
    "whole seconds": lambda: int(time.time()),
    "since the start": time.perf_counter,
    "datetime": datetime.datetime.now,
    "ISO text": lambda: datetime.datetime.now().isoformat(timespec="seconds"),
    "in a sentence": lambda: f"made on {time.ctime()}",
    "serial number": itertools.count().__next__,
    "budget left": itertools.count(0, -1).__next__,
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_clock_in_a_field_is_named_and_neither_accuses_nor_hides(clock):
    correct = audit(lambda x, rng: Result(x[0] + rng.laplace(), CLOCKS[clock]()))
    (warning,) = correct.warnings
    assert correct.verdict == "not_refuted" and "'extra' went unread" in warning
    leaky = audit(lambda x, rng: Result(x[0] + rng.laplace(0, 0.05), CLOCKS[clock]()))
    assert leaky.verdict == "violated"


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_clock_in_stored_objects_does_not_accuse(clock):
    rng = np.random.default_rng(0)
    p, q = ([Result(rng.laplace(), CLOCKS[clock]()) for _ in range(200)] for _ in range(2))
    report = rdp_audit.estimate(p, q, claim={"epsilon": 1}, seed=0)
    assert report.verdict == "not_refuted" and "'extra'" in warnings_of(report)


@pytest.mark.parametrize("ignore", [[], ["order"]])
def test_a_clock_in_every_record_is_named_once(ignore):
    def records(x, rng):
        return [Result(x[0] + rng.laplace(0, 3), datetime.datetime.now()) for _ in range(3)]

    report = audit(records, ignore=ignore)
    assert report.verdict == "not_refuted" and len(report.warnings) == 1


def test_a_timing_that_follows_the_data_is_named_and_a_duration_in_the_data_is_read():
    def timed(x, rng):
        started = time.perf_counter()
        time.sleep(0.001 * x[0])
        return Timed(rng.laplace(), time.perf_counter() - started)

    report = audit(timed)
    assert report.verdict == "not_refuted" and "'duration' went unread" in warnings_of(report)
    assert audit(lambda x, rng: Timed(0, 30 + x[0] + rng.laplace(0, 0.05))).verdict == "violated"


def test_a_ledger_that_grows_is_named_and_the_rest_is_read():
    ledger = Stats([])

    def spending(x, rng, scale):
        ledger.total.append(0.1)
        return Result(x[0] + rng.laplace(0, scale), ledger)

    report = audit(spending, params={"scale": 1})
    assert report.verdict == "not_refuted" and "'total' of Stats" in warnings_of(report)
    assert audit(spending, params={"scale": 0.05}).verdict == "violated"
