"""Impulse responses as a summary, as curves and as files (see docs/perturbation.md)."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from optpol.analysis.moments import MOMENTS, Moments
from optpol.analysis.record import versions
from optpol.analysis.responded import Case, Responded
from optpol.analysis.run import counted
from optpol.language.evaluation import Array
from optpol.language.spec import Spec
from optpol.report.curves import Curves
from optpol.report.store import report_files, write_stored
from optpol.report.summary import Summary
from optpol.report.tables import csv_bytes, table_bytes


def moment_columns(moments: Moments) -> Array:
    return np.column_stack([moments.steady, moments.deviations, moments.autocorrelations[:, 0]])


def moments_table(spec: Spec, moments: Moments, shown: list[str]) -> list[list[str]]:
    """A header, then a row for each of the `shown` variables."""
    columns, index = moment_columns(moments), {name: j for j, name in enumerate(spec.variables)}
    table = [["", "Steady state", "Std. dev.", "Autocorr.", *(f"{e} (%)" for e in spec.shocks)]]
    formats = (".6g", ".4g", ".4f", *[".2f"] * len(spec.shocks))
    for name in shown:
        numbers = (*columns[index[name]], *moments.shares[index[name]])
        table.append([name, *map(_cell, numbers, formats)])
    return table


def responses_summary(responded: Responded) -> Summary:
    tables = [_table(responded, case) for case in responded.cases]
    overlaid = list(responded.cases[0].values)
    rows = [[tables[0][0][0], *overlaid, *tables[0][0][1:]]]
    for lines in list(zip(*tables, strict=True))[1:]:
        for case, (name, *cells) in zip(responded.cases, lines, strict=True):
            rows.append([name, *(f"{value:.6g}" for value in case.values.values()), *cells])
    meaning = "the largest response to each shock"
    if responded.cases[0].moments:
        meaning = "population moments, and each shock's share of the variance"
    facts = [
        ("Table", meaning),
        *responded.facts,
        ("Solved in", f"{responded.solve_seconds:.2f} s"),
    ]
    facts += [("Note", note) for note in responded.notes]
    length = counted(len(responded.periods), responded.spec.time_unit)
    return Summary(f"{responded.title}, {length}", responded.warnings, rows, facts)


def response_curves(responded: Responded) -> dict[str, Curves]:
    spec, shocks = responded.spec, responded.shocks
    labels = {name: [v.description or name, responded.unit] for name, v in spec.variables.items()}
    for name in responded.outputs:
        labels[name] = [spec.outputs[name][1].description or name, spec.outputs[name][1].unit]
    figures, titles = {}, {}
    for figure, (shock, panels) in responded.figures.items():
        figures[figure] = [f"{name}_{shock}" for name in panels]
        described = spec.exogenous[shock].description
        titles[figure] = f"{described} ({shock})" if described else f"Shock {shock}"
    return {
        case.label: Curves(
            responded.periods,
            spec.time_unit.capitalize(),
            responded.columns(case.responses, list(labels)),
            {f"{name}_{shock}": label for name, label in labels.items() for shock in shocks},
            figures,
            errors={} if case.errors is None else responded.columns(case.errors, list(labels)),
            titles=titles,
            deviations=True,
        )
        for case in responded.cases
    }


def save_responses(responded: Responded, folder: Path, plots: bool, overwrite: bool) -> None:
    spec, first = responded.spec, responded.cases[0]
    files = {"irf.csv": table_bytes(*responded.stacked(responded.variables))}
    if responded.outputs:
        files["irf_outputs.csv"] = table_bytes(*responded.stacked(responded.outputs))
    if first.errors is not None:
        files["irf_errors.csv"] = table_bytes(*responded.stacked(responded.variables, errors=True))
    measured = [(case.values, case.moments) for case in responded.cases if case.moments]
    for file, header, part in (
        ("moments.csv", MOMENTS, moment_columns),
        ("variance_decomposition.csv", spec.shocks, lambda moments: moments.shares),
        ("correlations.csv", spec.variables, lambda moments: moments.correlations),
    ):
        rows = [
            [name, *values.values(), *(None if math.isnan(x) else x for x in line)]
            for values, moments in measured
            for name, line in zip(spec.variables, part(moments).tolist(), strict=True)
        ]
        if rows:
            files[file] = csv_bytes(["variable", *first.values, *header], rows)
    common = responded.common_parameters
    drawn = response_curves(responded) if plots and responded.figures else {}
    files |= report_files(responses_summary(responded), drawn, common)
    residuals = [case.checks.get("max_residual", 0.0) for case in responded.cases]
    summary: dict[str, Any] = {
        "kind": "irf",
        "model": spec.name,
        "variants": list(spec.applied_variants),
        "method": responded.method,
        "unit": responded.unit,
        "periods": len(responded.periods),
        "shocks": responded.shocks,
        "welfare": None,
        "max_residual": max(residuals),
        "solve_seconds": responded.solve_seconds,
        "iterations": responded.iterations,
        "parameters": common,
        "cases": [
            {"values": case.values, "parameters": case.parameters, "checks": case.checks}
            for case in responded.cases
        ],
        "warnings": responded.warnings,
        "notes": responded.notes,
        "versions": versions(),
    }
    write_stored(folder, files, summary, overwrite)


def _table(responded: Responded, case: Case) -> list[list[str]]:
    if case.moments:
        return moments_table(responded.spec, case.moments, responded.shown)
    table = [["", *responded.shocks]]
    for name in responded.shown:
        columns = responded.columns(case.responses, [name]).values()
        table.append([name, *(_cell(max(c, key=abs, default=0), ".4g") for c in columns)])
    return table


def _cell(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value + 0.0, form)
