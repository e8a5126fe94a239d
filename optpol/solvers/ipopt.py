"""The back end: CasADi's bundled IPOPT."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from optpol.language.evaluation import Array
from optpol.nlp.program import Pattern
from optpol.nlp.scaled import Point, ScaledProgram
from optpol.solvers import watch
from optpol.solvers.linear import largest

# How far an iterate's rows and multipliers may stray, in their natural units.
_REACH = 0.5
_RUNAWAY = 1e3
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "nlp_scaling_method": "none",
    # Every start is near a solution: keep the barrier from pushing it away.
    "bound_push": 1e-9,
    "bound_frac": 1e-9,
    "bound_mult_init_method": "mu-based",
    "bound_relax_factor": 0,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-9,
    "warm_start_bound_frac": 1e-9,
    "warm_start_slack_bound_push": 1e-9,
    "warm_start_slack_bound_frac": 1e-9,
    "warm_start_mult_bound_push": 1e-9,
    "warm_start_mult_init_max": 1e20,
    # The watchdog takes full steps on trust, which is how populations turn negative.
    "watchdog_shortened_iter_trigger": 0,
    # Minimum degree suits a banded matrix. Leave MUMPS's scaling on: without it a long, quiet
    # tail delays so many pivots that one factorisation takes seconds.
    "mumps_pivot_order": 0,
}


@dataclass(frozen=True)
class Attempt:
    point: Point
    converged: bool
    iterations: int


def run_ipopt(scaled: ScaledProgram, tolerance: float, most_iterations: int) -> Attempt:
    failures: list[BaseException] = []
    dense, current = casadi.Sparsity.dense, watch.current()
    y, g, one, none = dense(len(scaled.start)), dense(len(scaled.row_lower)), dense(1), dense(0)

    def callback(inputs: list[Any], outputs: list[Any], function: Callable[..., Any]) -> Any:
        return _Callback(inputs, outputs, function, failures)

    def violation(rows: Array) -> Array:
        return np.maximum(rows, scaled.row_lower - rows)

    most_violation = max(_REACH, 2 * largest(violation(scaled.constraints(scaled.start)).clip(0)))
    most_dual = _RUNAWAY * max(1, largest(scaled.row_duals))

    def within_reach(rows: Array) -> Array:
        # IPOPT shortens a step that lands on NaN.
        return np.where(violation(rows) > most_violation, np.nan, rows)

    def should_stop(*iterate: Array) -> list[float]:
        # Runaway multipliers never come back, and one factorisation with them can take minutes.
        return [current.must_stop or bool(failures) or largest(iterate[4]) > most_dual]

    # CasADi keeps no reference to a callback, so each must stay alive here.
    objective = callback([y], [one], lambda y: [scaled.objective(y)])
    constraints = callback([y], [g], lambda y: [within_reach(scaled.constraints(y))])
    callbacks = {
        "grad_f": callback(
            [y, none], [one, y], lambda y, _: [scaled.objective(y), scaled.gradient(y)]
        ),
        "jac_g": callback(
            [y, none],
            [g, _sparsity(scaled.jacobian_pattern)],
            lambda y, _: [scaled.constraints(y), scaled.jacobian(y)],
        ),
        "hess_lag": callback(
            [y, none, one, g],
            [_sparsity(scaled.hessian_pattern)],
            lambda y, _, weight, duals: [scaled.hessian(y, weight[0], duals)],
        ),
        "iteration_callback": callback([y, one, g, y, g, none], [one], should_stop),
    }
    symbol = casadi.MX.sym("y", len(scaled.start))
    options = {
        "tol": tolerance,
        "mu_init": min(1e-4, 100 * tolerance) * min(max(10 * scaled.least_weight, 1e-3), 1),
        "max_iter": most_iterations,
    }
    solver = casadi.nlpsol(
        "optpol",
        "ipopt",
        {"x": symbol, "f": objective(symbol), "g": constraints(symbol)},
        {
            **callbacks,
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
            "ipopt": _OPTIONS | options,
        },
    )
    found = solver(
        x0=scaled.start,
        lbx=scaled.lower,
        ubx=scaled.upper,
        lbg=scaled.row_lower,
        ubg=0,
        lam_g0=scaled.row_duals,
        lam_x0=scaled.bound_duals,
    )
    if failures:
        raise failures[0]
    point = scaled.point(*(found[name].full().ravel() for name in ("x", "lam_g", "lam_x")))
    stats = solver.stats()
    iterations = max(stats.get("iter_count", 0), 0)
    current.iterations["ipopt"] += iterations
    watch.checkpoint(point.x)
    return Attempt(point, bool(stats["success"]), iterations)


def _sparsity(pattern: Pattern) -> Any:
    return casadi.Sparsity(*pattern.shape, pattern.starts.tolist(), pattern.rows.tolist())


class _Callback(casadi.Callback):  # type: ignore[misc]
    """A NumPy function as a CasADi one. What it raises goes to `failures`, past IPOPT."""

    def __init__(
        self,
        inputs: list[Any],
        outputs: list[Any],
        function: Callable[..., Sequence[Array | float]],
        failures: list[BaseException],
    ) -> None:
        super().__init__()
        self._inputs, self._outputs = inputs, outputs
        self._function, self._failures = function, failures
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, i: int) -> Any:
        return self._inputs[i]

    def get_sparsity_out(self, i: int) -> Any:
        return self._outputs[i]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        try:
            inputs = [
                np.zeros(shape.nnz()) if buffer is None else np.frombuffer(buffer)
                for buffer, shape in zip(arguments, self._inputs, strict=True)
            ]
            for buffer, value in zip(results, self._function(*inputs), strict=True):
                if buffer is not None:
                    np.frombuffer(buffer)[:] = value
        except BaseException as failure:
            self._failures.append(failure)
        return 0
