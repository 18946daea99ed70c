"""What a number of samples can show, and how many more would settle a claim."""

import math
from statistics import NormalDist

from rdp_audit.estimators.variational.bounds import Question
from rdp_audit.estimators.variational.gaussian import GaussianQuestion

_SUGGESTIVE = 1.9  # An exact claim is seldom exceeded by this many standard errors.
_MARGIN = 2.5  # It allows for bets that start out cautious.
_MOST = 10**18


def reach(question: Question, alpha: float, scored: tuple[int, int]) -> float:
    """The highest bound that these numbers of scored samples could give.

    Even if the two samples never overlap, the laws might: an outcome of chance 1 − α^(1/n) is
    missing from n samples with probability α. No valid bound can rule that pair out.
    """
    if not min(scored):
        return 0.0
    if isinstance(question, GaussianQuestion):  # Both databases may overlap, at √α each.
        unseen = [-math.expm1(math.log(alpha) / (2 * size)) for size in scored]
        return max(-sum(NormalDist().inv_cdf(min(each, 1 - 1e-15)) for each in unseen), 0.0)
    size = scored[0] if question.reverse else scored[1]
    overlap = -math.expm1(math.log(alpha) / size)
    return max(math.log((1 - question.slack) / overlap), 0.0)


def samples_to_reach(question: Question, alpha: float, claim: float) -> int | None:
    """About how many for each database would refute `claim` if the leak were total."""
    size = 1.0
    while size < _MOST and reach(question, alpha, (int(size), int(size))) <= claim:
        size *= 1.1
    return _round_up(_MARGIN * size + 20) if size < _MOST else None


def samples_to_settle(alpha: float, standard_score: float, samples: int) -> int | None:
    """About how many for each database would settle what `samples` suggest.

    None unless the samples suggest a violation.
    """
    if not standard_score > _SUGGESTIVE:
        return None
    # The bound's usual distance below the estimate, and one standard error to spare.
    wanted = -NormalDist().inv_cdf(alpha) + 0.4 + 1
    return _round_up(samples * max((wanted / standard_score) ** 2, 2))


def _round_up(size: float) -> int:
    unit = 10 ** max(int(math.log10(size)) - 1, 0)
    return math.ceil(size / unit) * unit
