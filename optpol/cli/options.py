"""From the text of flags to the arguments of the public functions."""

from __future__ import annotations

import math
import re
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from optpol.api.models import load_model
from optpol.errors import InputError, suggest
from optpol.language.model import Model
from optpol.language.reader import NO_CHANGE


def model_of(flags: Namespace) -> Model:
    model = load_model(flags.model)
    for name in flags.variant:
        model = model.variant(name)
    if flags.set:
        model = model.set(**dict(_assignment("--set", text, "kappa=12.5") for text in flags.set))
    if flags.terminal == "no-change":
        model = model.update(terminal=NO_CHANGE)
    paths = _paths(model, flags)
    return model.update(paths=paths) if paths else model


def horizon_of(flags: Namespace) -> Any:
    return flags.horizon if flags.horizon in (None, "auto") else _number(flags.horizon)


def planner_options(flags: Namespace, model: Model) -> dict[str, Any]:
    names = model._spec.instruments
    if flags.instruments is not None:
        names = tuple(name.strip() for name in flags.instruments.split(",") if name.strip())

    def by_instrument(texts: list[str], read: Callable[[str], Any]) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        for name, _, value in (text.rpartition("=") for text in texts):
            settings |= dict.fromkeys([name.strip()] if name else names, read(value))
        return settings

    return {
        "instruments": names,
        "constraints": _constraints(flags.constraint),
        "window": by_instrument(flags.window, str),
        "block": by_instrument(flags.block, _number),
        "change_cost": by_instrument(flags.change_cost, _number),
        "starts": flags.starts,
    }


def _number(text: str) -> int | float | str:
    """The number, or the text itself for the function that takes it to refuse by name."""
    try:
        value = float(text)
    except ValueError:
        return text
    return int(value) if value.is_integer() else value


def _assignment(flag: str, text: str, example: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not (name and value):
        raise InputError(f"{flag} is given '{text}'. Write NAME=VALUE, as in {flag} {example}.")
    return name, value


def _constraints(texts: list[str]) -> dict[str, str]:
    constraints: dict[str, str] = {}
    for text in map(str.strip, texts):
        named = re.fullmatch(r"([^:@<>=]+?)\s*:\s*(.*)", text, re.DOTALL)
        name, inequality = named.groups() if named else (text, text)
        if constraints.setdefault(name, inequality) != inequality:
            raise InputError(f"two constraints are named '{name}'. Rename one.")
    return constraints


def _paths(model: Model, flags: Namespace) -> dict[str, dict[Any, Any]]:
    paths: dict[str, dict[Any, Any]] = {}
    for file in flags.path_file:
        for name, values in _paths_in(Path(file), model).items():
            paths.setdefault(name, {}).update(values)
    for text in flags.path:
        name, rest = _assignment("--path", text, "mu=0.3@10:40")
        value, at, periods = rest.partition("@")
        paths.setdefault(name, {})[periods if at else ":"] = value
    return paths


def _paths_in(file: Path, model: Model) -> dict[str, dict[int, float]]:
    """The columns that can be set. A stored paths.csv will do: its other variables are skipped."""
    from optpol.report.tables import read_table

    spec = model._spec
    settable = [*spec.controls, *spec.exogenous]
    periods, table = read_table(file, settable)
    paths = {}
    for column, values in table.items():
        if column in spec.variables and column not in settable:
            continue
        alike = [name for name in settable if name.lower() == column.lower()]
        if column not in settable and len(alike) != 1:
            raise InputError(
                f"{file} has a column '{column}', which is no instrument or exogenous variable."
                f"{suggest(column, settable)}"
            )
        pairs = zip(periods, values.tolist(), strict=True)
        name = column if column in settable else alike[0]
        paths[name] = {t: value for t, value in pairs if not math.isnan(value)}
    if not any(paths.values()):
        raise InputError(f"{file} has no values for {' or '.join(settable)}. Add that column.")
    return paths
