"""One pair's road: a pilot fixes the cells, and everything after it is counts."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from rdp_audit.audit import schedule
from rdp_audit.audit.counting import Tally
from rdp_audit.audit.pilot import take_pilot
from rdp_audit.audit.questions import ask
from rdp_audit.estimators.plugin.fit import PluginOptions, fit_plugin
from rdp_audit.estimators.plugin.frequencies import Frequencies
from rdp_audit.estimators.plugin.grid import Grid
from rdp_audit.estimators.plugin.kinds import OutsideTheory
from rdp_audit.estimators.variational import power
from rdp_audit.estimators.variational.bounds import AnyQuestion, Key, VariationalBounds
from rdp_audit.estimators.variational.gaussian import GaussianQuestion
from rdp_audit.estimators.variational.witness import Question
from rdp_audit.findings.measurement import Answer, Measurement, PluginResult
from rdp_audit.sampling.sampler import PairSampler
from rdp_audit.sampling.seeds import Stage, Stream
from rdp_audit.spec.model import Spec


def dealing_seed(seed: int, *key: int, stage: Stage = Stage.MEASURE) -> np.random.SeedSequence:
    """For `measure`. It stands where a third side would, so no sample shares it."""
    return Stream(seed, (stage.value, *key, 2)).at(0)


def measure(
    sampler: PairSampler,
    spec: Spec,
    alpha: float,
    seed: np.random.SeedSequence,
) -> Measurement:
    """Bound one pair at every order and direction; `alpha` is the error of one order.

    `seed` deals the blocks into steps.
    """
    hurry = spec.stop_early and spec.claim is not None
    pilot = take_pilot(sampler, spec, hurry)
    counting, totals, training = pilot.counting, pilot.totals, pilot.training
    drawn, positions = (totals[0].size, totals[1].size), counting.cells.positions()
    left = sampler.sizes[0] - drawn[0], sampler.sizes[1] - drawn[1]
    sizes = schedule.block_sizes(left, int(min(map(sum, training))), hurry=hurry)
    questions = ask(spec, alpha, training, positions, left)
    claims = {question: claim for question, claim in questions.items() if claim is not None}
    urgent = claims if hurry else {}
    rng = np.random.default_rng(seed)
    betting = VariationalBounds(questions, positions, training, left, urgent, rng)

    stopped: Literal["refuted", "interrupted"] | None = None
    try:
        for p, q in sampler.blocks(sizes, counting):
            totals = totals[0] + p, totals[1] + q
            if spec.method == "variational":
                betting.add_block((p.cells, q.cells))
            if any(betting.exceeds(question, claim) for question, claim in urgent.items()):
                stopped = "refuted"
                break
    except KeyboardInterrupt:
        if spec.method == "plugin":  # its confidence assumes a sample size fixed in advance
            raise
        stopped = "interrupted"

    keyed = {(q.order, q.reverse): q for q in questions if isinstance(q, Question)}
    paper = _plugin_bounds(counting.reader, totals, spec, keyed)
    scored = totals[0].size - drawn[0], totals[1].size - drawn[1]
    answers: dict[AnyQuestion, Answer]
    if spec.method == "plugin":
        answers = {keyed[key]: Answer(bound.lower_bound) for key, bound in paper.bounds.items()}
    else:
        samples = min(totals[0].size, totals[1].size)
        answers = {q: _answer(betting, q, claim, scored, samples) for q, claim in questions.items()}
    if scored != left:
        paper = PluginResult()  # the same assumption, broken by stopping
    if stopped != "interrupted":
        sampler.confirm(accusing=any(answers[q].bound > claim for q, claim in claims.items()))
    return Measurement(
        {key: answers[question] for key, question in keyed.items()},
        paper,
        counting.cells,
        (totals[0].cells, totals[1].cells),
        stopped,
        pilot.warnings,
        mu=next((answers[q] for q in answers if isinstance(q, GaussianQuestion)), None),
        log_ratio=None if betting.fit is None else betting.fit.log_ratio,
        examples=pilot.examples,
        unseen=(totals[0].unseen, totals[1].unseen),
    )


def _answer(
    betting: VariationalBounds,
    question: AnyQuestion,
    claim: float | None,
    scored: tuple[int, int],
    samples: int,
) -> Answer:
    bound, reach = betting.lower_bound(question), power.reach(question, scored)
    if claim is None or bound > claim:
        return Answer(bound, reach)
    if claim >= reach:
        return Answer(bound, reach, power.samples_to_reach(question, claim))
    score = betting.standard_score(question, claim)
    return Answer(bound, reach, power.samples_to_settle(question, score, samples))


def _plugin_bounds(
    reader: Frequencies | Grid | None,
    totals: tuple[Tally, Tally],
    spec: Spec,
    questions: Mapping[Key, Question],
) -> PluginResult:
    if reader is None:
        return PluginResult()
    given = spec.plugin
    options = PluginOptions(given.tau, given.beta, given.bandwidth, given.kernel)
    try:
        fit = fit_plugin(reader, totals[0].plugin, totals[1].plugin, options)
    except OutsideTheory:
        if spec.method == "plugin":
            raise
        return PluginResult()
    bounds = {
        (order, reverse): fit.bound(order, alpha=question.alpha, reverse=reverse)
        for (order, reverse), question in questions.items()
        if math.isfinite(order)
    }
    thin = frozenset(key for key, bound in bounds.items() if fit.is_thin(bound))
    return PluginResult(bounds, thin, fit.details, isinstance(reader, Grid) and reader.point_masses)
