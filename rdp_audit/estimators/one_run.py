"""Test a trade-off curve from one run, by how many canaries' coins the scores give away.

Each canary was included by a fair coin. We rank the canaries by score, and guess the coins at the
two ends of the ranking. A claim limits how often many such guesses can be right, even though all
scores share one run's luck; a binomial test would wrongly assume that they are independent.

The test is that of Mahloujifar, Melis and Chaudhuri, "Auditing f-Differential Privacy in One Run"
(arXiv 2410.22235). docs/one-run-method.md has its assumptions and proof, in the names used here.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rdp_audit.estimators.tradeoff import gaussian_ceiling
from rdp_audit.outputs.stacked import Array

Ceiling = Callable[[Array], Array]
"""The highest true positive rate that a claim allows at each false positive rate."""
Floor = Callable[[float], float]
"""A ceiling's inverse, or less: the lowest false positive rate at a true positive rate."""

_RATES = np.geomspace(1e-14, 0.6, 256)
_MARGIN = 1 - 1e-5  # It allows for rounding in a ceiling, which huge orders magnify.
_FEWEST_GUESSES = 12
_MAIN_SHARE = 0.75
_NEARLY_AS_GOOD = 1.05
_USUAL_MU = 1.4  # We plan for μ-GDP of this size where there is no claim to plan for.
_LEAST_LEAK, _MOST_LEAK = 1e-9, 1e4
_LEAST_P_VALUE = 1e-12


@dataclass(frozen=True)
class Guess:
    """Call the `top` highest scores included and the `bottom` lowest excluded, or the reverse."""

    top: int
    bottom: int
    share: float
    """The part of α that the test of this guess may spend."""
    correct: int = 0
    """How many coins it got right, taken whichever way round gets more."""

    @property
    def made(self) -> int:
        return self.top + self.bottom


