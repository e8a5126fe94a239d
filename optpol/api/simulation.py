"""The extended path: a surprise in every period."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from optpol.analysis.answers import calibrated_parameters
from optpol.analysis.draws import drawn, impulses, read_innovations, turns_of
from optpol.analysis.run import counted
from optpol.analysis.surprises import answer_with_news
from optpol.api.asking import Source, model_of, outer_questions
from optpol.api.functions import BackendName, _framing_iterates, _warn
from optpol.api.results import Result
from optpol.errors import InputError
from optpol.language.model import Model
from optpol.language.news import Scenario, read_promises
from optpol.language.question import is_automatic, read_horizon
from optpol.language.schedules import whole_number
from optpol.solvers.backends.choice import read_backend, using


def simulate(
    model: Model | Source,
    instruments: str | Sequence[str] | None = None,
    *,
    innovations: Any = None,
    periods: int | None = None,
    seed: int = 0,
    promises: Literal["keep", "drop"] = "keep",
    ahead: int | None = None,
    paths: Mapping[str, Any] | None = None,
    horizon: int | None = None,
    welfare: str | None = None,
    time_limit: float | None = None,
    backend: BackendName = "casadi",
    ipopt_options: Mapping[str, int | float | str] | None = None,
    **planner: Any,
) -> Result:
    """The extended path: each period's innovations come as a surprise, and no more are expected.

    After the last of them the result goes on along the path that is then expected.

    Args:
        instruments: what a planner sets; by default nothing.
        innovations: by exogenous variable, in its own units: a value a period, or values by
            period, as in a frame. They are added to its path.
        periods, seed: instead, draw them for this many periods from the model's `shocks`.
        promises: whether the planner keeps or drops past promises in each period.
        ahead: how many periods are solved each time. By default, up to the end of `horizon` if
            that is given, and else the model's horizon.
        horizon: the length of the result; by default, `ahead` periods from the last innovations.
        welfare, planner: as in `tune`.
    """
    spec = model_of(model)._spec
    question = outer_questions(spec, {"": instruments}, welfare, paths, planner)[""]
    if (innovations is None) == (periods is None):
        raise InputError("give either `innovations`, or the number of `periods` to draw them for.")
    if horizon is not None and is_automatic(spec, horizon):
        raise InputError("a simulation has no automatic horizon. Give a number of periods.")
    parameters = calibrated_parameters(question) if spec.targets else spec.values()
    if periods is None:
        (names, table), source = read_innovations(spec, innovations, parameters), "as given"
    else:
        count = read_horizon(spec, whole_number(periods, "`periods`", 1))
        table = drawn(impulses(spec, parameters), count, whole_number(seed, "`seed`", 0))
        names, source = list(spec.shocks), f"drawn with seed {seed}"
    criterion = question.criterion
    # A criterion that stops at the horizon must see the same final period every time.
    finite = criterion and criterion.stops_at_horizon(criterion.discount_factor(parameters))
    if ahead is not None:
        ahead = whole_number(ahead, "`ahead`", 1)
    elif horizon is None and not (finite and question.instruments):
        ahead = spec.horizon
    if horizon is None:
        horizon = spec.horizon if ahead is None else len(table) - 1 + ahead
    sight = "up to the final one" if ahead is None else f"{ahead:,} ahead"
    note = (
        f"Innovations to {', '.join(names)}, {source}, are surprises in the first "
        f"{counted(len(table), spec.time_unit)}; each {spec.time_unit} looks {sight}."
    )
    scenario = Scenario(turns_of(spec, names, table), read_promises(promises), ahead, (note,))
    with using(read_backend(backend, ipopt_options, [question])), _framing_iterates():
        run = answer_with_news(question, scenario, horizon, time_limit=time_limit)
    _warn(run.warnings, 3)
    return Result(run)
