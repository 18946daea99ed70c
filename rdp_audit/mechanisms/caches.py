"""Make a callable forget what it has cached, for a while, to see whether it reuses its noise.

This serves callables passed from Python. Code from a file is simply loaded again.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from rdp_audit.mechanisms.holdings import Slot, cell_contents, home_of, instance_dict, walk


class Caches:
    """The places where a callable could keep a draw, as they were before its first call.

    Only those of its own module count. Another module's state may be a connection or a model,
    which is not ours to drop.
    """

    def __init__(self, function: Any) -> None:
        home = home_of(function)
        slots = list(walk(function, follows=lambda slot: slot.module in (None, home)))
        values = {id(slot.value): slot.value for slot in slots}.values()
        own = [value for value in values if getattr(value, "__module__", None) == home]
        self._slots = [slot for slot in slots if slot.owner is not None]
        self._containers = [v for v in values if isinstance(v, dict | list | set) and not v]
        self._memoized = [value for value in own if hasattr(type(value), "cache_clear")]
        namespaces = (each for each in map(instance_dict, own) if each is not None)
        self._objects = [(attributes, set(attributes)) for attributes in namespaces]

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
        return slot.owner.get(slot.name)
    if isinstance(slot.owner, type):
        return vars(slot.owner).get(slot.name)
    return cell_contents(slot.owner)


def _put(owner: Any, name: str, value: Any) -> None:
    if isinstance(owner, dict):
        owner[name] = value
    else:
        setattr(owner, name, value)