def plan(canaries: int, claim: Floor | None, alpha: float) -> list[Guess]:
    """The guesses to make. They must be fixed before any score is seen.

    Splitting α costs much more here than with independent samples. So most of it goes to the one
    number of guesses that suits the claim. The rest insures against leaks of another size or shape:
    it goes to numbers 4, 16, ... times larger and smaller, with half the weight at each step, and
    to guessing every coin.
    """
    main = _best_count(canaries, claim, alpha)
    counts = [int(main * 4.0**step) for step in range(-3, 16)]
    weights: dict[tuple[int, int], float] = {_both_ends(canaries): 0.5}
    for count in (count for count in counts if _FEWEST_GUESSES <= count <= canaries // 2):
        weight = math.sqrt(min(count / main, main / count))
        # With subsampling, a leak shows at one end only: that of the included canaries.
        weights |= dict.fromkeys([_both_ends(count), (count, 0), (0, count)], weight)
    weights.pop(_both_ends(main), None)
    rest = 1 - _MAIN_SHARE if weights else 0.0
    others = [Guess(*ends, rest * w / sum(weights.values())) for ends, w in weights.items()]
    return [Guess(*_both_ends(main), 1 - rest), *others]


def _both_ends(count: int) -> tuple[int, int]:
    return count - count // 2, count // 2


def _best_count(canaries: int, claim: Floor | None, alpha: float) -> int:
    """The number of guesses that would refute the claim at the smallest shift in normal scores.

    Among numbers that are nearly as good we take the smallest, since it gives the higher bound
    where the claim holds. Without a claim that can be refuted, we plan for a moderate leak.
    """
    counts = [int(canaries / 1.3**step) for step in range(3, 80)]
    counts = [count for count in counts if count >= _FEWEST_GUESSES]
    for floor in filter(None, [claim, floor_of(partial(gaussian_ceiling, mu=_USUAL_MU))]):
        shifts = [_shift_needed(floor, canaries, count, alpha * _MAIN_SHARE) for count in counts]
        if math.isfinite(least := min(shifts, default=math.inf)):
            good = np.array(shifts) <= least * _NEARLY_AS_GOOD
            return int(np.array(counts)[good].min())
    return canaries


def _shift_needed(floor: Floor, canaries: int, made: int, alpha: float) -> float:
    """The shift between two unit normal laws at which so many guesses typically refute a curve."""
    from scipy.special import ndtri

    needed = bisect_left(
        range(made + 1), True, key=lambda correct: refutes(floor, canaries, made, correct, alpha)
    )
    if needed > made:
        return math.inf
    # The true and false positive rates of the threshold. Half a guess keeps the second above 0.
    return float(ndtri((needed - 0.5) / canaries) - ndtri((made - needed + 0.5) / canaries))


def rank(scores: Array, rng: np.random.Generator) -> Array:
    """Positions from the lowest score to the highest, NaN last. Chance alone breaks ties."""
    shuffled = rng.permutation(len(scores))
    return shuffled[np.argsort(scores[shuffled], kind="stable")]


def count_correct(guesses: Sequence[Guess], coins: Array, unscored: int = 0) -> list[Guess]:
    """The guesses, with `correct` filled in. `coins` say who was included, in rank order.

    The last `unscored` canaries have a score of NaN, which may be a leak or a mere failure. So
    guesses at one end take them as the highest, and guesses at both ends put them in the middle.
    """
    scored = len(coins) - unscored
    centred = np.insert(coins[:scored], scored // 2, coins[scored:])

    def counted(guess: Guess) -> Guess:
        ranked = centred if guess.top and guess.bottom else coins
        right = int(ranked[len(ranked) - guess.top :].sum() + (~ranked[: guess.bottom]).sum())
        return replace(guess, correct=max(right, guess.made - right))

    return [counted(guess) for guess in guesses]


def refutes(floor: Floor, canaries: int, made: int, correct: int, alpha: float) -> bool:
    """Whether the curve gives `correct` or more right guesses a chance of at most `alpha`.

    Suppose that the chance is higher. The curve then forces runs with one right guess fewer to be
    likely too, and so on down, until the chances add up to more than 1. `right` and `wrong` are
    lower bounds on the chance that a given canary is guessed rightly, or wrongly, in a run with at
    least `count` right guesses.
    """
    right, wrong = alpha * correct / canaries, alpha * (made - correct) / canaries
    # We stop at half, because below it the guesses would be taken the other way round.
    for count in range(correct - 1, made // 2, -1):
        forced = floor(right)
        if forced <= wrong * (1 + 1e-9):  # The curve forces no more runs, so there is no conflict.
            return False
        right += (forced - wrong) * count / (made - count)
        wrong = forced
        if right + wrong > made / canaries:
            return True
    return False


def floor_of(ceiling: Ceiling) -> Floor:
    """A quick inverse of the ceiling, read from a table, and never above the true inverse.

    The inverse is convex, so a chord lies above it between its own ends and below it elsewhere.
    Between two entries of the table we therefore extend the chords on either side.
    """
    heights = ceiling(_RATES)
    # Where the heights differ by little more than their rounding, a chord's slope is noise.
    rising = (np.diff(heights, prepend=0.0) > 1e-9 * heights) & (heights < 1)
    x, y = _RATES[rising], heights[rising]
    knots, slopes = y.tolist(), np.diff(x) / np.diff(y)
    # Near the ends of the table a neighbouring chord is missing, and the line x = 0 stands in.
    padding = [(0.0, 0.0, 0.0)] * 2
    chords = padding + list(zip(x.tolist(), knots, slopes.tolist(), strict=False)) + padding

    def floor(rate: float) -> float:
        stretch = bisect_right(knots, rate)
        (x0, y0, slope0), (x1, y1, slope1) = chords[stretch], chords[stretch + 2]
        return _MARGIN * max(x0 + slope0 * (rate - y0), x1 + slope1 * (rate - y1), 0.0)

    return floor


def largest_refuted(
    floor_at: Callable[[float], Floor],
    guesses: Sequence[Guess],
    canaries: int,
    alpha: float,
    *,
    claim: float = 0.0,
    near: float = 0.0,
) -> tuple[float, Guess | None]:
    """The largest leak whose curve some guess refutes, to within 0.3%, and that guess; or 0.

    `floor_at` gives the curve for a size of leak, such as μ or ε. The search steps outward from
    `near`, if given, and then bisects.
    """

    def refuting(floor: Floor, among: Sequence[Guess]) -> list[Guess]:
        return [g for g in among if refutes(floor, canaries, g.made, g.correct, alpha * g.share)]

    low, high = 0.0, math.inf
    leak, step = (near, 1.03) if near else (claim or 1.0, 2.0)
    remaining = refuting(lambda rate: rate, guesses)  # No ceiling lies below the diagonal.
    # While the claim lies inside the bracket the verdict is open, so the bisection goes further.
    while remaining and high > low * (1 + (1e-9 if low <= claim < high else 0.003)):
        leak = min(max(leak, _LEAST_LEAK), _MOST_LEAK)
        if survivors := refuting(floor_at(leak), remaining):
            low, remaining = leak, survivors
        else:
            high = leak
        if low and math.isfinite(high):
            leak = math.sqrt(low * high)
        elif low < _MOST_LEAK and high > _LEAST_LEAK:
            leak = low * step if low else high / step
            step = min(step * step, 16)
        else:
            break
    return (low, remaining[0]) if low else (0.0, None)


def p_value(floor: Floor, guesses: Sequence[Guess], canaries: int) -> float:
    """The smallest α at which one of the guesses refutes the curve, rounded up by at most 1%."""
    low, high = _LEAST_P_VALUE, 1.0
    while high > low * 1.01:
        alpha = math.sqrt(low * high)
        if any(refutes(floor, canaries, g.made, g.correct, alpha * g.share) for g in guesses):
            high = alpha
        else:
            low = alpha
    return high


def fair_coins_chance(included: int, excluded: int) -> float:
    """The chance that fair coins give two counts at least this far apart."""
    from scipy.special import bdtr

    return min(2 * float(bdtr(min(included, excluded), included + excluded, 0.5)), 1.0)
