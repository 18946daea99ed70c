"""Kernels, and bandwidths chosen from binned counts. Lengths are in units of the bin width."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.robust import NORMAL_IQR
from rdp_audit.outputs.stacked import Array


@dataclass(frozen=True)
class Kernel:
    shape: Callable[[Array], Array]
    reach: float
    """Beyond this many bandwidths the kernel counts as 0."""
    relative_bandwidth: float
    """The bandwidth that smooths as much as a Gaussian one of 1."""

    def weights(self, bandwidth: float, points: int) -> Array:
        half = int(min(self.reach * bandwidth, points - 1))
        weights = self.shape(np.abs(np.arange(-half, half + 1)) / bandwidth)
        return weights / weights.sum()


KERNELS = {
    "gaussian": Kernel(lambda t: np.exp(-(t**2) / 2), 4, 1.0),
    # The ratio of canonical bandwidths, (∫K² / (∫t²K)²)^(1/5).
    "laplace": Kernel(lambda t: np.exp(-t), 12, 0.740),
    # Its second moment is 0, so it is matched on ∫K² instead.
    "silverman": Kernel(
        lambda t: np.exp(-t / math.sqrt(2)) * np.sin(t / math.sqrt(2) + math.pi / 4), 18, 0.940
    ),
}


def smooth(counts: Array, weights: Array, axis: int) -> Array:
    """Convolve along one axis. Direct sums keep empty regions at exactly 0, as an FFT would not."""
    half = len(weights) // 2
    return np.apply_along_axis(
        lambda line: np.convolve(line, weights)[half : half + len(line)], axis, counts
    )


def direct_plug_in(counts: Array) -> float:
    """The two-stage Gaussian bandwidth of Sheather and Jones (Wand and Jones 1995, §3.6.1)."""
    size, scale, lags = counts.sum(), _scale(counts), _lag_counts(counts)

    def functional(derivative: int, bandwidth: float) -> float:
        """ψ_r = ∫ f^(r)·f, estimated with a Gaussian kernel."""
        t = np.arange(len(lags)) / bandwidth
        hermite = np.polynomial.hermite_e.hermeval(t, [0] * derivative + [1])
        return lags @ (hermite * _normal(t)) / (size**2 * bandwidth ** (derivative + 1))

    first = scale * (2 * math.sqrt(2) ** 9 / (7 * size)) ** (1 / 9)
    second = (3 * math.sqrt(2 / math.pi) / (abs(functional(6, first)) * size)) ** (1 / 7)
    return (1 / (2 * math.sqrt(math.pi) * abs(functional(4, second)) * size)) ** (1 / 5)


def cross_validated(counts: Array) -> float:
    """The Gaussian bandwidth that minimises the least-squares cross-validation score."""
    size, lags = counts.sum(), _lag_counts(counts)
    distances = np.arange(len(lags))
    # Below a few bins, binning decides the score; 1.144·σ·n^(−1/5) is the most any density needs.
    widest = max(1.144 * _scale(counts) * size**-0.2 * 1.5, 3.0)
    bandwidths = np.geomspace(max(widest / 20, 2.0), widest, 80)

    def score(bandwidth: float) -> float:
        square = lags @ _normal(distances / (bandwidth * math.sqrt(2))) / math.sqrt(2) / size**2
        # Linear binning smears each point's pairing with itself by a variance of 1/3.
        own = size * _normal(np.zeros(1))[0] / math.sqrt(1 + 1 / (3 * bandwidth**2))
        left_out = (lags @ _normal(distances / bandwidth) - own) / (size * max(size - 1, 1))
        return (square - 2 * left_out) / bandwidth

    return float(min(bandwidths, key=score))


def _normal(t: Array) -> Array:
    return np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)


def _lag_counts(counts: Array) -> Array:
    """How many ordered pairs of samples lie each number of bins apart."""
    spectrum = np.fft.rfft(counts, 2 * len(counts))
    lags = np.fft.irfft(np.abs(spectrum) ** 2)[: len(counts)]
    lags[1:] *= 2
    return lags


def _scale(counts: Array) -> float:
    """The smaller of the standard deviation and IQR/1.349."""
    places, share = np.arange(len(counts)), counts / counts.sum()
    low, high = np.interp([0.25, 0.75], np.cumsum(share), places)
    deviation = math.sqrt(share @ (places - share @ places) ** 2)
    return max(min(deviation, (high - low) / NORMAL_IQR), 1.0)
