"""Read and rank one run's scores, and describe them for the report."""

from dataclasses import dataclass

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.estimators.one_run import Guess, fair_coins_chance, rank
from rdp_audit.outputs.stacked import NUMBER, Array, Outputs, concatenate, show_number
from rdp_audit.report.results import Evidence, Histogram
from rdp_audit.spec.pairs import Pair
from rdp_audit.spec.settings import Settings

_BARS = 40
_UNLIKELY = 0.02  # A split of the canaries that is rarer than this gets a warning.
# Training code may use the audit's seed too. This key keeps our draws apart from its own.
_SPAWN_KEY = 0x6F6E6572


@dataclass(frozen=True)
class Canaries:
    """The canaries of one run, from the lowest score to the highest, with NaN last."""

    scores: Array
    coins: Array
    """Whether each was included."""
    warnings: tuple[str, ...] = ()
    read: tuple[str, ...] = ()
    """How each file was read."""
    chance_of_cut: float = 0.0
    """If canaries were dropped to even out the split, the chance of that split under fair coins."""

    @property
    def counts(self) -> tuple[int, int]:
        return int(self.coins.sum()), int((~self.coins).sum())

    @property
    def unscored(self) -> int:
        return int(np.isnan(self.scores).sum())

    def evidence(self, guess: Guess) -> Evidence:
        """Describe the end of the ranking at which the guess did better."""
        scores = self.scores[: len(self.scores) - (self.unscored if guess.bottom else 0)]
        scores = scores if len(scores) else self.scores
        high, low = scores[-min(guess.top, len(scores))], scores[: guess.bottom or 1][-1]
        ends = []
        if guess.top and np.isnan(high):
            ends.append((np.isnan(self.scores), "scores of NaN"))
        elif guess.top:
            ends.append((self.scores >= high, f"scores of {show_number(high, digits=6)} or more"))
        if guess.bottom:
            ends.append((self.scores <= low, f"scores of {show_number(low, digits=6)} or less"))

        def imbalance(region: Array) -> float:
            return abs(self.coins[region].sum() - region.sum() / 2) / (region.sum() + 1)

        region, name = max(ends, key=lambda end: imbalance(end[0]))
        counts = int((region & self.coins).sum()), int((region & ~self.coins).sum())
        return Evidence(name, counts, self.counts)

    def rates(self) -> tuple[tuple[float, float], ...]:
        """The ROC curve of the scores, starting from the end where included canaries gather."""
        coins, ranks = self.coins, np.unique(self.scores, return_inverse=True)[1]
        if ranks[coins].mean() > ranks[~coins].mean():
            coins, ranks = coins[::-1], ranks[::-1]
        cuts = np.flatnonzero(np.diff(ranks, append=-1))
        # The points are evenly spaced in log odds, since the plot has log axes at both ends.
        odds = np.round(20 * np.log((cuts + 1) / (len(coins) - cuts)))
        cuts = cuts[np.unique(odds, return_index=True)[1]]
        false, hits = (np.cumsum(group)[cuts] / group.sum() for group in (~coins, coins))
        return tuple(zip(false.tolist(), hits.tolist(), strict=True))

    def histogram(self) -> Histogram | None:
        finite = self.scores[np.abs(self.scores) < 1e300]
        margin = len(finite) // 1000
        if not len(finite) or finite[margin] == finite[-1 - margin]:
            return None
        edges = np.unique(np.linspace(finite[margin], finite[-1 - margin], _BARS + 1))
        p, q = (
            tuple((np.histogram(self.scores[group], edges)[0] / group.sum()).tolist())
            for group in (self.coins, ~self.coins)
        )
        return Histogram("score", tuple(edges.tolist()), (), p, q)


def generator(seed: int, *purpose: int) -> np.random.Generator:
    """Random numbers that no other purpose shares, nor a training that uses the same seed."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_SPAWN_KEY, *purpose)))


def read_canaries(settings: Settings, pair: Pair, index: int, unfair_below: float) -> Canaries:
    """The coins count as unfair if fair ones give such a split less often than `unfair_below`."""
    loaded = settings.samples(pair)
    included, excluded = loaded.p.rows, loaded.q.rows
    if (width := max(loaded.p.width, loaded.q.width)) > 1:
        raise InputError(
            f"one_run takes one score for each canary, and these rows hold {width:,} values. Pick "
            "one with `column` (--column), or combine them without looking at who was included"
        )
    scores = _numbers(concatenate([loaded.p.read(0, included), loaded.q.read(0, excluded)]))
    coins = np.arange(len(scores)) < included
    rng = generator(settings.seed, index)
    warnings = list(loaded.warnings)
    if (chance := fair_coins_chance(included, excluded)) < unfair_below:
        # Otherwise, always guessing the larger group would pass for a leak.
        fewer = min(included, excluded)
        groups = np.flatnonzero(coins), np.flatnonzero(~coins)
        kept = np.concatenate([rng.choice(group, fewer, replace=False) for group in groups])
        scores, coins = scores[kept], coins[kept]
        warnings.append(
            f"{included:,} included and {excluded:,} excluded canaries could not have come from "
            f"fair coins, which the bound assumes. A random {fewer:,} of each were used. That "
            "makes up for a biased coin, but not for canaries chosen or dropped by their content "
            "or score"
        )
    elif chance < _UNLIKELY:
        warnings.append(
            f"{included:,} included and {excluded:,} excluded canaries are an unlikely split (a "
            f"chance of {chance:.2g}). If each had its own fair coin, the bound holds; if the "
            "split was set by hand, the imbalance may pass for a small leak"
        )
    if unscored := int(np.isnan(scores).sum()):
        warnings.append(
            f"{unscored:,} of the scores are NaN or missing. Those canaries still count, since "
            "having no score may itself tell who was included"
        )
    order = rank(scores, rng)
    chance_of_cut = chance if chance < unfair_below else 0.0
    return Canaries(scores[order], coins[order], tuple(warnings), loaded.read, chance_of_cut)


def _numbers(outputs: Outputs) -> Array:
    tags = outputs.all_tags()[:, 0]
    for row in np.unique(tags, return_index=True)[1].tolist():
        if tags[row] != NUMBER and (shown := outputs.show(row)) not in ("None", "[]"):
            raise InputError(f"one_run ranks scores, so each must be a number, not {shown}")
    return outputs.floats()[:, 0]
