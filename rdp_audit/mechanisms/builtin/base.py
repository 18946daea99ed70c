"""What the built-in mechanisms share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.mechanisms.interface import DrawMode, Mechanism
from rdp_audit.outputs.encoding import encode
from rdp_audit.outputs.stacked import Array, Outputs
from rdp_audit.workers import Heartbeat

Law = tuple[Array, Array]
"""Possible outputs, one a row, and their probabilities."""

_RANGES = {"rate": (0, 1), "learning_rate": (0, 2), "steps": (0, 100_000), "epsilon": (0, 700)}


@dataclass(frozen=True)
class Builtin(Mechanism):
    """A mechanism's parameters. The defaults are those of the paper's experiments."""

    name: ClassVar[str]
    vector_records: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            low, high = _RANGES.get(entry.name, (0, 1e100))
            allowed = (int,) if entry.type is int else (int, float)
            may_be_zero = entry.name == "epsilon" and value == 0
            if type(value) not in allowed or not (low < value <= high or may_be_zero):
                sort = "a whole number" if entry.type is int else "a number"
                raise InputError(
                    f"{self.name}: {entry.name} must be {sort} above {low} and at most {high:g}, "
                    f"not {value!r}"
                )

    def draw(
        self,
        database: Any,
        size: int,
        seed: np.random.SeedSequence,
        heartbeat: Heartbeat,
        mode: DrawMode = DrawMode.PLAIN,
    ) -> Outputs:
        return encode(self.sample(self.records(database), size, np.random.default_rng(seed)))

    def records(self, database: Any) -> Array:
        """The database as floats, one record a row."""
        try:
            array = np.atleast_1d(database)
        except ValueError:  # The rows have different lengths.
            array = np.array([None])
        empty_records = array.ndim == 2 and not array.shape[1]
        most_axes = 2 if self.vector_records else 1
        if array.dtype.kind not in "biuf" or array.ndim > most_axes or empty_records:
            raise InputError(f"{self.name} needs a list of numbers, not {database!r:.80}")
        return array.astype(np.float64)

    @abstractmethod
    def sample(self, records: Array, size: int, rng: np.random.Generator) -> Array:
        """Run the algorithm `size` times."""

    @abstractmethod
    def divergence(self, x: Array, x_prime: Array, order: float) -> float | None:
        """The exact D_order(A(x) ‖ A(x_prime)), or None where it is not known."""

    @abstractmethod
    def law(self, records: Array) -> Law | None:
        """The output law on a finite support, or None where that is not practical."""


def noise_law(noise: str, scale: float, centres: Sequence[float], shares: Sequence[float]) -> Law:
    """A mixture of shifted noise, rounded to a lattice of a few hundred points a `scale`."""
    from scipy.special import ndtr

    def cdf(z: Array) -> Array:
        return ndtr(z) if noise == "gaussian" else 0.5 - np.sign(z) * np.expm1(-np.abs(z)) / 2

    reach, step = (8, 1 / 512) if noise == "gaussian" else (24, 1 / 256)
    ends = np.floor(np.array([min(centres) / scale - reach, max(centres) / scale + reach]) / step)
    if not ends[1] - ends[0] < 1e6:
        raise InputError("exact counts need records within a thousand times the noise scale")
    edges = np.arange(*ends) * step
    mass = np.dot(shares, [np.diff(cdf(edges - centre / scale)) for centre in centres])
    return (edges[:-1, None] + step / 2) * scale, mass / np.sum(mass)
