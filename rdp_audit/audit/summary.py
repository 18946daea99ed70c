"""Sum up what one pair's samples have shown so far."""

import math
from collections.abc import Mapping

from rdp_audit.audit.learning import Learned
from rdp_audit.audit.plugin import plugin_bounds
from rdp_audit.audit.questions import first_deposits
from rdp_audit.estimators.bins.partition import Bins
from rdp_audit.estimators.variational import power
from rdp_audit.estimators.variational.bounds import Bettor, Question
from rdp_audit.estimators.variational.gaussian import GaussianQuestion
from rdp_audit.estimators.variational.witness import RenyiQuestion
from rdp_audit.findings.measurement import Answer, Measurement, PluginResult
from rdp_audit.outputs.stacked import Outputs, concatenate
from rdp_audit.spec.budget import Budget
from rdp_audit.spec.model import Spec


def measure(
    learned: Learned, bettors: Mapping[Question, Bettor], spec: Spec, alpha: float, is_done: bool
) -> Measurement | None:
    """None if there is no bound yet. `is_done` says that every planned sample was drawn."""
    binning, is_plugin = learned.counter.binning, spec.method == "plugin"
    if binning is None or not (is_done if is_plugin else bettors):
        return None
    alphas = {question: bettor.alpha for question, bettor in bettors.items()}
    alphas = alphas or first_deposits(spec, alpha, learned.seen)
    plugin = PluginResult()
    if is_done:
        plugin = plugin_bounds(learned.counter, learned.totals, spec, alphas)
    answers = {q: _answer(q, bettor, learned.drawn) for q, bettor in bettors.items()}
    by_order = {q.key: answer for q, answer in answers.items() if isinstance(q, RenyiQuestion)}
    if is_plugin:
        by_order = {k: Answer(b.lower_bound, spec.claim_at(k[0])) for k, b in plugin.bounds.items()}
    p, q = (total.counts for total in learned.totals)
    if learned.shared:
        p, q = p + binning.count(learned.shared[0]), q + binning.count(learned.shared[1])
    examples = _examples(learned)
    return Measurement(
        answers=by_order,
        plugin=plugin,
        bins=binning.bins,
        counts=(p, q),
        warnings=_bits_warning(binning.bins, examples),
        mu=answers.get(GaussianQuestion()),
        log_ratio=learned.past().fit.log_ratio if bettors else None,
        examples=examples,
        unseen=[total.unseen for total in learned.totals],
    )


def p_value(bettors: Mapping[Question, Bettor], budget: Budget) -> float:
    """Under the claim, wealth grows to x times all that was deposited with probability 1/x."""
    highest = max((bettor.endless_peak for bettor in bettors.values()), default=-math.inf)
    return math.exp(min(max(math.log(budget.total) - highest, -700), 0))


def _answer(question: Question, bettor: Bettor, samples: int) -> Answer:
    bound, claim = bettor.lower_bound(), bettor.claim
    reach = power.reach(question, bettor.alpha, bettor.scored)
    if claim is None or bound > claim:
        needed = None
    elif claim >= reach:
        needed = power.samples_to_reach(question, bettor.alpha, claim)
    else:
        needed = power.samples_to_settle(bettor.alpha, bettor.standard_score(), samples)
    return Answer(bound, claim, reach, needed)


def _examples(learned: Learned) -> list[Outputs]:
    """Each database's first outputs, with those that came after the last fit."""
    counter = learned.counter
    if counter.binning is None or not learned.is_growing:
        return list(learned.examples)
    return [counter.binning.reader(concatenate(total.rows).head()) for total in learned.totals]


def _bits_warning(bins: Bins, examples: list[Outputs]) -> tuple[str, ...]:
    if not (bins.rounding and bins.rounding.leaking_columns):
        return ()
    name = max(examples, key=lambda side: side.width).column_name(bins.rounding.leaking_columns[0])
    return (
        f"the last float bits of {name if bins.width > 1 else 'the outputs'} differ by database, "
        "as those of 0.1 + 0.2 and 0.3 do. Values so close were read as one value; whoever sees "
        "the exact bits can tell the databases apart. Set `float_bits: true` to audit that, or "
        "round what is released",
    )
