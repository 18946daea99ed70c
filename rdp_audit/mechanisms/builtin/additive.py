"""Noisy sums, with and without Poisson subsampling."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rdp_audit.mechanisms.builtin import exact
from rdp_audit.mechanisms.builtin.base import Builtin, Law, noise_law
from rdp_audit.outputs.stacked import Array


@dataclass(frozen=True)
class _NoisySum(Builtin):
    noise: ClassVar[str]
    vector_records = True

    scale: float = 5

    def sample(self, records: Array, size: int, rng: np.random.Generator) -> Array:
        shape = (size, *records.shape[1:])
        if self.noise == "gaussian":
            outputs = rng.standard_normal(shape)
        else:
            outputs = rng.laplace(size=shape)
        outputs *= self.scale
        with np.errstate(invalid="ignore", over="ignore"):  # infinite records
            outputs += self._sums(records, size, rng)
        return outputs

    def _sums(self, records: Array, size: int, rng: np.random.Generator) -> Array:
        return records.sum(axis=0)

    def divergence(self, x: Array, x_prime: Array, order: float) -> float | None:
        if x.shape[1:] != x_prime.shape[1:] or not np.isfinite([*x.flat, *x_prime.flat]).all():
            return None
        shifts = np.atleast_1d(x.sum(axis=0) - x_prime.sum(axis=0)) / self.scale
        one = exact.gaussian if self.noise == "gaussian" else exact.laplace
        return sum(one(float(shift), order) for shift in shifts)  # independent noise composes

    def law(self, records: Array) -> Law | None:
        if records.ndim > 1:
            return None
        return noise_law(self.noise, self.scale, [records.sum()], [1])


@dataclass(frozen=True)
class Laplace(_NoisySum):
    """The sum of the records plus Laplace noise."""

    name = noise = "laplace"


@dataclass(frozen=True)
class Gaussian(_NoisySum):
    """The sum of the records plus Gaussian noise."""

    name = noise = "gaussian"


@dataclass(frozen=True)
class _SubsampledSum(_NoisySum):
    vector_records = False

    rate: float = 0.5

    def _sums(self, records: Array, size: int, rng: np.random.Generator) -> Array:
        sums = np.zeros(size)
        for record in records[records != 0]:  # a zero adds nothing, kept or not
            sums += np.where(rng.random(size) < self.rate, record, 0)
        return sums

    def divergence(self, x: Array, x_prime: Array, order: float) -> float | None:
        """Known when one database has a single non-zero record and the other has none."""
        if self.rate == 1:
            return super().divergence(x, x_prime, order)
        if np.array_equal(np.sort(x[x != 0]), np.sort(x_prime[x_prime != 0])):
            return 0.0
        both = np.concatenate([x, x_prime])
        if np.count_nonzero(both) != 1 or not np.isfinite(both).all():
            return None
        one = exact.subsampled_gaussian if self.noise == "gaussian" else exact.subsampled_laplace
        return one(float(both.sum()) / self.scale, self.rate, order, reverse=not x.any())

    def law(self, records: Array) -> Law | None:
        if np.count_nonzero(records) > 1:
            return None
        return noise_law(self.noise, self.scale, [0, records.sum()], [1 - self.rate, self.rate])


@dataclass(frozen=True)
class SubsampledLaplace(_SubsampledSum):
    """Keep each record with probability `rate`, then sum and add Laplace noise."""

    name = "subsampled_laplace"
    noise = "laplace"


@dataclass(frozen=True)
class SubsampledGaussian(_SubsampledSum):
    """Keep each record with probability `rate`, then sum and add Gaussian noise."""

    name = "subsampled_gaussian"
    noise = "gaussian"
