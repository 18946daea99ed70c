"""Make a callable forget what it has cached, for a while, to see whether it reuses its noise.

This serves callables passed from Python. Code from a file is simply loaded again.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from rdp_audit.mechanisms.holdings import Slot, cell_contents, home_of, instance_dict, walk


class Caches:
    """The places where a callable could keep a draw, as they were before its first call.

    Only those of its own module count. Another module's state may be a connection or a model,
    which is not ours to drop.
    """

    def __init__(self, function: Any) -> None:
        home = home_of(function)
        slots = list(walk(function, (), lambda slot: slot.module in (None, home), math.inf))
        self._slots = [slot for slot in slots if slot.owner is not None]
        self._containers: list[Any] = []
        self._memoized: list[Any] = []
        self._objects: list[tuple[dict[str, Any], set[str]]] = []
        for value in {id(slot.value): slot.value for slot in slots}.values():
            with suppress(Exception):  # A proxy may raise anything when it is looked at.
                if isinstance(value, dict | list | set) and len(value) == 0:
                    self._containers.append(value)
                if getattr(value, "__module__", None) != home:
                    continue
                if hasattr(type(value), "cache_clear") and hasattr(value, "cache_info"):
                    self._memoized.append(value)
                if (attributes := instance_dict(value)) is not None:
                    self._objects.append((attributes, set(attributes)))

    @contextmanager
    def emptied(self) -> Iterator[bool]:
        """Restore the first state inside the `with` block. Yields whether anything had changed."""
        with ExitStack() as restore:
            full = [each for each in self._containers if len(each)]
            for container in full:
                refill = container.extend if isinstance(container, list) else container.update
                restore.callback(refill, container.copy())
                restore.callback(container.clear)
                container.clear()
            changed = [slot for slot in self._slots if _present(slot) is not slot.value]
            for slot in changed:
                restore.callback(_put, slot.owner, slot.name, _present(slot))
                _put(slot.owner, slot.name, slot.value)
            added = [(each, name) for each, had in self._objects for name in each.keys() - had]
            for attributes, name in added:
                restore.callback(_put, attributes, name, attributes.pop(name))
            memoized = [each for each in self._memoized if each.cache_info().currsize]
            for each in memoized:
                each.cache_clear()
            yield bool(full or changed or added or memoized)


def _present(slot: Slot) -> Any:
    """What the slot holds now."""
    if isinstance(slot.owner, dict):
        return type(slot.owner).get(slot.owner, slot.name)
    if isinstance(slot.owner, type):
        return vars(slot.owner).get(slot.name)
    return cell_contents(slot.owner)


def _put(owner: Any, name: str, value: Any) -> None:
    if isinstance(owner, dict):
        owner[name] = value
    else:
        setattr(owner, name, value)
