"""Do the back ends agree, and what does each cost?

    python benchmarks/backends.py [BACKEND...]

Pyomo uses the `ipopt` on the PATH if there is one. Seconds are CPU time, with that of `ipopt`.
"""

import os
import sys
import warnings
from typing import Any

import optpol

QUESTIONS: dict[str, Any] = {
    "plan ert": optpol.plan,
    "solve henk": optpol.solve,
    "plan henk": optpol.plan,
}


def timed(question: str, backend: str) -> tuple[Any, float]:
    began = sum(os.times()[:4])
    result = QUESTIONS[question](question.split()[1], backend=backend)
    return result, sum(os.times()[:4]) - began


def main(backends: list[str]) -> None:
    warnings.simplefilter("ignore", optpol.OptpolWarning)
    for question in QUESTIONS:
        timed(question, "casadi")  # The first solve compiles the model.
        default, usual = timed(question, "casadi")
        for backend in backends:
            result, seconds = timed(question, backend)
            print(
                f"{question:<11}{backend:<8} welfare {result.welfare:.6f}, off by "
                f"{abs(result.welfare - default.welfare):.0e}; paths off by "
                f"{(result.paths - default.paths).abs().max().max():.0e}; "
                f"{result.checks['ipopt_iterations']} IPOPT iterations (casadi: "
                f"{default.checks['ipopt_iterations']}); {seconds:.1f} s, "
                f"{seconds / usual:.1f} times casadi's",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:] or ["cyipopt", "pyomo"])
