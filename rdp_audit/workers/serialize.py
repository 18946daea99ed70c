"""Pickle jobs so that the large objects which they share are packed and unpacked once."""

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
    parcels: Mapping[str, bytes]
    """By name. One may be left empty for a receiver that has it."""


class Recent(Generic[T]):
    """The last few values asked for. Two that get the same requests hold the same keys."""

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
        self._packed: Recent[tuple[str, bytes, Any]] = Recent()

    def pack(self, job: Any, shared: Iterable[Any]) -> Packed:
        """`shared` are objects inside `job` that never change, and that later jobs may hold too."""
        entries = {id(value): self._parcel(value) for value in shared if value is not None}

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, value: Any) -> str | None:
                return entries[id(value)][0] if id(value) in entries else None

        Pickler(body := io.BytesIO()).dump(job)
        return Packed(body.getvalue(), {name: data for name, data, _ in entries.values()})

    def _parcel(self, value: Any) -> tuple[str, bytes, Any]:
        # The entry holds the value, so that no other object can take its id.
        return self._packed.get(
            id(value), lambda: (uuid.uuid4().hex, cloudpickle.dumps(value), value)
        )


class Unpacker:
    def __init__(self) -> None:
        self._values: Recent[Any] = Recent()

    def unpack(self, packed: Packed) -> Any:
        values = {name: self._value(name, data) for name, data in packed.parcels.items()}

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, name: str) -> Any:
                return values[name]

        return Unpickler(io.BytesIO(packed.body)).load()

    def _value(self, name: str, data: bytes) -> Any:
        return self._values.get(name, lambda: pickle.loads(data))
