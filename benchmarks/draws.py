"""Do plans converge untouched on random calibrations, and own up to a short horizon?

python benchmarks/draws.py ert|henk [--draws N] [--seed N] [--jobs N]

Each `ert` plan is also evaluated as a user's own path over 2,000 weeks. Where that moves welfare by
more than 1% of its gain, the plan has pushed the epidemic past its horizon and must say so.
"""

import argparse
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

import numpy as np

import optpol

# By model: the usual number of draws, and the share that may fail.
BUDGETS = {"ert": (100, 0.02), "henk": (50, 0.04)}


def draw(name: str, random: np.random.Generator) -> dict[str, float]:
    if name == "henk":
        return {
            "R0": random.uniform(1.2, 2.5),
            "I0": 10 ** random.uniform(-5, -2),
            "xi": random.uniform(0, 60),
            "Q": random.uniform(2, 6),
        }
    return {
        "fatality": random.uniform(0.001, 0.03),
        "ever_infected": random.uniform(0.4, 0.85),
        "I0": 10 ** random.uniform(-6, -2),
        "kappa": random.uniform(0, 20),
    }


def outcome(name: str, parameters: dict[str, float]) -> tuple[str, float]:
    """A plan comes with the equilibrium under the rules, so both must converge."""
    warnings.simplefilter("ignore", optpol.OptpolWarning)
    model = optpol.load_model(name).set(**parameters)
    try:
        plan = optpol.plan(model)
    except optpol.SolveError as error:
        print(parameters, error, flush=True)
        return "failed", float("nan")
    assert plan.equilibrium is not None
    warned = "warned" if any("horizon" in warning for warning in plan.warnings) else "silent"
    if name == "henk":
        return f"converged at {plan.horizon:5} weeks, {warned}", plan.solve_seconds
    longer = optpol.solve(model, paths={"mu": plan.paths["mu"]}, horizon=2000)
    pushed = abs(longer.welfare - plan.welfare) > 0.01 * (plan.welfare - plan.equilibrium.welfare)
    label = "pushed past the horizon" if pushed else "within the horizon"
    return f"converged, {label}, {warned}", plan.solve_seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=BUDGETS)
    parser.add_argument("--draws", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    flags = parser.parse_args()
    random, (usual, may_fail) = np.random.default_rng(flags.seed), BUDGETS[flags.model]
    draws = [draw(flags.model, random) for _ in range(flags.draws or usual)]
    with ProcessPoolExecutor(flags.jobs) as pool:
        outcomes = list(pool.map(partial(outcome, flags.model), draws))
    counts = Counter(label for label, _ in outcomes)
    for label, count in sorted(counts.items()):
        print(f"{count:4} {label}")
    seconds = [s for label, s in outcomes if label != "failed"]
    print(f"solve time: median {median(seconds):.1f} s, longest {max(seconds):.1f} s")
    silent = counts["converged, pushed past the horizon, silent"]
    return int(counts["failed"] > may_fail * len(draws) or silent > 0)


if __name__ == "__main__":
    raise SystemExit(main())
