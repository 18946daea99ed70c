"""Labels in a spec keep their text, and settings keep their YAML meaning."""

import pytest

import rdp_audit


def read(tmp_path, text):
    """The settings that a report gives for a spec file, and its warnings about the file's words."""
    (tmp_path / "spec.yaml").write_text(text)
    keys = {} if "mechanism" in text else {"mechanism": lambda data: 0}
    report = rdp_audit.run(tmp_path / "spec.yaml", stop_after=0, workers=1, **keys)
    return report.settings, [each for each in report.warnings if "x and x_prime differ" not in each]


@pytest.mark.parametrize(
    ("written", "x", "x_prime"),
    [
        ("x: [NO, NO], x_prime: [NO, SE]", ["NO", "NO"], ["NO", "SE"]),
        ("x: [01234, 98765], x_prime: [1234]", ["01234", "98765"], ["1234"]),
        ("x: {NO: 1, 007: 2}, x_prime: {on: 0}", {"NO": 1, "007": 2}, {"on": 0}),
        (
            "x: [{at: NO, ok: true, n: 0}], x_prime: [{at: SE, ok: false, n: 10}]",
            [{"at": "NO", "ok": True, "n": 0}],
            [{"at": "SE", "ok": False, "n": 10}],
        ),
    ],
)
def test_labels_of_a_database_keep_their_text(tmp_path, written, x, x_prime):
    settings, warnings = read(tmp_path, f"pairs: [{{{written}}}]")
    assert settings["pairs"] == [{"x": x, "x_prime": x_prime}] and not warnings


def test_a_database_of_yes_and_no_stays_boolean_with_a_warning(tmp_path):
    settings, warnings = read(tmp_path, "pairs:\n- {x: [yes, NO], x_prime: [yes, yes]}")
    assert settings["pairs"][0]["x"] == [True, False]
    assert 'line 2: NO was read as false; write "NO"' in warnings[1]


def test_categories_are_labels(tmp_path):
    settings, _ = read(
        tmp_path, "neighbors: {outside: yes, columns: {on: {categories: [yes, no]}}}"
    )
    columns = {"on": {"categories": ["yes", "no"]}}
    assert settings["neighbors"]["outside"] is True and settings["neighbors"]["columns"] == columns


def test_settings_and_parameters(tmp_path):
    settings, warnings = read(
        tmp_path,
        "stop_early: yes\nsamples: 010\npairs: [{x: [NO], x_prime: [SE]}]\n"
        "mechanism: {command: cat, params: {clip: no, land: NO, among: [off, low], zip: 01234}}",
    )
    assert (settings["stop_early"], settings["samples"]) == (True, 10)
    params = {"clip": False, "land": "NO", "among": ["off", "low"], "zip": 1234}
    assert settings["mechanism"]["params"] == params
    assert len(warnings) == 1 and "01234 was read as 1234" in warnings[0]
