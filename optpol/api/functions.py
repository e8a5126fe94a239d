"""The questions that one can ask."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from optpol.analysis.answers import answer
from optpol.analysis.comparison import side_by_side
from optpol.analysis.run import Run
from optpol.api.models import load_model
from optpol.api.results import Comparison, Result, frame_of
from optpol.errors import InputError, OptpolWarning, SolveError
from optpol.language.model import Model
from optpol.language.question import Question, equilibrium_question, planner_question
from optpol.language.schedules import whole_number
from optpol.report.store import load_run

Source = str | os.PathLike[str]
Window = tuple[int | None, int | None]


def solve(
    model: Model | Source,
    *,
    paths: Mapping[str, Any] | None = None,
    horizon: int | Literal["auto"] | None = None,
    welfare: str | None = None,
    guess: Result | Source | None = None,
    time_limit: float | None = None,
) -> Result:
    """The equilibrium under the model's rules, verified.

    Args:
        model: a `Model`, a bundled name or a `.py` file.
        paths: your own path for an instrument or an exogenous variable, by name: one value, a
            value a period, or `{(first, last): value}`. Elsewhere the rule holds.
        horizon: the number of periods; "auto" doubles the model's until the answer settles.
        welfare: the name of the criterion to report; by default the model's first.
        guess: an earlier run to start from. None is ever needed.
        time_limit: in seconds.

    Raises:
        InputError: the model or an argument is wrong.
        SolveError: no verified answer was found.
    """
    return _ask(_question(model, welfare, paths), horizon, guess, 1, time_limit)


def plan(
    model: Model | Source,
    instruments: str | Sequence[str] | None = None,
    *,
    constraints: str | Sequence[str] | Mapping[str, str] | None = None,
    window: Window | Mapping[str, Window] | None = None,
    block: int | Mapping[str, int] | None = None,
    change_cost: float | Mapping[str, float] | None = None,
    paths: Mapping[str, Any] | None = None,
    horizon: int | Literal["auto"] | None = None,
    welfare: str | None = None,
    starts: int = 1,
    guess: Result | Source | None = None,
    time_limit: float | None = None,
) -> Result:
    """The paths of the instruments that maximise welfare, verified and replayed.

    The planner commits at the start, and is bound by every equation and by the other rules.
    `window`, `block` and `change_cost` take one value for all instruments, or one by name. The
    arguments not listed are those of `solve`.

    Args:
        instruments: the variables whose rules are dropped; by default the model's.
        constraints: inequalities such as "I <= 0.02" or "0 <= mu <= 0.5 @ 10:60", by name or in a
            list, where each is its own name.
        window: `(first, last)`: the periods in which the planner sets the instrument. Its rule
            holds in the others.
        block: the instrument is held constant for this many periods at a time.
        change_cost: welfare falls by this times the square of each period's change, discounted.
        starts: how many starting paths to try, since there can be several local optima.

    Raises:
        InfeasibleError: the constraints cannot be met.
    """
    question = planner_question(
        _question(model, welfare, paths), instruments, constraints, window, block, change_cost
    )
    return _ask(question, horizon, guess, whole_number(starts, "`starts`", 1), time_limit)


def load(folder: Source) -> Result:
    """A run that `Result.save` or the command line stored."""
    return Result(_run_of(folder))


def compare(*runs: Result | Source | Mapping[str, Result | Source]) -> Comparison:
    """Two or more runs, or their folders, against the first. A mapping gives them labels."""
    labelled: dict[str, Run] = {}
    for item in runs:
        for label, source in item.items() if isinstance(item, Mapping) else [(None, item)]:
            run = _run_of(source)
            name = str(label or (run.title if isinstance(source, Result) else Path(source)))
            labelled[f"{name} ({len(labelled) + 1})" if name in labelled else name] = run
    if len(labelled) < 2:
        raise InputError("there is nothing to compare with. Give two runs or more.")
    comparison = side_by_side(labelled)
    _warn(comparison.warnings, 3)
    return Comparison(comparison)


def _question(model: Model | Source, welfare: str | None, paths: Any) -> Question:
    spec = (model if isinstance(model, Model) else load_model(model))._spec
    return equilibrium_question(spec, welfare, paths)


def _run_of(source: Result | Source) -> Run:
    if isinstance(source, Result):
        return source._run
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{type(source).__name__} is no run. Give a Result, or its folder.")
    return load_run(Path(source))


def _ask(
    question: Question,
    horizon: object,
    guess: Result | Source | None,
    starts: int,
    time_limit: float | None,
) -> Result:
    start = None if guess is None else _run_of(guess).paths
    try:
        run = answer(question, horizon, start, starts, time_limit)
    except SolveError as error:
        if error.iterate is not None:
            error.iterate = frame_of(error.iterate.pop("t"), error.iterate)
        raise
    _warn(run.warnings, 4)
    return Result(run)


def _warn(messages: Iterable[str], level: int) -> None:
    for message in messages:
        warnings.warn(message, OptpolWarning, stacklevel=level)
