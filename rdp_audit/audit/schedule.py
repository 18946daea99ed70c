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
_MAX_IMBALANCE = 4  # A far larger file gives only this many times the rows to the training data.
_PASS_GROWTH = 30  # With `time`, each pass over files multiplies the rows read by about this.


def training_size(samples: int, width: int, *, classifier: bool) -> int:
    """The number of outputs of each database after which bins hardly improve, and are frozen."""
    if classifier:
        wanted = min(max(samples // 5, _ROWS_FOR_A_COLUMN * width, 512), _MAX_CLASSIFIER_ROWS)
    else:
        wanted = min(max(samples // 10, 512), _MAX_QUANTILE_ROWS)
    return max(min(wanted, samples // 2, MAX_TRAINING_VALUES // width), 1)


def next_blocks(
    sampler: Sampler, spec: Spec, seen: int, left: Sizes, goal: int | None, most: int
) -> list[Sizes]:
    """The blocks to draw after `seen` outputs. `goal` is None once the bins are frozen.

    No block takes more than `most` from the smaller sample.
    Frozen bins let many blocks be drawn at once, which keeps workers busy and reads a file once.
    """
    if goal is not None:
        size = _block_size(sampler, spec, seen, goal) if seen else _first_block(sampler, spec)
        p, q = _for_both(min(size, most), left)
        return [(min(p, _MAX_IMBALANCE * size), min(q, _MAX_IMBALANCE * size))]
    last = seen + min(left)
    if spec.is_sequential and isinstance(sampler, MechanismSampler):
        last = seen + 1  # The next block may be the last, and calls beyond it would be wasted.
    elif spec.is_timed:
        last = min(last, _PASS_GROWTH * seen)
    blocks = []
    while seen < last:
        size = min(_block_size(sampler, spec, seen, seen + min(left)), most)
        blocks.append(block := _for_both(size, left))
        seen, left = seen + size, (left[0] - block[0], left[1] - block[1])
    return blocks


def _first_block(sampler: Sampler, spec: Spec) -> int:
    """It only trains, since nothing is known yet to score it with."""
    samples = min(sampler.sizes)
    size = min(SMALLEST_BATCH, max(samples // 4, 1))
    if isinstance(sampler, MechanismSampler) and (sampler.rule.is_user_code or spec.is_sequential):
        return size
    # These outputs cost less than the fits that smaller blocks would need.
    return max(size, min(samples // 32, training_size(samples, sampler.width, classifier=False)))


def _block_size(sampler: Sampler, spec: Spec, seen: int, until: int) -> int:
    """The block after `seen` outputs. Blocks end exactly at `until`."""
    rule = sampler.rule if isinstance(sampler, MechanismSampler) else None
    growth = _SLOW_GROWTH if rule and not rule.draws_batches else _GROWTH
    size = math.ceil(seen * (_SEQUENTIAL_GROWTH if spec.is_sequential else growth))
    size = max(size, rule.fewest if rule else SMALLEST_BATCH)
    # A short last block would cost a fit and add little.
    return size if seen + 1.3 * size < until else until - seen


def _for_both(size: int, left: Sizes) -> Sizes:
    """A block that takes `size` from the smaller sample, and the same share from the other."""
    return left[0] * size // min(left), left[1] * size // min(left)
