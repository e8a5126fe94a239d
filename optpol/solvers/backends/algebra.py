"""The expression tree in Pyomo's arithmetic."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pyomo.core as pyo

from optpol.errors import InputError
from optpol.language.evaluation import FUNCTIONS, OPERATORS, Arithmetic
from optpol.language.expressions import Call, nodes
from optpol.nlp.rows import Row


def _sign(x: Any) -> Any:
    return pyo.Expr_if(x <= 0, pyo.Expr_if(x < 0, -1.0, 0.0), 1.0)


PYOMO: Arithmetic = {
    **OPERATORS,
    **{name: getattr(pyo, name) for name in FUNCTIONS if hasattr(pyo, name)},
    "cbrt": lambda x: _sign(x) * abs(x) ** (1 / 3),
    "ln": pyo.log,
    "abs": abs,
    "min": lambda a, b: pyo.Expr_if(a <= b, a, b),
    "max": lambda a, b: pyo.Expr_if(a <= b, b, a),
    "sign": _sign,
    "number": float,
}


def check_expressible(rows: Iterable[Row]) -> None:
    for row in rows:
        for node in nodes(row.expr):
            if isinstance(node, Call) and node.function not in PYOMO:
                raise InputError(
                    f"'{row.label}' uses {node.function}(), which Pyomo does not have. Solve this "
                    "model with the back end 'casadi' or 'cyipopt'."
                )
