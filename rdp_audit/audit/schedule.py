"""How large blocks are, and for how long bins are refitted. Sizes alone decide it."""

import math

from rdp_audit.sampling.drawn import SMALLEST_BATCH, MechanismSampler
from rdp_audit.sampling.sampler import Sampler, Sizes
from rdp_audit.spec.model import Spec

MAX_TRAINING_VALUES = 2**24  # Of each database, at most this many numbers are kept in memory.

# A block is this share of all before it. Small blocks let an audit stop soon after the evidence is
# there, and lose little when it is interrupted. Large ones need fewer fits.
_SEQUENTIAL_GROWTH, _SLOW_GROWTH, _GROWTH = 0.15, 0.5, 1.0
_MAX_QUANTILE_ROWS, _MAX_CLASSIFIER_ROWS = 2**17, 500_000
_ROWS_FOR_A_COLUMN = 100


def training_size(samples: int, width: int, *, classifier: bool) -> int:
    """The number of outputs of each database after which bins hardly improve, and are frozen."""
    if classifier:
        wanted = min(max(samples // 5, _ROWS_FOR_A_COLUMN * width, 512), _MAX_CLASSIFIER_ROWS)
    else:
        wanted = min(max(samples // 10, 512), _MAX_QUANTILE_ROWS)
    return max(min(wanted, samples // 2, MAX_TRAINING_VALUES // width), 1)


def first_block(sampler: Sampler, spec: Spec) -> int:
    """It only trains, since nothing is known yet to score it with."""
    samples = min(sampler.sizes)
    size = min(SMALLEST_BATCH, max(samples // 4, 1))
    if isinstance(sampler, MechanismSampler) and (sampler.rule.is_user_code or spec.is_sequential):
        return size
    # These outputs cost less than the fits that smaller blocks would need.
    return max(size, min(samples // 32, training_size(samples, sampler.width, classifier=False)))


def next_block(sampler: Sampler, spec: Spec, seen: int, until: int) -> int:
    """The block after `seen` outputs. Blocks end exactly at `until`."""
    rule = sampler.rule if isinstance(sampler, MechanismSampler) else None
    growth = _SLOW_GROWTH if rule and not rule.draws_batches else _GROWTH
    size = math.ceil(seen * (_SEQUENTIAL_GROWTH if spec.is_sequential else growth))
    size = max(size, rule.fewest if rule else SMALLEST_BATCH)
    # A short last block would cost a fit and add little.
    return size if seen + 1.3 * size < until else until - seen


def for_both(size: int, left: Sizes) -> Sizes:
    """A block that takes `size` from the smaller sample, and the same share from the other."""
    return left[0] * size // min(left), left[1] * size // min(left)
