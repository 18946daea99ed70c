"""Load the code that `file.py:name` or `package.module:name` refers to."""

import importlib
import inspect
import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from rdp_audit.errors import InputError, MechanismError, did_you_mean
from rdp_audit.mechanisms.seeding import seeded

_OUR_FOLDER = str(Path(__file__).parents[1]) + os.sep

_SLOW_SECONDS = 1.0
_modules: dict[tuple[str, str], ModuleType] = {}
_slow_to_load: set["Reference"] = set()


@dataclass(frozen=True)
class Reference:
    """Code that is loaded by the process that runs it, never by the one that reads the spec."""

    module: str
    """A file name in `folder`, or an importable name."""
    attribute: str
    folder: str

    @property
    def is_file(self) -> bool:
        return self.module.lower().endswith(".py")

    def __str__(self) -> str:
        return f"{self.module}:{self.attribute}"


def parse_reference(text: str, folder: Path) -> Reference:
    module, _, attribute = text.rpartition(":")
    if not module or not all(part.isidentifier() for part in attribute.split(".")):
        raise InputError(
            "python must be file.py:function, file.py:Class.method or package.module:function, "
            f"not '{text}'"
        )
    if not module.lower().endswith(".py"):
        if not all(part.isidentifier() for part in module.split(".")):
            raise InputError(f"python: '{module}' is neither a .py file nor a module name")
        return Reference(module, attribute, str(folder.absolute()))
    path = folder / module
    if not path.is_file():
        raise InputError(f"the mechanism's file {path} does not exist")
    return Reference(path.name, attribute, str(path.parent.absolute()))


def load(reference: Reference, seed: np.random.SeedSequence) -> ModuleType:
    """The module, loaded once in each process."""
    if (key := (reference.module, reference.folder)) not in _modules:
        _modules[key] = _import(reference, seed)
    return _modules[key]


@contextmanager
def reloaded(reference: Reference, seed: np.random.SeedSequence) -> Iterator[ModuleType | None]:
    """A fresh copy of the module, and of those in its folder, inside the `with` block.

    Yields None if loading them again fails or was slow before.
    """
    own = {name: sys.modules.pop(name) for name in _own_modules(reference)}
    try:
        module, started = None, time.monotonic()
        if reference not in _slow_to_load:
            with suppress(MechanismError):  # some code refuses to be loaded twice
                module = _import(reference, seed)
        if time.monotonic() - started > _SLOW_SECONDS:
            _slow_to_load.add(reference)
        yield module
    finally:
        sys.modules.update(own)


def find(reference: Reference, module: ModuleType) -> tuple[Any, Any, str]:
    """What the reference names, the module or class that holds it, and its name there."""
    found = module
    for name in reference.attribute.split("."):
        holder = found
        try:
            found = getattr(holder, name)
        except AttributeError:
            members = vars(holder) if holder is module else dir(holder)
            public = [n for n in members if n[0] != "_" and callable(getattr(holder, n, None))]
            hint = f"; {did_you_mean(name, public)}" if public else ""
            raise InputError(f"{reference.module} has no '{reference.attribute}'{hint}") from None
    return found, holder, name


def describe_exception(error: BaseException) -> str:
    """The exception, and the last few lines of the user's code that it passed through."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((_OUR_FOLDER, "<frozen"))
    ]
    shown = frames if len(frames) <= 4 else frames[:2] + frames[-2:]
    places = [f"  at {frame.filename}, line {frame.lineno}: {frame.line}" for frame in shown]
    return "\n".join(["".join(traceback.format_exception_only(error)).strip()[:2000], *places])


def _own_modules(reference: Reference) -> list[str]:
    """The loaded Python modules that come from the reference's folder."""
    own = []
    for name, module in list(sys.modules.items()):
        file = str(inspect.getattr_static(module, "__file__", ""))
        top = os.path.join(reference.folder, name.partition(".")[0])
        inside = file == f"{top}.py" or file.startswith(top + os.sep)
        if inside and file.endswith(".py") and not file.startswith(_OUR_FOLDER):
            own.append(name)
    return own


def _import(reference: Reference, seed: np.random.SeedSequence) -> ModuleType:
    name, folder, is_file = reference.module, reference.folder, reference.is_file
    if folder not in sys.path:
        sys.path.insert(0, folder)  # so that it can import the files beside it, as a script can
    try:
        with seeded(seed):
            return _import_file(Path(folder, name)) if is_file else importlib.import_module(name)
    except (Exception, SystemExit) as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if not is_file and missing and f"{name}.".startswith(f"{missing}."):
            raise InputError(f"the mechanism's module '{name}' is not installed") from None
        raise MechanismError(f"loading {name} failed:\n{describe_exception(error)}") from None


def _import_file(path: Path) -> ModuleType:
    # A file called random.py must not replace that module.
    name = path.stem if path.stem not in sys.modules else f"{path.stem}_{len(sys.modules)}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    # The source is compiled, since cached bytecode can hide an edit made within the same second.
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module
