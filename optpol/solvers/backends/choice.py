"""Which route to IPOPT the solve under way takes, and with which options."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import import_module
from numbers import Integral, Real
from typing import Protocol, cast

from optpol.errors import InputError
from optpol.language.model import as_mapping
from optpol.language.question import Question
from optpol.language.reader import known
from optpol.nlp.rows import rows_of
from optpol.nlp.scaled import ScaledProgram
from optpol.solvers.backends.common import Options, Outcome, Setting

_NEEDS = {
    "casadi": "",
    "cyipopt": " It is built against your own IPOPT, which must be there first (on Debian: apt "
    "install coinor-libipopt-dev liblapack-dev libblas-dev pkg-config); conda-forge has both.",
    "pyomo": "",
}


class Route(Protocol):
    def solve(self, scaled: ScaledProgram, options: Options) -> Outcome: ...

    def refusal(self, options: Options) -> str | None:
        """What IPOPT says against these options; None if it takes them."""

    def versions(self) -> dict[str, str]: ...


@dataclass(frozen=True)
class Backend:
    """Plain data, so that it can travel to a sweep's workers."""

    name: str = "casadi"
    options: Options = field(default_factory=dict)

    @property
    def route(self) -> Route:
        require(self.name)
        return cast(Route, import_module(f"optpol.solvers.backends.by_{self.name}"))

    @property
    def provenance(self) -> dict[str, str]:
        """What a stored run says of it, among the versions."""
        options = " ".join(f"{name}={value}" for name, value in self.options.items())
        described = {"backend": self.name, **self.route.versions()}
        return described | ({"ipopt_options": options} if options else {})


_CURRENT: ContextVar[Backend] = ContextVar("backend")


def current_backend() -> Backend:
    return _CURRENT.get(None) or Backend()


@contextmanager
def using(backend: Backend) -> Iterator[None]:
    """A worker may have another IPOPT than its client, so the options are tried here too."""
    check_options(backend)
    token = _CURRENT.set(backend)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def read_backend(name: object, options: object, questions: Iterable[Question] = ()) -> Backend:
    """The back end, if it is installed, takes the options and can state the questions."""
    backend = Backend(known(name, _NEEDS, "cannot solve with", "back end"), read_options(options))
    require(backend.name)
    if backend.name == "pyomo":
        from optpol.solvers.backends.algebra import check_expressible

        for question in questions:
            check_expressible(rows_of(question))
    check_options(backend)
    return backend


def require(name: str) -> None:
    try:
        import_module(name)
    except ImportError as error:
        raise InputError(
            f"the back end '{name}' needs the package {name} ({error}). In optpol's folder, run: "
            f'pip install ".[{name}]".{_NEEDS[name]}'
        ) from None


def read_options(options: object) -> dict[str, Setting]:
    settings: dict[str, Setting] = {}
    for name, value in as_mapping("ipopt_options", options).items():
        if not re.fullmatch(r"[\w.]+", str(name), re.ASCII):
            raise InputError(f"{name!r} is no option of IPOPT's. Give a name such as 'max_iter'.")
        if isinstance(value, bool):
            settings[name] = "yes" if value else "no"
        elif isinstance(value, Real) and math.isfinite(value):
            settings[name] = int(value) if isinstance(value, Integral) else float(value)
        elif isinstance(value, str) and value.isprintable() and value and '"' not in value:
            settings[name] = value
        else:
            raise InputError(f"IPOPT's option '{name}' is {value!r}. Give a number or a word.")
    return dict(sorted(settings.items()))


def check_options(backend: Backend) -> None:
    if backend.name != "casadi" or backend.options:
        _try(backend.name, tuple(backend.options.items()))


@lru_cache(maxsize=32)
def _try(name: str, options: tuple[tuple[str, Setting], ...]) -> None:
    """Only IPOPT knows its options, and which linear solvers it was built with."""
    route = Backend(name).route
    if (said := route.refusal(dict(options))) is None:
        return
    if (broken := route.refusal({})) is not None:
        raise InputError(f"the back end '{name}' cannot run IPOPT. Choose another. {broken}")
    alone = ((dict([pair]), route.refusal(dict([pair]))) for pair in options)
    culprits, said = next(((o, text) for o, text in alone if text), (dict(options), said))
    way_out = (
        "Choose a linear solver that it has, such as mumps, or reach an IPOPT of your own "
        "through the back end 'cyipopt' or 'pyomo'."
        if "linear_solver" in culprits
        else "Check the name and the value in IPOPT's list of options."
    )
    listed = ", ".join(f"{option}={value}" for option, value in culprits.items())
    raise InputError(f"the IPOPT of the back end '{name}' refuses {listed}. {way_out} {said}")
