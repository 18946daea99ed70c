"""A summary row is left out or pointed at, and an ordinary last row is left alone."""

import numpy as np
import pandas as pd
import pytest

from rdp_audit.errors import InputError
from rdp_audit.files.database import load_database
from rdp_audit.files.pair import load_pair

RNG = np.random.default_rng(0)
SCORES = RNG.normal(5, 2, 300)
CITIES = RNG.choice(["Oslo", "Lund"], 300)


def read(tmp_path, text, **options):
    """The last column of a sample file, and its warnings."""
    (path := tmp_path / "p.csv").write_text(text, "utf-8")
    pair = load_pair(path, path, **options)
    return pair.p.read(0, pair.p.rows).numbers[:, -1].tolist(), " ".join(pair.warnings)


def table(labels, scores=SCORES, name="label"):
    return pd.DataFrame({name: labels, "score": scores}).to_csv(index=False)


@pytest.mark.parametrize("options", [{}, {"column": ["score"]}])
@pytest.mark.parametrize(
    "body",
    [table(CITIES), table(range(300), name=""), table(range(300), name="run")],
    ids=["labels", "index", "row numbers"],
)
@pytest.mark.parametrize(
    "summary",
    [
        f"Total,{SCORES.sum()}\n",
        f"合計,{SCORES.sum():.1f}\n",
        f"Mittelwert,{SCORES.mean()}\n",
        f"Spread,{SCORES.std()}\nCentre,{SCORES.mean()}\n",
        pd.Series(SCORES).describe().to_csv(header=False),
    ],
    ids=["total", "rounded sum", "mean", "two rows", "describe"],
)
def test_labelled_summary_rows_are_left_out(tmp_path, body, summary, options):
    scores, warnings = read(tmp_path, body + summary, **options)
    assert scores == SCORES.tolist()
    assert "line 302" in warnings and f"left out; --footer {len(summary.splitlines())}" in warnings


def test_empty_rows_around_a_summary_go_with_it(tmp_path):
    text = table(CITIES) + f",\n,\nSum,{SCORES.sum()}\n" + '"",""\n' * 99
    assert read(tmp_path, text)[0] == SCORES.tolist()
    assert load_database(tmp_path / "p.csv").table["score"].tolist() == SCORES.tolist()


def test_the_last_outputs_of_a_long_file_are_not_taken_for_part_of_its_total(tmp_path):
    scores = np.tile(SCORES, 100)
    text = table(np.tile(CITIES, 100), scores) + f"Σ,{scores.sum()}\n"
    assert read(tmp_path, text)[0] == scores.tolist()


@pytest.mark.parametrize(
    "text",
    [
        pd.Series([*SCORES, SCORES.sum()], name="score").to_csv(index=False),
        pd.Series([*SCORES, SCORES.mean()], name="score").to_csv(index=False),
        table(CITIES) + f",{SCORES.sum()}\n",
        table(CITIES) + "Median,5.1\n",
        table(range(300), name="") + "Std,2\n",
    ],
    ids=["bare sum", "bare mean", "no label", "median", "in the index"],
)
def test_one_sign_of_a_summary_gives_a_warning_that_footer_settles(tmp_path, text):
    scores, warnings = read(tmp_path, text)
    assert len(scores) == 301
    assert "line 302, looks like a total and was read as a record; --footer 1" in warnings
    assert read(tmp_path, text, footer=1) == (SCORES.tolist(), "")
    scores, warnings = read(tmp_path, text, footer=0)
    assert len(scores) == 301 and "total" not in warnings


def test_a_footer_that_is_too_short_is_pointed_out(tmp_path):
    text = table(CITIES) + f"Sum,{SCORES.sum()}\nMean,{SCORES.mean()}\n"
    assert "--footer 2" in read(tmp_path, text, footer=1)[1]


def test_a_word_below_a_column_of_numbers_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match=r"line 301: 'Total: 12'.*--footer"):
        read(tmp_path, "".join(f"{score}\n" for score in SCORES) + "Total: 12\n")


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.standard_cauchy(100),
        lambda rng: rng.laplace(size=100).round(1),
        lambda rng: rng.integers(-1, 2, 100),
        lambda rng: np.ones(100),
    ],
)
@pytest.mark.parametrize("labels", [["Total", "Sum", "other"], [f"name {i}" for i in range(999)]])
def test_ordinary_last_rows_are_left_alone(tmp_path, draw, labels):
    for rng in map(np.random.default_rng, range(10)):
        values = draw(rng)
        scores, warnings = read(tmp_path, table(rng.choice(labels, 100), values))
        assert scores == values.tolist() and "total" not in warnings


def test_a_database_loses_its_mean_row(tmp_path):
    (path := tmp_path / "a.csv").write_text(table(range(300)) + f"Average,{SCORES.mean()}\n")
    loaded = load_database(path)
    assert loaded.table["label"].tolist() == list(range(300))
    assert "1 total row skipped" in loaded.read
