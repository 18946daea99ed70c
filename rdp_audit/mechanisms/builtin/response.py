"""Binary randomized response, plain and shuffled."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.mechanisms.builtin import exact
from rdp_audit.mechanisms.builtin.base import Builtin, Law
from rdp_audit.outputs.stacked import Array

_MAX_BITS_TO_ENUMERATE = 16


@dataclass(frozen=True)
class RandomizedResponse(Builtin):
    """Flip each bit with probability 1/(1 + e^epsilon), and release the whole vector."""

    name = "randomized_response"

    epsilon: float = 1.5

    def records(self, database: Any) -> Array:
        records = super().records(database)
        if not np.isin(records, (0, 1)).all():
            raise InputError(f"{self.name} needs records of 0 or 1, not {database!r:.80}")
        return records

    def sample(self, records: Array, size: int, rng: np.random.Generator) -> Array:
        flip = 1 / (1 + math.exp(self.epsilon))
        bits = np.empty((len(records), size), np.uint8)
        for row, record in zip(bits, records, strict=True):
            row[:] = (rng.random(size) < flip) ^ bool(record)
        return bits.T

    def divergence(self, x: Array, x_prime: Array, order: float) -> float | None:
        if len(x) != len(x_prime):
            return math.inf  # the length gives it away
        return self._same_length_divergence(x, x_prime, order)

    def _same_length_divergence(self, x: Array, x_prime: Array, order: float) -> float:
        one_bit = exact.discrete(*self._log_probabilities(np.array([0, 1])), order)
        return int(np.count_nonzero(x != x_prime)) * one_bit

    def law(self, records: Array) -> Law | None:
        if not 0 < len(records) <= _MAX_BITS_TO_ENUMERATE:
            return None
        vectors = np.arange(2 ** len(records))[:, None] >> np.arange(len(records)) & 1
        return vectors, self._probabilities(vectors, records)

    def _probabilities(self, vectors: Array, records: Array) -> Array:
        return np.exp(np.where(vectors, *self._log_probabilities(records)).sum(axis=1))

    def _log_probabilities(self, records: Array) -> tuple[Array, Array]:
        """For each record, the log probabilities of releasing a one and of releasing a zero."""
        log_odds = self.epsilon * (2 * records - 1)
        return -np.logaddexp(0, -log_odds), -np.logaddexp(0, log_odds)


@dataclass(frozen=True)
class ShuffledRandomizedResponse(RandomizedResponse):
    """Randomized response, with the released vector in random order."""

    name = "shuffled_randomized_response"

    def sample(self, records: Array, size: int, rng: np.random.Generator) -> Array:
        bits = super().sample(records, size, rng).T
        flat, runs = bits.reshape(-1), np.arange(size)
        for last in range(len(records) - 1, 0, -1):  # Fisher–Yates, on every run at once
            other = rng.integers(last + 1, size=size) * size + runs
            bits[last], flat[other] = flat[other], bits[last].copy()
        return bits.T

    def _same_length_divergence(self, x: Array, x_prime: Array, order: float) -> float:
        # Given the number of ones every order is equally likely, so that number says it all.
        p, q = (
            exact.log_count_law(*self._log_probabilities(np.sort(bits))) for bits in (x, x_prime)
        )
        return exact.discrete(p, q, order)

    def _probabilities(self, vectors: Array, records: Array) -> Array:
        ones = vectors.sum(axis=1)
        count_law = np.exp(exact.log_count_law(*self._log_probabilities(records)))
        return (count_law / np.bincount(ones))[ones]
