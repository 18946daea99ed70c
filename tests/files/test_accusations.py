"""Two files from one law must not be told apart by what was saved along with it."""

import numpy as np
import pandas as pd
import pytest

import rdp_audit
from rdp_audit.files.pair import load_pair


def estimate(*paths, **options):
    return rdp_audit.estimate(*paths, orders=2, direction="both", alpha=0.001, seed=0, **options)


def save(tmp_path, extra, arrange=lambda frame: frame):
    rng, paths = np.random.default_rng(0), [tmp_path / "p.csv", tmp_path / "q.csv"]
    for side, path in enumerate(paths):
        rows = np.arange(3000 * (side + 1))
        frame = pd.DataFrame({"a": extra(rows, side), "y": rng.normal(size=len(rows))})
        arrange(frame).to_csv(path, index=False)
    return paths


@pytest.mark.parametrize(
    ("extra", "arrange"),
    [
        (lambda rows, side: rows, lambda frame: frame.sort_values("y")),
        (
            lambda rows, side: rows + 9000 * side,
            lambda frame: frame.sample(frac=0.7, random_state=0),
        ),
        (lambda rows, side: rows % (500 + 1000 * side), lambda frame: frame),
    ],
)
def test_row_numbers_are_left_out_in_any_order(tmp_path, extra, arrange):
    report = estimate(*save(tmp_path, extra, arrange))
    assert report.bounds[0].lower_bound == 0 and "numbers the rows" in report.warnings[0]


@pytest.mark.parametrize("form", [np.int64, lambda seconds: seconds.astype("datetime64[s]")])
def test_timestamps_with_ties_are_refused(tmp_path, form):
    paths = save(tmp_path, lambda rows, side: form(1_700_000_000 + 1000 * side + rows // 50))
    with pytest.raises(rdp_audit.InputError, match="--column"):
        estimate(*paths)
    assert estimate(*paths, column="y").bounds[0].lower_bound == 0


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"])
@pytest.mark.parametrize("order", [1, -1])
def test_timestamps_are_a_clock_only_in_order(tmp_path, form, order):
    rng, path = np.random.default_rng(0), tmp_path / "p.csv"
    times = pd.date_range("2024-01-20", periods=200, freq="7h").strftime(form)[::order]
    frame = pd.DataFrame({"at": times, "y": rng.normal(size=200)})
    frame.to_csv(path, index=False)
    with pytest.raises(rdp_audit.InputError, match="like a time"):
        load_pair(path, path)
    frame.sample(frac=1, random_state=0).to_csv(path, index=False)
    assert load_pair(path, path).p.width == 2


def test_real_integer_outputs_stay_even_when_sorted(tmp_path):
    rng = np.random.default_rng(1)
    paths = save(tmp_path, lambda rows, side: np.sort(rng.poisson(900 + 30 * side, len(rows))))
    report = estimate(*paths)
    assert report.bounds[0].lower_bound > 0.3 and "is sorted" in report.warnings[0]


@pytest.mark.parametrize("rows", [1000, 5000, 20_000])
@pytest.mark.parametrize("writer", ["printf", "numpy"])
def test_a_lattice_of_ties_against_its_rounding(tmp_path, rows, writer):
    p, q = np.random.default_rng(0).binomial(200, 0.5, (2, rows)) / 200
    np.savetxt(tmp_path / "p.csv", p if writer == "printf" else p.round(2), fmt="%.2f")
    np.save(tmp_path / "p.npy", p.round(2))
    np.save(tmp_path / "q.npy", q)
    for name in ("p.csv", "p.npy"):
        report = estimate(tmp_path / name, tmp_path / "q.npy")
        assert report.bounds[0].lower_bound == 0 and "precision" in report.warnings[0]


def test_a_transposed_array_gets_a_hint():
    (warning, _) = estimate(*np.random.default_rng(0).normal(size=(2, 3, 500))).warnings
    assert "transposed" in warning


@pytest.mark.parametrize("arrange", [list, lambda lines: sorted(lines, reverse=True)])
def test_many_blank_lines_are_not_skipped(tmp_path, arrange):
    """Without the outputs that were left blank, the rest would lie much further apart."""
    for side, values in zip(
        "pq", np.random.default_rng(0).normal([[0.5], [-0.5]], 1, (2, 2000)), strict=True
    ):
        lines = [str(value) if abs(value) > 1 else "" for value in values]
        (tmp_path / f"{side}.csv").write_text("\n".join(["x", *arrange(lines)]) + "\n")
    with pytest.raises(rdp_audit.InputError, match=r"blank lines.*write NA"):
        rdp_audit.estimate(tmp_path / "p.csv", tmp_path / "q.csv", claim={"gdp": 1})
