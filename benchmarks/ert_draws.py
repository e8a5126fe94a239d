"""Does `plan ert` converge untouched on random calibrations, and own up to a short horizon?

python benchmarks/ert_draws.py [--draws N] [--seed N] [--jobs N]

Each plan is also evaluated as a user's own path over 2,000 weeks. Where that moves welfare by more
than 1% of the plan's gain, the plan has pushed the epidemic past its horizon and must say so.
"""

import argparse
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from statistics import median

import numpy as np

import optpol


def draw(random: np.random.Generator) -> dict[str, float]:
    return {
        "fatality": random.uniform(0.001, 0.03),
        "ever_infected": random.uniform(0.4, 0.85),
        "I0": 10 ** random.uniform(-6, -2),
        "kappa": random.uniform(0, 20),
    }


def outcome(parameters: dict[str, float]) -> tuple[str, float]:
    warnings.simplefilter("ignore", optpol.OptpolWarning)
    model = optpol.load_model("ert").set(**parameters)
    try:
        plan = optpol.plan(model)
    except optpol.SolveError as error:
        print(parameters, error, flush=True)
        return "failed", float("nan")
    assert plan.equilibrium is not None
    longer = optpol.solve(model, paths={"mu": plan.paths["mu"]}, horizon=2000)
    pushed = abs(longer.welfare - plan.welfare) > 0.01 * (plan.welfare - plan.equilibrium.welfare)
    warned = any("horizon of 250 weeks is too short" in warning for warning in plan.warnings)
    if pushed != warned:
        print(parameters, plan.welfare, plan.welfare_replayed, longer.welfare, flush=True)
    label = "pushed past the horizon" if pushed else "within the horizon"
    return f"converged, {label}, {'warned' if warned else 'silent'}", plan.solve_seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    flags = parser.parse_args()
    random = np.random.default_rng(flags.seed)
    with ProcessPoolExecutor(flags.jobs) as pool:
        outcomes = list(pool.map(outcome, [draw(random) for _ in range(flags.draws)]))
    counts = Counter(label for label, _ in outcomes)
    for label, count in sorted(counts.items()):
        print(f"{count:4} {label}")
    seconds = [s for label, s in outcomes if label != "failed"]
    print(f"solve time: median {median(seconds):.1f} s, longest {max(seconds):.1f} s")
    silent = counts["converged, pushed past the horizon, silent"]
    return int(counts["failed"] > 0.02 * flags.draws or silent > 0)


if __name__ == "__main__":
    raise SystemExit(main())
