"""How often the search finds a leak from a description alone, and what it draws to do so."""

import argparse
import math
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import gross_leaks
import numpy as np
from common import ROOT, Targets, heading, over_seeds

import rdp_audit

GALLERY = "first_seen_codes wrapping_sum unclipped_copy cap_in_each_shop categories_from_data"


def early_wrap(data, size, rng, broken):
    """A 32-bit sum wraps at the fourth large record."""
    total = data.clip(0, 2**29).sum(dtype=np.int32 if broken else np.int64)
    return float(total) + rng.laplace(0, 2**29, size)


def first_above(data, size, rng, broken):
    """Sparse vector with a small budget: pairs differ little, and the leak is one rare output."""
    scale = 1 if broken else 2
    noisy = data + rng.laplace(0, 40 * scale, (size, len(data)))
    above = noisy >= 1 + rng.laplace(0, 20 * scale, (size, 1))
    return np.where(above.any(axis=1), above.argmax(axis=1), len(data))


def numeric_sparse_vector(answers, size, rng):
    """Keeps ε = 0.1. Many pairs leak about equally, but one plain pattern does so most broadly."""
    above = answers + rng.laplace(0, 120, (size, len(answers))) >= 1 + rng.laplace(0, 30, (size, 1))
    released = np.where(above, answers + rng.laplace(0, 60, above.shape), 0.0)
    return np.where(above.cumsum(axis=1) - above >= 2, -1000.0, released)


OWN = {  # neighbors, epsilon, samples
    early_wrap: ({"relation": "add_remove", "size": 10, "range": [0, 2**29]}, 1, 10_000),
    first_above: ({"relation": "each_within_one", "range": [-10.0, 10.0]}, 0.055, 2_000_000),
}
CASES = dict.fromkeys(GALLERY.split()) | {each.__name__: each for each in OWN}


def refuted(name, broken, seed):
    if (function := CASES[name]) is None:
        spec = ROOT / f"configs/gallery/{name}_{'broken' if broken else 'repaired'}.yaml"
    else:
        neighbors, epsilon, samples = OWN[function]
        spec = {
            "mechanism": {"python": function, "params": {"broken": broken}},
            "neighbors": neighbors,
            "claim": {"epsilon": epsilon},
            "samples": samples,
        }
    return rdp_audit.run(spec, seed=seed, confidence=0.95, workers=1).verdict == "violated"


def outputs_drawn(scale, width, seed, **keys):
    """By a whole audit of a noisy sum, as the mechanism itself counts them."""
    sizes = []

    def noisy_sum(data, size, rng):
        sizes.append(size)
        return data.sum() + rng.laplace(0, scale * width, (size, width))

    neighbors = {"relation": "add_remove", "size": 100, "range": [0.0, 1.0]}
    spec = {"mechanism": noisy_sum, "neighbors": neighbors, "claim": {"epsilon": 1}}
    rdp_audit.run(spec, seed=seed, workers=1, **keys)
    return sum(sizes)


def calls_to_refute(function, own_noise, seed):
    """Every call of a whole audit under stop_early; infinite if the claim stands."""
    calls = 0

    def counted(table, rng):
        nonlocal calls
        calls += 1
        return function(table, rng, own_noise)

    spec = {"mechanism": counted, "neighbors": gross_leaks.NEIGHBORS, "claim": {"epsilon": 1}}
    keys = {"samples": 10_000, "stop_early": True, "confidence": 0.95}
    report = rdp_audit.run(spec, seed=seed, workers=1, **keys)
    return calls if report.verdict == "violated" else math.inf


def compare_gross_leaks(targets, functions, seeds):
    heading("gross leak", "noise from", "median calls", "most", "within 400")
    for function, own_noise in product(functions, (False, True)):
        calls = over_seeds(partial(calls_to_refute, function, own_noise), seeds)
        within = sum(each <= 400 for each in calls)
        figures = f"{statistics.median(calls):,.0f}", f"{max(calls):,}", f"{within} of {seeds}"
        source = "the system" if own_noise else "rng"
        targets.row(within >= 0.9 * seeds, function.__name__, source, *figures)


def bound_on_numeric_sparse_vector(keys, seed):
    spec = {"mechanism": numeric_sparse_vector, "orders": "inf", "confidence": 0.9, "samples": 1e6}
    return rdp_audit.run(spec, seed=seed, workers=1, **keys).bounds[0].lower_bound


def compare_with_a_plain_pattern(targets, seeds):
    """The search must not end on a worse pair than one of the patterns that it starts from."""
    relation = {"relation": "each_within_one"}
    plain = [{"x": [1] * 10, "x_prime": [2] * 10, **relation}]
    found, given = (
        statistics.median(over_seeds(partial(bound_on_numeric_sparse_vector, keys), seeds))
        for keys in ({"neighbors": relation}, {"pairs": plain})
    )
    heading("mechanism", "found pair", "plain pattern", "ratio", "target")
    figures = f"{found:.4f}", f"{given:.4f}", f"{found / given:.2f}"
    targets.row(found >= 0.9 * given, "numeric_sparse_vector", *figures, 0.9)


def compare_descriptions(targets, names, seeds):
    heading("case", "broken: refuted", "repaired: refuted")
    with ProcessPoolExecutor() as pool:
        for name in names:
            found, accused = (
                sum(pool.map(partial(refuted, name, broken), range(seeds)))
                for broken in (True, False)
            )
            # Most repaired claims are tight, so at 95% confidence one may fall by chance.
            met = found >= 0.9 * seeds and accused <= seeds / 10
            targets.row(met, name, f"{found} of {seeds}", f"{accused} of {seeds}")


def compare_costs(targets, seeds):
    heading("whole audit", "median", "most", "target")
    for samples in (1_000, 10_000, 100_000):
        ratios = [outputs_drawn(2, 1, s, samples=samples) / (2 * samples) for s in range(seeds)]
        figures = f"{statistics.median(ratios):.1f}", f"{max(ratios):.1f}"
        targets.row(max(ratios) <= 8, f"{samples:,} samples, times one pair's", *figures, 8)
    for width, output in ((1, "a number"), (5, "a vector")):
        drawn = [outputs_drawn(0.02, width, s, samples=1e6, stop_early=True) for s in range(seeds)]
        name = f"outputs for a gross leak in {output}, under stop_early"
        figures = f"{statistics.median(drawn):,.0f}", f"{max(drawn):,}"
        targets.row(max(drawn) <= 10_000, name, *figures, "10,000")


def main(words, seeds):
    def wanted(name):
        return any(word in name for word in words or [""])

    targets = Targets()
    if names := list(filter(wanted, CASES)):
        compare_descriptions(targets, names, seeds)
    if functions := [each for each in gross_leaks.CASES if wanted(f"gross {each.__name__}")]:
        compare_gross_leaks(targets, functions, seeds)
    if wanted("costs"):
        compare_costs(targets, seeds)
    if wanted("numeric_sparse_vector"):
        compare_with_a_plain_pattern(targets, min(seeds, 9))
    targets.exit()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help='only cases so named, or "gross", or "costs"')
    parser.add_argument("--seeds", type=int, default=10)
    given = parser.parse_args()
    main(given.words, given.seeds)
