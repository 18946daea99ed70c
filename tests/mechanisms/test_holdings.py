"""Every generator that a mechanism can reach is seeded, however it reaches it."""

import importlib
import random
import sys
import weakref
from unittest import mock

import numpy as np
import pytest

import rdp_audit
from rdp_audit.mechanisms.caches import Caches
from rdp_audit.mechanisms.holdings import held_by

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
    "a global by name": f"source = {NEW}\ndef noise():\n    return globals()['source'].random()",
    "a dict's subclass": (
        f"class A(dict):\n    def __call__(self, source={NEW}):\n"
        "        return source.random()\nnoise = A()"
    ),
    "a single slot": (
        f"class A:\n    __slots__ = 'source'\na = A()\na.source = {NEW}\n"
        "def noise():\n    return a.source.random()"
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


def load(folder, code, helper=""):
    (folder / "held_helper.py").write_text(f"import functools, random\n{helper}")
    (folder / "held_main.py").write_text(f"import random, held_helper\n{code}")
    importlib.invalidate_caches()
    return importlib.import_module("held_main")


@pytest.mark.parametrize(
    "code",
    [
        "state = {'a': [source()]}\ndef f(x):\n    return eval('state')",
        "held_helper.source = source()\ndef f(x):\n    return getattr(held_helper, 'source')",
        "def f(x, a=[[[[] for _ in range(64)] for _ in range(64)], [[source()]]]):\n    pass",
    ],
)
def test_a_generator_that_is_unnamed_or_behind_much_data_is_found(folder, code):
    module = load(folder, f"source = random.Random\n{code}")
    assert len(held_by(module.f, []).generators) == 1


DECORATORS = """
STORE = {}
def in_a_global(function):
    @functools.wraps(function)
    def wrapper(x):
        return STORE.setdefault(x, function(x))
    return wrapper
class InAnObject:
    def __init__(self, function):
        functools.update_wrapper(self, function)
        self.store = {}
    def __call__(self, x):
        return self.store.setdefault(x, self.__wrapped__(x))
"""
KEEP = "setdefault(x, random.random())"


@pytest.mark.parametrize(
    "code",
    [
        "@held_helper.in_a_global\ndef f(x):\n    return random.random()",
        "@held_helper.InAnObject\ndef f(x):\n    return random.random()",
        "a = {1: {1: {1: {1: {1: {1: {}}}}}}}\n"
        f"def f(x):\n    return a[1][1][1][1][1][1].{KEEP}",
        "class A(list):\n    pass\na = A([1])\na.store = {}\n"
        f"def f(x):\n    return a.store.{KEEP}",
    ],
)
def test_a_cache_is_emptied_and_restored(folder, code):
    function = load(folder, code, DECORATORS).f
    caches, first = Caches(function), function(0)
    with caches.emptied() as was_filled:
        assert was_filled
        assert function(0) != first
    assert function(0) == first


def refuse(*_):
    raise RuntimeError("not now")


def hiding_its_methods():
    config = type("Config", (dict,), {})(a=1)
    config.items = config.get = 3
    return config


ODD = {
    "a mock": mock.MagicMock,
    "a mock of a function": lambda: mock.Mock(spec=refuse),
    "a mock of a dict": lambda: mock.Mock(spec=dict),
    "a mock of a generator": lambda: mock.Mock(spec=np.random.RandomState),
    "a dead proxy": lambda: weakref.proxy(set()),
    "an unbound proxy": type("A", (), {"__getattribute__": refuse}),
    "a module that is no name": type("A", (), {"__module__": property(refuse)}),
    "a member that has no name": type("A", (), {1: 2}),
    "slots that are used up": type("A", (), {"__slots__": iter(())}),
    "a dict without items": lambda: type("A", (dict,), {"items": refuse})(a=1),
    "a dict that hides its methods": hiding_its_methods,
    "a list without items": type("A", (list,), {"__iter__": refuse, "__len__": refuse}),
    "a cache of its own kind": type("A", (), {"cache_clear": refuse}),
}


@pytest.mark.parametrize("kind", ODD)
def test_an_odd_object_is_passed_over(kind):
    source = random.Random()

    def function(x, held=(ODD[kind](), [source])):  # noqa: B008
        return x

    assert held_by(function, []).generators == [source]
    with Caches(function).emptied() as was_filled:
        assert not was_filled
