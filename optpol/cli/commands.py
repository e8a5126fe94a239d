"""What each command does."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import optpol
from optpol.api.models import installed, load_model
from optpol.cli.options import horizon_of, model_of, planner_options
from optpol.cli.progress import showing_progress
from optpol.errors import InputError, SolveError
from optpol.language.question import equilibrium_question
from optpol.report.folders import check_destination, write_file
from optpol.report.listing import model_text
from optpol.report.text import facts_text, hanging


def solve(flags: Namespace) -> None:
    _check_outputs(flags)
    _answer(flags, lambda **options: optpol.solve(model_of(flags), **options))


def plan(flags: Namespace) -> None:
    _check_outputs(flags)
    model = model_of(flags)
    _answer(flags, lambda **options: optpol.plan(model, **planner_options(flags, model), **options))


def compare(flags: Namespace) -> None:
    _check_outputs(flags)
    _deliver(flags, optpol.compare(*flags.runs))


def list_problems(flags: Namespace) -> None:
    for name in installed():
        try:
            model = load_model(name)
        except InputError as error:
            print(hanging(f"{name}: ", str(error)))
            continue
        print(hanging(f"{name}: ", model._spec.description))
        if model.variants:
            print(
                facts_text(((f"--variant {n}", text) for n, text in model.variants.items()), "  ")
            )


def show(flags: Namespace) -> None:
    model = model_of(flags)
    values = model._spec.values()
    if model._spec.targets:
        from optpol.analysis.answers import calibrated_parameters

        values = calibrated_parameters(equilibrium_question(model._spec))
    print(model_text(model, values))


def check(flags: Namespace) -> None:
    from optpol.analysis.diagnostics import diagnose

    question = equilibrium_question(model_of(flags)._spec, flags.welfare)
    findings: list[tuple[str, str]] = []
    try:
        with showing_progress(flags.verbose):
            diagnose(question, horizon_of(flags), flags.time_limit, findings)
    finally:
        print(facts_text(findings), flush=True)


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "solve": solve,
    "plan": plan,
    "compare": compare,
    "list": list_problems,
    "show": show,
    "check": check,
}


def _check_outputs(flags: Namespace) -> None:
    """Before the solve, so that no one waits to hear that it cannot be saved."""
    if flags.out == "":
        raise InputError("--out is empty. Name a folder.")
    if flags.out:
        check_destination(Path(flags.out), flags.overwrite, ["paths.csv", "report.html"])
    iterate = getattr(flags, "save_iterate", None)
    if iterate and os.path.lexists(iterate):
        raise InputError(f"{iterate} exists. Give --save-iterate a new file.")


def _answer(flags: Namespace, ask: Callable[..., Any]) -> None:
    try:
        with showing_progress(flags.verbose):
            result = ask(
                horizon=horizon_of(flags),
                welfare=flags.welfare,
                guess=flags.guess,
                time_limit=flags.time_limit,
            )
    except SolveError as error:
        if error.iterate is not None:
            error.add_note(_saved_iterate(error.iterate, flags.save_iterate))
        raise
    _deliver(flags, result)


def _saved_iterate(iterate: Any, file: str | None) -> str:
    from optpol.report.tables import table_bytes

    if not file:
        return "To see the last path tried, add --save-iterate FILE.csv."
    try:
        write_file(Path(file), table_bytes(iterate.index, dict(iterate.items())))
    except InputError as error:
        return f"The last path tried is lost: {error}"
    return f"The last path tried, which is no solution, is in {file}."


def _deliver(flags: Namespace, result: Any) -> None:
    # Save first: a closed pipe must not lose the run. Print even so: nor must a full disk.
    try:
        if flags.out:
            result.save(flags.out, plots=not flags.no_plots, overwrite=flags.overwrite)
    finally:
        print(result, flush=True)
    if flags.out:
        print(f"\nWritten to {flags.out}", file=sys.stderr)
