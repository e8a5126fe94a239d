"""The records that say how a model is estimated: `Model(estimation=Estimation(...))`."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from optpol.language.declarations import Value

Family = Literal[
    "normal", "lognormal", "beta", "gamma", "inverse gamma", "root inverse gamma", "uniform"
]


@dataclass(frozen=True)
class Observable:
    """A series that is seen: `expression` in the model, and `data` in the columns of the files.

    `data` may use `mean(column)` and lags. Failing its columns, one with the observable's own name
    is taken as it stands. `error` is the standard deviation of a normal measurement error.
    """

    expression: str
    description: str = ""
    unit: str = ""
    _: KW_ONLY
    data: str | None = None
    error: Value | None = None


@dataclass(frozen=True)
class Prior:
    """A distribution, given by `mean` and `sd` or by two `quantiles`, as `{0.05: a, 0.95: b}`.

    `lower` and `upper` are the ends of a uniform or a beta prior, and truncate any other.
    """

    family: Family
    _: KW_ONLY
    mean: float | None = None
    sd: float | None = None
    quantiles: Mapping[float, float] | None = None
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True, kw_only=True)
class Estimation:
    """What is observed and what is estimated.

    `priors` ask for the posterior; `bounds`, as `(lower, upper)`, for maximum likelihood. The
    likelihood comes from the Kalman filter on the first-order solution, or from the inversion
    filter on the nonlinear model. `published` estimates stand beside ours in the table, each a
    value, `(value, standard error)` or `(value, lower, upper)`. `periods` is the length of a
    simulated sample, and `note` is printed with every result. `variant` is the one that is
    estimated, if not the model itself. Under the inversion filter agents look `horizon` periods
    ahead; by default, the model's.
    """

    observables: Mapping[str, Observable | str]
    priors: Mapping[str, Prior] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    filter: Literal["kalman", "inversion"] = "kalman"
    published: Mapping[str, float | tuple[float, ...]] = field(default_factory=dict)
    periods: int = 100
    note: str = ""
    variant: str | None = None
    horizon: int | None = None
