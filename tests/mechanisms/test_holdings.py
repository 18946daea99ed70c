"""Every generator that a mechanism can reach is seeded, however it reaches it."""

import importlib
import sys

import pytest

import rdp_audit

NEW = "numpy.random.default_rng()"
NOISES = {
    "a default": f"def noise(source={NEW}):\n    return source.random()",
    "a keyword's default": "def noise(*, source=random.Random()):\n    return source.random()",
    "a closure": f"noise = (lambda source: lambda: source.random())({NEW})",
    "a bound method": f"noise = {NEW}.random",
    "a partial": f"noise = functools.partial(lambda source: source.random(), {NEW})",
    "a class": f"class A:\n    source = {NEW}\ndef noise():\n    return A.source.random()",
    "a static method": (
        f"class A:\n    @staticmethod\n    def draw(source={NEW}):\n"
        "        return source.random()\ndef noise():\n    return A().draw()"
    ),
    "a slot": (
        f"class A:\n    __slots__ = ('source',)\na = A()\na.source = {NEW}\n"
        "def noise():\n    return a.source.random()"
    ),
    "a decorator": (
        f"@functools.singledispatch\ndef draw(_, source={NEW}):\n    return source.random()\n"
        "def noise():\n    return draw(0)"
    ),
    "a table of functions": (
        f"DRAWS = {{'a': lambda source={NEW}: source.random()}}\n"
        "def noise():\n    return DRAWS['a']()"
    ),
    "a long chain of calls": (
        f"def f0(source={NEW}):\n    return source.random()\n"
        + "".join(f"def f{n + 1}():\n    return f{n}()\n" for n in range(8))
        + "noise = f8"
    ),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "held_in").mkdir()
    yield tmp_path
    for name in [name for name in sys.modules if name.startswith("held_")]:
        del sys.modules[name]


@pytest.mark.parametrize("holder", NOISES)
@pytest.mark.parametrize("is_in_package", [False, True])
def test_a_generator_is_seeded(folder, holder, is_in_package):
    code, call = f"import functools, random, numpy\n{NOISES[holder]}\n", "noise()"
    if is_in_package:
        (folder / "held_in/helper.py").write_text(code)
        code, call = "import held_in.helper\n", "held_in.helper.noise()"
    (folder / "held_main.py").write_text(f"{code}def f(x):\n    return x[0] + {call}\n")
    importlib.invalidate_caches()
    function = importlib.import_module("held_main").f
    spec = {"mechanism": function, "pairs": [{"x": [1], "x_prime": [0]}], "samples": 10}
    assert not rdp_audit.run(spec, workers=1).warnings
