"""Carry a user's files to workers that do not share our disk."""

import ast
import glob
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from rdp_audit.errors import InputError
from rdp_audit.mechanisms.interface import UserCode
from rdp_audit.mechanisms.loading import Reference
from rdp_audit.mechanisms.python import PythonMechanism

_MAX_BYTES = 2**30


@dataclass(frozen=True)
class Shipment:
    """Files by their path below a common root, so that they keep their places to each other."""

    files: dict[str, bytes]
    executable: frozenset[str]
    root: str

    def relocated(self, mechanism: UserCode, root: str) -> UserCode:
        """The mechanism as it runs where the files were unpacked."""

        def moved(folder: str) -> str:
            there = os.path.join(root, os.path.relpath(folder, self.root))
            os.makedirs(there, mode=0o700, exist_ok=True)
            return os.path.normpath(there)

        if not isinstance(mechanism, PythonMechanism):
            return replace(mechanism, folder=moved(mechanism.folder))
        if isinstance(target := mechanism.target, Reference):
            mechanism = replace(mechanism, target=replace(target, folder=moved(target.folder)))
        return replace(mechanism, workdir=moved(mechanism.folder)) if mechanism.ship else mechanism


def gather(mechanism: UserCode) -> Shipment | None:
    """What `ship` lists, the mechanism's file, and whatever those import from its folder."""
    folders = [_absolute(mechanism.folder)]
    waiting = [path for pattern in mechanism.ship for path in _matches(folders[0], pattern)]
    if isinstance(mechanism, PythonMechanism) and isinstance(target := mechanism.target, Reference):
        folders.append(home := _absolute(target.folder))
        waiting += [home / target.module] if target.is_file else _local(home, target.module)
    if sum(path.stat().st_size for path in set(waiting)) > _MAX_BYTES:
        raise InputError(f"ship lists more than {_MAX_BYTES >> 30} GiB; put that on the workers")
    files: dict[Path, bytes] = {}
    while waiting:
        if (path := waiting.pop()) not in files:
            try:
                files[path] = path.read_bytes()
            except OSError as error:
                raise InputError(f"cannot ship {path}: {error.strerror}") from None
            for module in _imports(files[path]) if path.suffix == ".py" else ():
                waiting += _local(folders[-1], module)
    if not files:
        return None
    root = os.path.commonpath([*folders, *(path.parent for path in files)])
    names = {path: path.relative_to(root).as_posix() for path in files}
    executable = frozenset(name for path, name in names.items() if os.access(path, os.X_OK))
    return Shipment({names[path]: content for path, content in files.items()}, executable, root)


def _absolute(path: str | Path) -> Path:
    return Path(os.path.abspath(path))


def _matches(folder: Path, pattern: str) -> list[Path]:
    names = [pattern] if (folder / pattern).exists() else []
    names = names or glob.glob(pattern, root_dir=folder, recursive=True)
    if not names:
        raise InputError(f"ship: nothing matches '{pattern}' in {folder}")
    found = []
    for path in (_absolute(folder / name) for name in names):
        # In a folder, hidden files stay behind: .git, .venv and .env are not the mechanism's.
        inside = glob.glob("**", root_dir=path, recursive=True) if path.is_dir() else [""]
        found += [path / name for name in inside]
    return [path for path in found if path.is_file() and "__pycache__" not in path.parts]


def _local(folder: Path, module: str) -> list[Path]:
    top = module.partition(".")[0]
    single = folder / f"{top}.py"
    return [single] if single.is_file() else sorted((folder / top).rglob("*.py"))


def _imports(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # The worker reports it on loading the file.
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module
