"""Pickle jobs so that the large objects which they share are sent and unpickled once.

A shared object, such as a database, is pickled apart under a random name, and the job's own pickle
refers to that name. Sender and receiver each remember the last few names.
"""

import io
import pickle
import threading
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import cloudpickle

T = TypeVar("T")

_KEPT = 6


@dataclass(frozen=True)
class Packed:
    body: bytes
    shared: Mapping[str, bytes]
    """The shared objects' pickles by name. One may be left empty for a receiver that has it."""


class LruCache(Generic[T]):
    """The last few values asked for. Two caches that get the same requests hold the same keys."""

    def __init__(self) -> None:
        self._values: dict[Any, T] = {}
        self._lock = threading.Lock()

    def __contains__(self, key: Any) -> bool:
        return key in self._values

    def get(self, key: Any, make: Callable[[], T]) -> T:
        with self._lock:
            value = self._values[key] = self._values.pop(key) if key in self._values else make()
            if len(self._values) > _KEPT:
                del self._values[next(iter(self._values))]
            return value


class Packer:
    def __init__(self) -> None:
        self._pickled: LruCache[tuple[str, bytes, Any]] = LruCache()

    def pack(self, job: Any, shared: Iterable[Any]) -> Packed:
        """`shared` are objects inside `job` that never change, and that later jobs may hold too."""
        entries = {id(value): self._entry(value) for value in shared if value is not None}
        body = io.BytesIO()
        _Pickler(body, {key: name for key, (name, _, _) in entries.items()}).dump(job)
        return Packed(body.getvalue(), {name: data for name, data, _ in entries.values()})

    def _entry(self, value: Any) -> tuple[str, bytes, Any]:
        # The entry holds the value, so that no other object can take its id.
        return self._pickled.get(
            id(value), lambda: (uuid.uuid4().hex, cloudpickle.dumps(value), value)
        )


class Unpacker:
    def __init__(self) -> None:
        self._values: LruCache[Any] = LruCache()

    def unpack(self, packed: Packed) -> Any:
        values = {name: self._value(name, data) for name, data in packed.shared.items()}
        return _Unpickler(io.BytesIO(packed.body), values).load()

    def _value(self, name: str, data: bytes) -> Any:
        return self._values.get(name, lambda: pickle.loads(data))


class _Pickler(cloudpickle.Pickler):
    def __init__(self, stream: io.BytesIO, names: Mapping[int, str]) -> None:
        super().__init__(stream)
        self._names = names

    def persistent_id(self, value: Any) -> str | None:
        return self._names.get(id(value))


class _Unpickler(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, values: Mapping[str, Any]) -> None:
        super().__init__(stream)
        self._values = values

    def persistent_load(self, name: str) -> Any:
        return self._values[name]
