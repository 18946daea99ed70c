"""The CPU time of whole audits of cheap mechanisms, which is nearly all the auditor's own."""

import time
from functools import partial

import cheap
import leaks
from part import Measure, Part, Row, audit

BIT = {"pairs": [{"x": [1], "x_prime": [0]}]}


def trial(function, keys, seed):
    started = time.process_time()
    audit({"mechanism": function, **keys}, seed)
    return {"seconds": time.process_time() - started}


README_TEST = {
    "neighbors": {"relation": "add_remove", "range": [0.0, 100.0]},
    "claim": {"epsilon": 1},
    "confidence": 0.9999,
    "stop_early": True,
}
CASES = {
    "one float a call": (cheap.one_float, BIT | {"samples": 50_000}),
    "a small dict a call": (cheap.small_dict, BIT | {"samples": 10_000}),
    "a frame of 200 rows a call": (cheap.frame, BIT | {"samples": 300}),
    "keys that come and go": (leaks.keys_that_come_and_go, BIT | {"samples": 3000}),
    "batches of one number": (cheap.numbers, BIT | {"samples": 5e6}),
    "batches of 20 bits": (cheap.twenty_bits, BIT | {"samples": 2e5}),
    "batches of 10 Enum members": (cheap.ten_members, BIT | {"samples": 1e5}),
    "batches of 3,000 entries": (leaks.shift_in_3000, BIT | {"samples": 1000}),
    "batches of texts": (leaks.word_in_a_text, BIT | {"samples": 2000}),
    "the search of the README's test": (cheap.total, README_TEST | {"samples": 2000}),
}

PART = Part(
    rows={name: Row(partial(trial, *case), 6) for name, case in CASES.items()},
    measures={"seconds": Measure("CPU seconds", is_cost=True)},
    is_timed=True,
)
