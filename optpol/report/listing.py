"""A model as its author wrote it, for `optpol show`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from optpol.language.expressions import Number, to_text
from optpol.language.model import Model
from optpol.language.schedules import Schedule
from optpol.language.spec import Parameter, Variable
from optpol.report.text import facts_text


def model_text(model: Model, values: Mapping[str, float]) -> str:
    spec, written = model._spec, model._fields
    sections: dict[str, Mapping[str, Any]] = {
        "Variables": {name: _variable(v) for name, v in spec.variables.items()},
        "Exogenous": {
            n: _joined(to_text(p.value), p.description) for n, p in spec.exogenous.items()
        },
        "Parameters": {
            name: _parameter(p, values[name], name in spec.targets)
            for name, p in spec.parameters.items()
        },
        "Targets": {
            name: t.text + (" in the steady state" if t.period is None else f" at t = {t.period}")
            for name, t in spec.targets.items()
        },
        "Definitions": written["definitions"],
        "Equations": written["equations"],
        "Rules": written["rules"],
        "Paths": {name: _schedule(schedule) for name, schedule in spec.paths.items()},
        "Constraints": written["constraints"],
        "Welfare": {
            name: f"{c.formula}; discount factor {to_text(c.discount)}"
            for name, c in spec.criteria.items()
        },
        "Initial values": written["initial"],
        "Terminal values": written["terminal"],
        "Stated steady state": written["steady_state"],
        "Outputs": {n: _joined(o.expression, o.unit) for n, (_, o) in spec.outputs.items()},
        "Variants": model.variants,
    }
    title = " + ".join([spec.name, *spec.applied_variants])
    head = (
        f"{_joined(title, spec.description, ': ')}\n"
        f"Horizon: {spec.horizon} {spec.time_unit}s from t = {spec.first_period}. "
        f"Instruments: {', '.join(spec.instruments) or 'none'}."
    )
    blocks = [
        f"{heading}\n{facts_text(((n, str(text)) for n, text in entries.items()), '  ')}"
        for heading, entries in sections.items()
        if entries
    ]
    return "\n\n".join([head, *blocks])


def _joined(first: str, second: str, separator: str = "; ") -> str:
    return separator.join(filter(None, (first, second)))


def _variable(variable: Variable) -> str:
    bounds = [
        f"{sign} {to_text(bound)}"
        for sign, bound in ((">=", variable.lower), ("<=", variable.upper))
        if bound is not None
    ]
    return _joined(_joined(variable.description, variable.unit), ", ".join(bounds))


def _parameter(parameter: Parameter, value: float, calibrated: bool) -> str:
    source = "" if isinstance(parameter.value, Number) else f" = {to_text(parameter.value)}"
    return _joined(
        f"{value:.10g}{' (calibrated)' if calibrated else source}", parameter.description
    )


def _schedule(schedule: Schedule) -> str:
    pieces = [f"{to_text(value)} @ {span}" for span, value in schedule.pieces]
    return ", ".join(pieces[:8]) + (", ..." if len(pieces) > 8 else "")
