"""Does the answer lean on the end of the horizon?"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from optpol.analysis.run import counted
from optpol.analysis.welfare import welfare_of
from optpol.errors import SolveError, TimeLimitError
from optpol.language.evaluation import Array
from optpol.language.question import longest_horizon
from optpol.nlp.scaling import extents
from optpol.solvers import watch
from optpol.solvers.ending import open_ends, rules_resume, unstable
from optpol.solvers.equilibrium import solve_equilibrium
from optpol.solvers.planner import plan_from
from optpol.solvers.roots import spare_stable_roots
from optpol.solvers.verification import Solution

_GAP = 0.01
_MOST_DOUBLINGS = 3


@dataclass(frozen=True)
class Replay:
    welfare: float | None = None
    horizon: int | None = None
    warning: str | None = None


def replay(plan: Solution, gain: float | None) -> Replay:
    """The plan over a longer horizon: with the rules resuming or, if they would not, re-planned."""
    problem, spec = plan.problem, plan.problem.question.spec
    criterion, welfare = problem.question.criterion, welfare_of(plan)
    assert criterion is not None and welfare is not None
    resumes = rules_resume(problem, plan.ending)
    if not resumes and criterion.stops_at_horizon(problem.discount):
        return Replay()
    extension = max(min(3 * problem.horizon, max(problem.horizon, 1000)), min(spec.horizon, 1000))
    horizon = problem.horizon + (extension if resumes else problem.horizon)
    if gain is not None and abs(gain) < 1e-9 * abs(welfare):
        gain = None
    # With no gain to measure the gap against, welfare itself serves.
    allowed = (_GAP * abs(gain) if gain else 1e-4 * abs(welfare)) + 1e-11 * abs(welfare) + 1e-14
    longer = plan
    for _ in range(_MOST_DOUBLINGS + 1):
        watch.announce(f"replaying the plan over {counted(horizon, spec.time_unit)}")
        try:
            longer = _resumed(plan, longer, horizon) if resumes else _replanned(longer, horizon)
        except TimeLimitError:
            raise
        except SolveError as error:
            return Replay(
                warning=f"The horizon of {counted(problem.horizon, spec.time_unit)} may be too "
                f"short: the plan could not be replayed over {horizon:,} ({error})"
            )
        replayed = welfare_of(longer, problem.horizon)
        assert replayed is not None
        if abs(replayed - welfare) > allowed:
            return Replay(replayed, horizon, _too_short(plan, longer, welfare, replayed, gain))
        if not _brewing(longer.point.x) or 2 * horizon > longest_horizon(spec):
            break
        horizon *= 2
    return Replay(replayed, longer.problem.horizon)


def ending_warnings(solution: Solution) -> list[str]:
    """What the steady state after the horizon says about the answer."""
    problem, ending, spec = solution.problem, solution.ending, solution.problem.question.spec
    horizon = counted(problem.horizon, spec.time_unit)
    if problem.planning:
        if problem.priced and unstable(problem, ending):
            return [
                f"The steady state after the horizon of {horizon} is unstable (in an epidemic: no "
                "herd immunity), so the planner's prices for the final states cannot be trusted. "
                "Lengthen the horizon."
            ]
        return []
    if not ending.exists:
        return []
    warnings = []
    if open_ends(problem) and (spare := spare_stable_roots(problem, ending.steady)) > 0:
        warnings.append(
            f"The model has {counted(spare, 'stable root')} too many, so other paths also solve "
            "it and the terminal condition picked this one. A state may lack its `initial` value."
        )
    x = solution.point.x
    swing = np.maximum(np.ptp(x, axis=0), 1e-6 * extents(problem.program(ending), x))
    distance = np.abs(x[-1] - ending.steady) / swing
    if (spec.forward or problem.has_tail) and distance.max() > _GAP:
        j = int(np.argmax(distance))
        warnings.append(
            f"The path has not settled within the horizon of {horizon}: '{list(spec.variables)[j]}'"
            f" ends at {x[-1, j]:.4g}, against {ending.steady[j]:.4g} in the steady state after "
            "it. The answer depends on the horizon: lengthen it, or use 'auto'."
        )
    return warnings


def _resumed(plan: Solution, last: Solution, horizon: int) -> Solution:
    problem, x = plan.problem, plan.point.x
    fixed = {
        name: x[:, problem.period.unknowns.index(name)] for name in problem.question.instruments
    }
    longer = replace(problem, horizon=horizon, planning=False, fixed=fixed)
    return solve_equilibrium(longer, last.point.x, finish=False)


def _replanned(last: Solution, horizon: int) -> Solution:
    tail = np.tile(last.ending.steady, (horizon - len(last.point.x), 1))
    return plan_from(replace(last.problem, horizon=horizon), np.vstack([last.point.x, tail]), True)


def _brewing(x: Array) -> bool:
    """Whether something is still gathering pace at the end, however small it is as yet."""
    # Look well before the end, where terminal conditions do not bend the path.
    first, second, third = x[[-(len(x) // 10) - k for k in (3, 2, 1)]] if len(x) > 3 else x[[0] * 3]
    rising = (first > 0) & (second > first * (1 + 1e-4))
    return bool((rising & (third - second > (second - first) * (1 + 1e-4))).any())


def _too_short(
    plan: Solution, longer: Solution, welfare: float, replayed: float, gain: float | None
) -> str:
    problem, spec = plan.problem, plan.problem.question.spec
    unit, x = spec.time_unit, longer.point.x
    how = "Re-planned" if longer.problem.planning else "Replayed, with the rules resuming,"
    share = f", a gap of {abs((replayed - welfare) / gain):.0%} of the plan's gain" if gain else ""
    text = (
        f"The horizon of {counted(problem.horizon, unit)} is too short. {how} over "
        f"{longer.problem.horizon:,}, welfare is {replayed:.10g}, not {welfare:.10g}{share}."
    )
    # A hump after the horizon, such as a second wave, is what the planner did not pay for.
    after = x[problem.horizon - 1 :]
    humps = (after.max(axis=0) - np.maximum(after[0], after[-1])) / (np.ptp(x, axis=0) + 1e-300)
    humps *= [name in spec.states for name in spec.variables]
    if replayed < welfare:
        text += " The plan pushes part of the cost past the horizon"
        j = int(np.argmax(humps))
        name = list(spec.variables)[j]
        date = plan.timeline.periods[-1] + after[:, j].argmax() + (name in spec.predetermined)
        if humps[j] > 1e-3:
            text += f": '{name}' rises again, to {after[:, j].max():.3g} in {unit} {date}"
        text += "."
    return text + " Lengthen the horizon."
