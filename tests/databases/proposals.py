"""The plans that a search can reach, and their databases. These helpers use internals."""

from itertools import islice
from pathlib import Path

import numpy as np
import yaml

from rdp_audit.databases.sides import sides
from rdp_audit.databases.writing import build
from rdp_audit.report.text import flow
from rdp_audit.search.proposer.chains import chains
from rdp_audit.search.proposer.mutations import mutations
from rdp_audit.search.proposer.simpler import simpler
from rdp_audit.search.proposer.starts import starts
from rdp_audit.spec.found_pair import found_pair
from rdp_audit.spec.pairs import Pair


def reachable(space, seed, count=8):
    """Starting plans, steps of chains, and walks of mutations and simplifications from them."""
    rng = np.random.default_rng(seed)
    plans = list(islice(starts(space, rng), 6 * count))
    plans = [plans[index] for index in rng.permutation(len(plans))[:count]]
    for chain in chains(space)[:5]:
        plans += chain.suspects(int(rng.integers(chain.steps)))
    for plan in plans[:1] + plans[-1:]:
        for _ in range(8):
            plans.append(plan := next(islice(mutations(space, plan, rng), 1, None), plan))
        plans += islice(simpler(space, plan), 6)
    return plans


def built(space, plan):
    return [build(space, side) for side in sides(space, plan)]


def pasted(space, plan, beside=None):
    """The pair as a report holds it and as it gives it to paste, each read back from YAML."""
    pair = found_pair(space, sides(space, plan))
    for entry in (pair.databases_shown(Path()), pair.to_paste(Path())):
        yield Pair(**yaml.safe_load(flow(entry))).open(Path(), space=beside)
