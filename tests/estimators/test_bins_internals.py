"""Invariants of the reader and the bins that no report shows."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rdp_audit.estimators.bins.binning import fit_binning, fit_reader
from rdp_audit.outputs.encoding import encode
from tests.estimators.test_summaries import (
    FORMS,
    HIDDEN_LEAKS,
    NESTS,
    copied_row,
    correlated_columns,
)
from tests.estimators.test_witnesses import shifted

ALL = frozenset()
NAMES = ("region", "sex", "pay")
ROWS = [("N", "F", 1.0), ("W", "M", 4.0), ("N", "F", 2.0), ("S", "F", 9.0), ("N", "M", 4.0)] * 4
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]


def fit(draw, rows, records=()):
    rng = np.random.default_rng(0)
    p, q = (encode([draw(x, rng) for _ in range(rows)], ALL) for x in (1, 0))
    reader = fit_reader(p, q, records=records)
    return fit_binning(reader, reader(p), reader(q), float_bits=False)[0]


def ranked_right(binning, draw, rows=100):
    """How often a new output of the first database scores above one of the second."""
    rng = np.random.default_rng(1)
    read = (binning.reader(encode([draw(x, rng) for _ in range(rows)], ALL)) for x in (1, 0))
    p, q = (binning.bins.score(binning.bins.read(side)) for side in read)
    return np.sign(p[:, None] - q).mean() / 2 + 0.5


def summaries(tables, records=()):
    """The summaries of the first table, by name."""
    raw = encode(tables, ALL)
    read = fit_reader(raw, raw[1:], records=records)(raw)
    titles = [title for title in read.metadata.titles if title.kind == "summary"]
    return {title.name: read.numbers[0, title.start] for title in titles}


@pytest.mark.parametrize(("form", "region", "pay"), FORMS)
@pytest.mark.parametrize(("nest", "where"), NESTS)
def test_statistics_of_a_table_in_any_form(form, region, pay, nest, where):
    found = summaries([nest(form(RECORDS[:size])) for size in (20, 7, 13)])
    assert found[f"the number of rows{where}"] == 20
    assert found[f"the share of rows with {region} = W{where}"] == 0.2
    assert found[f"the mean of {pay}{where}"] == pytest.approx(4, abs=1e-3)
    assert found[f"the highest value of {pay}{where}"] == 9


def test_a_record_is_matched_by_name_or_by_position():
    tables = [RECORDS, RECORDS[:9], RECORDS[:7]]
    name = "whether a row has about the values (region = S, sex = F, pay near 9)"
    assert summaries(tables, [RECORDS[3]])[name] == 1
    assert summaries(tables, [dict(enumerate(ROWS[3]))])[name] == 1
    other = summaries(tables, [{"region": "E", "pay": 9, "unreleased": [1, 2]}])
    record = "(region as in the record that differs, pay near 9)"  # No output holds region E.
    assert other[f"the number of values from {record} that occur"] == 1


@pytest.mark.parametrize(("draw", "about"), HIDDEN_LEAKS)
def test_sixty_outputs_train_a_rule_that_ranks_a_hidden_leak(draw, about):
    binning = fit(draw, 60)
    assert about in binning.bins.score.about
    assert ranked_right(binning, draw) > 0.85


def test_the_record_shows_a_copy_from_four_outputs():
    record = dict(enumerate([0.7, -0.7, 0.7, -0.7]))
    assert ranked_right(fit(copied_row, 4, [record]), copied_row) > 0.95


def test_chance_seldom_adds_a_screened_statistic():
    rng, added = np.random.default_rng(0), 0
    for _ in range(12):
        p, q = (encode([correlated_columns(0, rng) for _ in range(20)], ALL) for _ in range(2))
        added += len(fit_reader(p, q).summaries.group_sizes) - 1
    assert added <= 5


cells = st.sampled_from([0, 1, 0.5, -1e300, float("inf"), 2**60 + 1, None, "a", "to be or not"])
tables = st.lists(st.fixed_dictionaries({"x": cells, "y": cells}), max_size=10)
arrays = st.lists(st.tuples(cells, cells), max_size=7)
outputs = st.lists(tables | arrays | cells | st.tuples(tables, cells), min_size=1, max_size=7)


@settings(max_examples=30)
@given(outputs, outputs, outputs, st.frozensets(st.sampled_from(["order", "labels", "shape"])))
@pytest.mark.filterwarnings("error")
def test_summaries_and_bins_do_not_depend_on_the_batch(p, q, later, ignore):
    p = [*p, [{"x": i / 3, "y": "ab"[i % 2]} for i in range(9)]]
    sides = encode(p, ignore), encode(q, ignore)
    reader = fit_reader(*sides, records=[{"x": 0.5, "y": "a"}])
    binning = fit_binning(reader, *map(reader, sides), float_bits=False)[0]
    together, alone = encode(later + p, ignore), [encode([each], ignore) for each in later + p]
    assert reader(together).keys().tolist() == [reader(each).keys()[0] for each in alone]
    assert binning.locate(together).tolist() == [binning.locate(each)[0] for each in alone]


def sentence(x, rng):
    words = rng.choice([f"w{letter}" for letter in "abcdefghijkl"], 6 + x).tolist()
    return f"{' '.join(words)}\n{rng.normal():.3f}" if rng.random() < 0.5 else " ".join(words)


def selected_keys(x, rng):
    return [key for key in "abcdefghijklmnopqrst" if rng.random() < 0.4 + 0.2 * x]


def with_outliers(x, rng):
    return (rng.normal(size=12) + 50 * x * (rng.random() < 0.04)).astype(np.float32)


def whole_table(x, rng):
    return rng.integers(9 + x, size=(rng.integers(6, 12), 3))


@pytest.mark.parametrize("draw", [sentence, selected_keys, with_outliers, whole_table])
def test_a_bin_is_the_same_beside_outputs_of_other_widths_and_types(draw):
    binning, rng = fit(draw, 100), np.random.default_rng(2)
    assert binning.reader.summaries.parts or binning.bins.score.clauses
    later = [draw(x, rng) for x in (0, 1) * 20]
    strangers = [None, "wa wb wz", [], [0.5] * 40, 2**60 + 1, RECORDS, np.full((7, 3), 0.25)]

    def rows_and_bins(batch):
        read = binning.reader(encode(batch, ALL))
        return list(zip(read.keys(), binning.bins.locate(read), strict=True))

    alone = [rows_and_bins([each])[0] for each in later + strangers]
    assert len({row for row, _ in alone}) > 30
    assert rows_and_bins(later) == alone[: len(later)]
    assert rows_and_bins(later + strangers) == alone


def test_a_title_holds_no_value_of_the_record_that_no_output_held():
    rng = np.random.default_rng(0)

    def table():
        return [
            {"name": f"p{rng.integers(99)}", "ward": "NS"[rng.integers(2)], "pay": rng.normal()}
            for _ in range(9)
        ]

    p, q = (encode([table() for _ in range(20)]) for _ in "pq")
    read = fit_reader(p, q, records=[{"name": "Secret", "ward": "S", "pay": 0.777}])(p)
    titles = " ".join(map(read.column_name, range(read.width)))
    assert "Secret" not in titles and "0.777" not in titles
    assert "name as in the record that differs" in titles and "ward = S" in titles


@pytest.mark.parametrize(("shape", "is_table"), [((3, 200), True), ((10, 2000), False)])
def test_long_columns_are_a_table_but_a_layers_weights_are_not(shape, is_table):
    (paths,), _ = encode([np.zeros(shape)] * 2, ALL).distinct_paths()
    assert bool(paths.with_arrays_as_tables()) == is_table


def binning_for(draw, rows):
    def sample(x, seed):
        return encode(draw([x], rows, np.random.default_rng(seed)))

    p, q = sample(1, 1), sample(0, 2)
    reader = fit_reader(p, q, shared=(sample(1, 0), sample(0, 0)))
    return fit_binning(reader, reader(p), reader(q), float_bits=False)[0]


def test_a_wide_score_is_small_to_send():
    assert len(pickle.dumps(binning_for(shifted(100_000), 8))) < 5 * 100_000


def test_a_wide_score_does_not_depend_on_the_batch():
    binning = binning_for(shifted(40_000), 8)
    assert "weighted sum" in binning.bins.score.about

    def score(outputs):
        return binning.bins.score(binning.bins.read(binning.reader(encode(outputs))))

    later = shifted(40_000)([1], 9, np.random.default_rng(1)).astype(np.float32)
    later[3, 2] = np.nan
    alone = [score([row.tolist()])[0] for row in later]
    np.testing.assert_array_equal(score(np.asfortranarray(later)), alone)
