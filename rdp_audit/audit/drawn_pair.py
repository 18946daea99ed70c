"""Open a pair of databases as two sources."""

from typing import Any

from rdp_audit.databases.distance import relation_between, too_far_apart
from rdp_audit.errors import InputError
from rdp_audit.sampling.chunks import OpenPair
from rdp_audit.sampling.drawn import Mechanism, draw_pair
from rdp_audit.sampling.seeds import Stage
from rdp_audit.spec.pairs import FoundPair, Pair
from rdp_audit.spec.settings import Settings

_CHANGES: dict[Any, str] = {"replace": "replacing", "add_remove": "adding or removing"}


def open_drawn(settings: Settings, mechanism: Mechanism, pair: Pair, index: int) -> OpenPair:
    spec, warnings = settings.spec, list(pair.warnings if isinstance(pair, FoundPair) else ())
    try:
        x, x_prime = settings.databases(pair)
        far = not spec.neighbors and too_far_apart(x, x_prime, pair.relation, pair.unit)
    except InputError as error:
        raise InputError(f"pairs[{index}]: {error}") from None
    if far:
        hint = "" if pair.relation or pair.unit else ", or give the pair's unit or relation"
        warnings.append(f"x and x_prime {far}; make sure that the claim covers this pair{hint}")
    covered = spec.claim.covers if spec.claim and not spec.neighbors else None
    if covered and (found := relation_between(x, x_prime)) not in (None, covered):
        warnings.append(
            f"x and x_prime differ by {_CHANGES[found]} a record, but the claim covers "
            f"{_CHANGES[covered]} one: a true claim can be refuted on such a pair"
        )
    key = Stage.MEASURE.value, index
    sources = draw_pair(mechanism, (x, x_prime), spec.samples, settings.seed, key)
    return OpenPair(sources, tuple(warnings))
