"""Seed every generator that users' code might draw from, for each chunk or for each call.

The generators are the global ones of NumPy, `random` and PyTorch, and those that the code holds.
Each has a stream number. Its seed is a hash of the chunk's seed, that number and the index of the
call, so a draw never depends on the worker. All states are restored afterwards, because the code
may run in the caller's own process.
"""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from hashlib import blake2b
from importlib.util import find_spec
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

_SMALL_SEEDS = 2**31 - 1  # a prime, and every language's seed type holds it
_WATCHED_CALLS = 8


class _Generator(NamedTuple):
    """One interface to the generators of several libraries."""

    seed: Callable[[int], Any]
    """Takes the index of a call within the chunk."""
    draw: Callable[[], float]
    restore: Callable[[], Any]
    """Puts back the state that it had before it was first seeded."""


class Seeder:
    """The generators of one chunk."""

    def __init__(self, seed: np.random.SeedSequence, restore: ExitStack) -> None:
        self._seed, self._restore = seed, restore
        self._key = seed.generate_state(8).tobytes()
        self._call = 0
        self._used: list[_Generator] = []
        self._idle: list[tuple[_Generator, list[float] | None]] = []
        """Those not seen in use, each with its next numbers; None until a call is started."""

    def add(self, source: Any, stream: int) -> None:
        """Seed `source` now, and restore it at the end. Each `stream` has seeds of its own."""
        if generator := self._adapt(source, stream):
            self._restore.callback(generator.restore)
            generator.seed(self._call)
            self._idle.append((generator, None))

    def start_call(self, call: int) -> None:
        """Give this call the same draws whatever earlier calls consumed.

        Seeding costs more than a quick mechanism, so it is kept for the generators that the first
        calls used. A generator's next number shows use more cheaply than its state of 2.5 kB.
        """
        self._call = call
        if call <= _WATCHED_CALLS:
            watched, self._idle = self._idle, []
            for generator, expected in watched:
                if expected is None:
                    generator.seed(call)
                    expected = [generator.draw() for _ in range(_WATCHED_CALLS)]
                    generator.seed(call)
                elif not expected or generator.draw() != expected.pop(0):
                    self._used.append(generator)
                    continue
                self._idle.append((generator, expected))
        for generator in self._used:
            generator.seed(call)

    def _adapt(self, source: Any, stream: int) -> _Generator | None:
        def entropy(call: int) -> bytes:
            return blake2b(b"%b %d %d" % (self._key, stream, call), digest_size=32).digest()

        if isinstance(source, np.random.Generator):
            bits = source.bit_generator
            put = partial(setattr, bits, "state")
            restore = partial(put, bits.state)
            return _Generator(lambda c: put(_bits_state(bits, entropy(c))), source.random, restore)
        if source is random or isinstance(source, random.Random):
            restore = partial(source.setstate, source.getstate())
            return _Generator(lambda c: source.seed(entropy(c)), source.random, restore)
        if source is np.random or isinstance(source, np.random.RandomState):
            saved = source.get_state(legacy=False)
            if saved["bit_generator"] != "MT19937":
                return None
            saved["state"]["key"] = saved["state"]["key"].tolist()  # NumPy reads a list faster.
            restore = partial(source.set_state, saved)
            return _Generator(
                lambda c: source.seed(np.frombuffer(entropy(c), np.uint32)), source.random, restore
            )
        # PyTorch reads only 32 bits of a seed.
        torch, small = sys.modules["torch"], small_seeds(self._seed, stream)
        own = torch.default_generator if source is torch else source
        return _Generator(
            lambda c: source.manual_seed(small(c)),
            lambda: torch.rand(1, generator=own, device=own.device).item(),
            partial(own.set_state, own.get_state()),
        )


@contextmanager
def seeded(seed: np.random.SeedSequence) -> Iterator[Seeder]:
    """Seed the global generators as streams 0 to 2, and restore them afterwards."""
    with ExitStack() as restore:
        seeder = Seeder(seed, restore)
        seeder.add(np.random, 0)
        seeder.add(random, 1)

        def seed_torch(torch: Any) -> None:
            seeder.add(torch, 2)
            # Its threads would compete with our workers, and their number changes its rounding.
            restore.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)

        if (torch := sys.modules.get("torch")) is not None:
            seed_torch(torch)
        else:
            sys.meta_path.insert(0, hook := _AfterImport("torch", seed_torch))
            restore.callback(sys.meta_path.remove, hook)
        yield seeder


def small_seeds(seed: np.random.SeedSequence, stream: int = 0) -> Callable[[int], int]:
    """A 31-bit seed for each output of a chunk. Random ones would repeat in a long audit.

    A chunk's key ends with its database (0 or 1) and the index of its first output.
    """
    *pair, database, first = seed.spawn_key
    start = int(np.random.SeedSequence(seed.entropy, spawn_key=pair).generate_state(stream + 1)[-1])
    # The fifth power permutes the integers modulo this prime, and scatters consecutive ones.
    return lambda index: pow(start + 2 * (first + index) + database, 5, _SMALL_SEEDS)


class _AfterImport:
    """An import hook that runs `action` on a module before the code that imports it can draw."""

    def __init__(self, name: str, action: Callable[[Any], None]) -> None:
        self._name, self._action, self._searching = name, action, False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != self._name or self._searching:
            return None
        self._searching = True
        try:
            spec: Any = find_spec(name)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_act(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == name and self in sys.meta_path:
                    self._action(module)

            spec.loader.exec_module = execute_and_act
        return spec


def _bits_state(bits: np.random.BitGenerator, entropy: bytes) -> Any:
    if type(bits) is not np.random.PCG64:
        return type(bits)(int.from_bytes(entropy)).state
    # Writing the state directly is ten times faster than making a new generator.
    inner = {"state": int.from_bytes(entropy[:16]), "inc": int.from_bytes(entropy[16:]) | 1}
    return {"bit_generator": "PCG64", "state": inner, "has_uint32": 0, "uinteger": 0}
