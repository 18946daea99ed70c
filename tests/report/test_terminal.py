"""What the command line prints."""

import pytest
import yaml

RELATED = {
    "relation": "add_remove",
    "tables": {
        "customers": {"key": "id", "columns": {"region": {"categories": ["EU", "US"]}}},
        "orders": {
            "key": "id",
            "size": 50,
            "columns": {
                "customer_id": {"references": "customers"},
                "day": {"range": ["2024-01-01", "2024-03-31"]},
            },
        },
        "items": {
            "size": 200,
            "columns": {
                "order_id": {"references": "orders"},
                "category": {"type": "text"},
                "price": {"range": [0.0, 300.0]},
            },
        },
    },
    "unit": {"table": "customers", "rows": 10},
}
WIDE = {
    "size": 120,
    "columns": {f"column_{number}": {"range": [0.0, 1.0]} for number in range(30)},
}
CODE = """
def count(data, size, rng, scale):
    rows = data["items"] if isinstance(data, dict) else data
    total = sum(sum(row.values()) if "column_0" in row else 1 for row in rows)
    return total + rng.laplace(0, scale, size)
"""


@pytest.fixture(autouse=True)
def screen(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def printed(cli, *arguments, code, most):
    outcome = cli(*arguments, "--workers", 1)
    lines = outcome.out.splitlines()
    assert outcome.code == code and len(lines) <= most and max(map(len, lines)) <= 80, outcome.out
    return outcome.out


@pytest.mark.parametrize(("neighbors", "most"), [(RELATED, 32), (WIDE, 24)])
@pytest.mark.parametrize("claim", [{"epsilon": 1}, {"zcdp": 0.1}])
def test_a_search_fits_on_a_screen(cli, write_spec, tmp_path, neighbors, most, claim):
    (tmp_path / "m.py").write_text(CODE)

    def spec(scale):
        mechanism = {"python": "m.py:count", "params": {"scale": scale}}
        keys = {"neighbors": neighbors, "claim": claim, "samples": 200, "stop_after": 30}
        return write_spec(mechanism=mechanism, confidence=0.999, **keys)

    passed = printed(cli, "run", spec(1000), code=0, most=14)
    assert "x_prime" not in passed and "outside: true" in passed and passed.count("prove") == 1
    violated = printed(cli, "run", spec(0.01), code=1, most=most)
    if neighbors is RELATED:
        (pair,) = yaml.safe_load(violated.split("pairs:")[1].rpartition("99.9%")[0])
        assert pair["unit"] == "customers"


def test_the_demo_has_one_table_with_the_papers_estimator(cli, root):
    out = printed(cli, "run", root / "configs/gaussian.yaml", "--samples", 1e5, code=0, most=20)
    assert out.count("quantity") == out.count("plug-in estimate") == 1 and out.count("≥") == 3


def test_empty_columns_are_left_out(cli, tmp_path):
    # Files have no truth, and without a claim there is no result.
    (tmp_path / "p.json").write_text(str([0, 1, 1] * 20))
    (tmp_path / "q.json").write_text(str([0, 0, 1, 0] * 20))
    out = cli("estimate", "p.json", "q.json", "--workers", 1).out
    assert "quantity  bound" in out and not {"truth", "result"} & set(out.split())


def test_the_pair_to_paste_is_not_wrapped_again(cli, write_spec, monkeypatch):
    neighbors = {"size": 99, "range": [0.25, 0.5]}
    keys = {"claim": {"epsilon": 0.001}, "samples": 10_000, "stop_early": True}
    mechanism = {"name": "laplace", "params": {"scale": 0.01}}
    spec = write_spec(mechanism=mechanism, neighbors=neighbors, **keys)
    pasted = cli("run", spec, "--workers", 1).out.split("pairs:\n")[1].split("\n\n")[0]
    monkeypatch.setenv("COLUMNS", "40")
    out = cli("run", spec, "--workers", 1).out
    assert max(map(len, pasted.splitlines())) > 40 and pasted in out
    assert max(map(len, out.replace(pasted, "").splitlines())) <= 40


def test_a_found_pair_is_written_once_and_its_record_is_told_apart(cli, write_spec):
    neighbors = {"relation": "each_within_one", "size": 5}
    mechanism = {"name": "laplace", "params": {"scale": 1}}
    spec = write_spec(mechanism=mechanism, neighbors=neighbors, claim={"epsilon": 3}, samples=5000)
    out = " ".join(printed(cli, "run", spec, code=1, most=24).split())
    assert out.count("x_prime") == 1 and "changing 5 values" in out
    assert "changed at positions 0-4 from" in out
