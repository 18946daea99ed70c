"""A user's Python function, callable object or class as a mechanism."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rdp_audit.databases.convert import Receives, copier
from rdp_audit.errors import InputError, MechanismError
from rdp_audit.mechanisms.caches import Caches
from rdp_audit.mechanisms.calls import Calls, raised
from rdp_audit.mechanisms.classes import UnboundMethod, as_method
from rdp_audit.mechanisms.holdings import held_by
from rdp_audit.mechanisms.interface import DrawMode, UserCode
from rdp_audit.mechanisms.loading import Reference, find, load, reloaded
from rdp_audit.mechanisms.seeding import seeded
from rdp_audit.mechanisms.signature import mutable, read_convention
from rdp_audit.outputs.scalars import reading
from rdp_audit.outputs.stacked import Outputs
from rdp_audit.workers import Heartbeat

_RNG_STREAM = 3  # The global generators have streams 0 to 2.


class _ProcessCache:
    """What one process remembers between chunks. It does not travel with the mechanism."""

    def __init__(self) -> None:
        self.user_caches: Caches | None = None
        self.is_batch = False
        self.copiers: list[tuple[Any, Callable[[], Any]]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return _ProcessCache, ()


@dataclass(frozen=True)
class PythonMechanism(UserCode):
    target: Reference | Callable[..., Any]
    receives: Receives = "rows"
    init: Mapping[str, Any] = field(default_factory=dict)
    workdir: str | None = None
    """On a cluster's worker: the copy of `folder`, to run in and to import from."""
    _cache: _ProcessCache = field(default_factory=_ProcessCache, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.target, Reference):
            self._cache.user_caches = Caches(self.target)

    @property
    def label(self) -> str:
        if isinstance(self.target, Reference):
            return str(self.target)
        return getattr(self.target, "__qualname__", type(self.target).__name__)

    @property
    def draws_batches(self) -> bool:
        # One exception would stand for a whole batch, and outputs must be independent.
        return self._cache.is_batch and not self.errors_are_outputs

    @property
    def function(self) -> Callable[..., Any] | None:
        return None if isinstance(self.target, Reference) else self.target

    @property
    def check_modes(self) -> tuple[DrawMode, ...]:
        if mutable(self.params):
            return DrawMode.RELOADED, DrawMode.KEEPING_PARAMS
        return (DrawMode.RELOADED,)

    def draw(
        self,
        database: Any,
        size: int,
        seed: np.random.SeedSequence,
        heartbeat: Heartbeat,
        mode: DrawMode = DrawMode.PLAIN,
    ) -> Outputs | None:
        if self.workdir and self.workdir not in sys.path:
            os.chdir(self.workdir)
            sys.path.append(self.workdir)
        # A check puts the code in a state of our making, so a failure there proves nothing.
        excused = [MechanismError] if mode in self.check_modes else []
        with suppress(*excused), self._loaded(seed, fresh=mode is DrawMode.RELOADED) as target:
            if target is not None:
                with self._calls(target, database, seed, heartbeat) as calls:
                    if mode is DrawMode.KEEPING_PARAMS:
                        return calls.draw_keeping_params(size)
                    return calls.draw(size, seed_each_call=mode is DrawMode.SHARED)
        return None

    @contextmanager
    def _loaded(self, seed: np.random.SeedSequence, *, fresh: bool) -> Iterator[Any]:
        """A callable or an `UnboundMethod`. It is None if `fresh` could change nothing."""
        if isinstance(self.target, Reference):
            # Whatever the code draws on loading is the same in every worker.
            module = load(self.target, np.random.SeedSequence(seed.entropy, spawn_key=(0, 0)))
            if fresh:
                with reloaded(self.target, seed) as again:
                    yield again and _resolve(*find(self.target, again))
            else:
                yield _resolve(*find(self.target, module))
        elif not fresh:
            yield _resolve(self.target)
        elif self._cache.user_caches is None:
            yield None
        else:
            with self._cache.user_caches.emptied() as were_filled:
                yield _resolve(self.target) if were_filled else None

    @contextmanager
    def _calls(
        self, target: Any, database: Any, seed: np.random.SeedSequence, heartbeat: Heartbeat
    ) -> Iterator[Calls]:
        fresh_database = self._copier(database)
        # A copy of the seed, since spawning from the generator changes it.
        rng = np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key))
        with seeded(seed) as seeder:
            seeder.add(rng, _RNG_STREAM)
            function, params = target, self.params
            if isinstance(target, UnboundMethod):
                construct, params = target.prepare(self.init, self.params, rng)
                try:
                    function = getattr(construct(), target.name)
                except (Exception, SystemExit) as error:
                    raise raised(self, database, error) from error
            elif self.init:
                raise InputError(f"init is for a class, and {self.label} is none; use params")
            convention = read_convention(function, params, self.label, self.batch)
            held = held_by(function, params.values())
            generators = (each for each in held.generators if each is not rng)
            for stream, each in enumerate(generators, _RNG_STREAM + 1):
                seeder.add(each, stream)
            call, batch = convention.bind(function, params, rng), convention.is_batch
            self._cache.is_batch = batch
            sizes = {id(each): len(each) for each in held.containers}
            how = replace(reading(self.ignore), held_sizes=sizes)
            yield Calls(
                self, database, call, fresh_database, mutable(params), batch, seeder, heartbeat, how
            )

    def _copier(self, database: Any) -> Callable[[], Any]:
        """Converting a large table takes longer than a chunk, so a pair's two are kept."""
        for known, copy in self._cache.copiers:
            if known is database:
                return copy
        copy = copier(database, self.receives)
        self._cache.copiers = [*self._cache.copiers[-1:], (database, copy)]
        return copy


def _resolve(target: Any, holder: Any = None, name: str = "") -> Any:
    if target is None:
        raise InputError(f"the mechanism '{name}' is None, not a function or a callable object")
    return as_method(target, holder, name) or target
