"""The manual's commands and examples run, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil
import sys

import pytest

import rdp_audit
import rdp_audit.api
import rdp_audit.report.public


def blocks(path, language):
    return re.findall(rf"```{language}\n(.*?)```", path.read_text(), re.DOTALL)


def without_numbers(text):
    return " ".join(re.sub(r"[\d.,%]+|─+", " ", text).split())


def write_files(page, folder):
    """An example that starts with a comment is the file that the comment names."""
    for text in blocks(page, "python") + blocks(page, "yaml"):
        if re.match(r"# \S+\.\w+\n", text):
            (folder / text.split()[1]).write_text(text)


def pages(root):
    return [root / "README.md", *root.glob("docs/**/*.md")]


def test_the_readmes_commands(cli, root, tmp_path):
    readme = root / "README.md"
    shutil.copytree(root / "configs", tmp_path / "configs")
    write_files(readme, tmp_path)
    codes = []
    for session in "".join(blocks(readme, "console")).split("$ rdp-audit ")[1:]:
        command, _, shown = session.partition("\n")
        outcome = cli(*shlex.split(command))
        codes.append(outcome.code)
        for excerpt in shown.split("..."):
            assert without_numbers(excerpt) in without_numbers(outcome.out)
    assert codes == [1, 0]


@pytest.mark.parametrize("page", ["README.md", "docs/guides/pytest.md"])
def test_a_one_line_test_passes_and_fails_with_half_the_noise(root, page, monkeypatch):
    # A number of samples stands in for the clock, so that a slow machine gives the same result.
    original = rdp_audit.assert_private
    fixed = {"time": 600, "samples": 400, "seed": 0, "workers": 1}
    monkeypatch.setattr(
        rdp_audit, "assert_private", lambda f, **keys: original(f, **keys | fixed), False
    )

    def run(code):
        exec(code, names := {})
        (test,) = (value for name, value in names.items() if name.startswith("test_"))
        test()

    code = blocks(root / page, "python")[0]
    run(code)
    with pytest.raises(rdp_audit.ClaimViolated):
        run(code.replace("laplace(0, 100", "laplace(0, 50"))


@pytest.mark.parametrize(
    ("guide", "bug", "repair"),
    [
        ("synthetic-data", 'sorted(set(table["ward"]))', '["north", "south", "east"]'),
        ("files", "0.5", "1.1"),
    ],
)
def test_a_guides_example_is_refuted_until_it_is_repaired(cli, root, tmp_path, guide, bug, repair):
    page = root / f"docs/guides/{guide}.md"
    *scripts, command = (shlex.split(line) for line in blocks(page, "sh")[0].splitlines())
    write_files(page, tmp_path)
    (code,) = tmp_path.glob("*.py")
    # A cap on the samples ends the audit of the repaired code before its time does.
    for expected, cap in (1, []), (0, ["--samples", 100] * ("run" in command)):
        for _, script in scripts:
            runpy.run_path(script)
        assert cli(*command[1:], "--seed", 0, *cap).code == expected
        code.write_text(code.read_text().replace(bug, repair))


def test_the_example_of_a_command(cli, root, tmp_path):
    write_files(root / "docs/mechanisms.md", tmp_path)
    spec = tmp_path / "count.yaml"
    spec.write_text(spec.read_text().replace("python3", f"{sys.executable}, -S"))
    assert cli("run", spec, "--seed", 0).code == 0
    spec.write_text(spec.read_text().replace("epsilon: 1.0", "epsilon: 2.0"))
    assert cli("run", spec, "--seed", 0, "--stop-early").code == 1


def test_the_manuals_make_targets_exist(root):
    text = "".join(path.read_text() for path in pages(root))
    named = set(re.findall(r"(?m)(?:^|`)make ([a-z-]+)", text))
    defined = set(re.findall(r"(?m)^([a-z-]+):", (root / "Makefile").read_text()))
    assert {"demo", "test"} <= named <= defined


def test_links(root):
    for page in pages(root):
        for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^):]*)\)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text())
                assert anchor in [
                    re.sub(r"[,:`]", "", each).lower().replace(" ", "-") for each in headings
                ], anchor
