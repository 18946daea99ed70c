"""Noisy gradient descent (Chourasia, Ye and Shokri 2021, algorithm 1) on the squared loss."""

import math
from dataclasses import dataclass

import numpy as np

from rdp_audit.mechanisms.builtin import exact
from rdp_audit.mechanisms.builtin.base import Builtin, Law, noise_law
from rdp_audit.outputs.stacked import Array


@dataclass(frozen=True)
class NoisyGradientDescent(Builtin):
    """Estimate the mean by noisy gradient steps from 0, and release the last iterate."""

    name = "noisy_gradient_descent"

    scale: float = 1
    learning_rate: float = 0.2
    steps: int = 10

    def sample(self, records: Array, size: int, rng: np.random.Generator) -> Array:
        theta, noise = np.zeros(size), np.empty(size)
        with np.errstate(invalid="ignore", over="ignore"):  # infinite records
            for _ in range(self.steps):
                if len(records):
                    theta -= self.learning_rate * (theta - records.mean())  # the mean gradient
                rng.standard_normal(out=noise)
                noise *= math.sqrt(2 * self.learning_rate) * self.scale
                theta += noise
        return theta

    def divergence(self, x: Array, x_prime: Array, order: float) -> float | None:
        if not (len(x) and len(x_prime) and np.isfinite([*x, *x_prime]).all()):
            return None
        (mean, deviation), (other_mean, _) = self._normal(x), self._normal(x_prime)
        return exact.gaussian((mean - other_mean) / deviation, order)

    def law(self, records: Array) -> Law | None:
        if not len(records):
            return None
        mean, deviation = self._normal(records)
        return noise_law("gaussian", deviation, [mean], [1])

    def _normal(self, records: Array) -> tuple[float, float]:
        """Every step is linear, so the last iterate is normal: its mean and standard deviation."""
        decay = 1 - self.learning_rate
        variance = 2 * self.learning_rate * np.sum(decay ** (2 * np.arange(self.steps)))
        return float(records.mean()) * (1 - decay**self.steps), self.scale * math.sqrt(variance)
