"""The MATLAB functions that are worked out."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from optpol.language.dynare import matlab_handles as handles
from optpol.language.dynare import matlab_structs as structs
from optpol.language.dynare import matlab_text
from optpol.language.dynare import matlab_values as values
from optpol.language.dynare.commands import words
from optpol.language.dynare.macro_values import round_half_away
from optpol.language.dynare.matlab_names import DISPLAY, PURE
from optpol.language.dynare.matlab_values import (
    Array,
    Cell,
    NotUnderstood,
    Value,
    array,
    check_size,
    known,
    logical,
    matrix,
    numbers,
    scalar,
    shape,
    text,
)

_ZERO, _ONE = matrix(0), matrix(1)
_CURVES = ("pchip", "spline")


def _count(value: Value) -> int:
    if not scalar(value).is_integer():
        raise NotUnderstood("a size is not a whole number")
    return max(int(scalar(value)), 0)


def _some(value: Value) -> Array:
    """For the functions on whose empty results MATLAB and Octave differ."""
    if 0 in shape(value):
        raise NotUnderstood("a matrix is empty")
    return numbers(value)


def _size(*given: Value) -> tuple[int, int]:
    if len(given) == 1:
        sizes = _some(given[0]).ravel()[:3]
        given = tuple(map(matrix, np.repeat(sizes, 2) if len(sizes) == 1 else sizes))
    rows, columns = map(_count, given) if given else (1, 1)
    check_size(rows, columns)
    return rows, columns


def _filled(fill: float, *size: Value) -> Array:
    return np.full(_size(*size), fill)


def _axis(value: Array, dimension: Value | None) -> int:
    """Unless told, MATLAB works along the first dimension longer than one."""
    if dimension is None:
        return int(len(value) == 1)
    if scalar(dimension) not in (1, 2):
        raise NotUnderstood("a dimension is neither 1 nor 2")
    return int(scalar(dimension)) - 1


def _along(function: Callable[..., Array], value: Value, dimension: Value | None = None) -> Array:
    return function(numbers(value), axis=_axis(array(value), dimension))


def _reduce(function: Callable[..., Array], value: Value, dimension: Value | None = None) -> Array:
    if shape(value) == (0, 0) and dimension is None:
        value = np.zeros((0, 1))
    return _along(partial(function, keepdims=True), value, dimension)


def _extreme(
    function: np.ufunc, value: Value, other: Value | None = None, dimension: Value | None = None
) -> Array:
    if other is not None and dimension is None:
        return values.elementwise(function, numbers(value), numbers(other))
    if other is not None and array(other).size:
        raise NotUnderstood("a comparison of two matrices is given a dimension")
    return _along(partial(function.reduce, keepdims=True), value, dimension)


def _mod(left: Array, right: Array, whole: Callable[[Array], Array]) -> Array:
    ratio = left / right
    # MATLAB takes a ratio within rounding of a whole number as whole.
    exact = (right != np.round(right)) & (abs(ratio - np.round(ratio)) < 2.3e-16 * abs(ratio))
    rest = np.where(exact, 0.0, left - whole(ratio) * right)
    return np.where(right == 0, left, rest) if whole is np.floor else rest


def _linspace(start: Value, stop: Value, count: Value | None = None) -> Array:
    points = _size(matrix(1), matrix(100) if count is None else count)[1]
    return matrix(scalar(stop) if points == 1 else np.linspace(scalar(start), scalar(stop), points))


def _repmat(value: Value, first: Value, *rest: Value) -> Array:
    check_size(*_size(first, *rest), *shape(value))
    return np.tile(array(value), _size(first, *rest))


def _reshape(value: Value, *size: Value) -> Array:
    lengths = [-1 if shape(one) == (0, 0) else _count(one) for one in size[len(size) == 1 :]]
    rows, columns = lengths or _size(*size)
    return array(value).reshape((rows, columns), order="F")


def _kron(left: Value, right: Value) -> Array:
    check_size(*shape(left), *shape(right))
    return np.kron(numbers(left), numbers(right))


def _diag(value: Value) -> Array:
    if 1 not in shape(value):
        return matrix(np.diag(_some(value))).T
    check_size(array(value).size, array(value).size)
    return np.diag(numbers(value).ravel())


def _vector(value: Value) -> Array:
    if 1 not in shape(value):
        raise NotUnderstood("a matrix stands for a vector")
    return numbers(value).ravel()


def _find(value: Value, count: Value | None = None) -> Array:
    found = matrix(np.flatnonzero(array(value).T)[: None if count is None else _count(count)] + 1)
    if shape(value) in ((0, 0), (1, 1)) and not found.size:
        return np.zeros((0, 0))
    return found if shape(value)[0] == 1 else found.T


def _interp1(known_at: Value, known_values: Value, wanted: Value, *how: Value) -> Array:
    from scipy import interpolate

    x, y, at = _vector(known_at), _vector(known_values), numbers(wanted)
    if not (np.diff(x) > 0).all() or not np.isfinite(y).all():
        raise NotUnderstood("the points of 'interp1' do not increase, or are not finite")
    method, outside = text(how[0]) if how else "linear", how[1:]
    if method in _CURVES:
        curve = interpolate.PchipInterpolator if method == "pchip" else interpolate.CubicSpline
        found = curve(x, y)(at)
    elif method in ("linear", "previous", "next"):
        found = interpolate.interp1d(x, y, method, fill_value="extrapolate")(at)
    else:
        raise NotUnderstood("'interp1' has another method than those that optpol knows")
    beyond = (at < x[0]) | (at > x[-1])
    if outside and not isinstance(outside[0], str):
        return np.where(beyond, scalar(outside[0]), found)
    if beyond.any() and (method in ("previous", "next") if outside else method in _CURVES):
        raise NotUnderstood("MATLAB and Octave extrapolate differently")
    return found if outside else np.where(beyond, np.nan, found)


def _circshift(value: Value, by: Value, dimension: Value | None = None) -> Array:
    steps = [int(step) for step in _vector(by)]
    axes = (0, 1) if len(steps) == 2 else _axis(array(value), dimension)
    return np.roll(array(value), steps, axes)


def _sort(value: Value, order: Value = "ascend") -> Array:
    sign = {"ascend": 1, "descend": -1}.get(text(order))
    if sign is None or np.isnan(_vector(value)).any():
        raise NotUnderstood("'sort' is given NaN, or an order that it does not know")
    return sign * np.sort(sign * _vector(value)).reshape(shape(value))


def _cell(*size: Value) -> Cell:
    rows, columns = _size(*size)
    if min(rows, columns) != 1:
        raise NotUnderstood("a cell array is empty, or has both rows and columns")
    check_size(rows, columns, 20)
    return Cell([np.zeros((0, 0))] * rows * columns, column=rows > 1)


def _standard(x: Value, mean: Value = _ZERO, deviation: Value = _ONE) -> Array:
    if not (numbers(deviation) > 0).all():
        raise NotUnderstood("a standard deviation is not above zero")
    return values.binary("./", values.binary("-", x, mean), deviation)


def _normpdf(x: Value, mean: Value = _ZERO, deviation: Value = _ONE) -> Array:
    height = np.exp(-(_standard(x, mean, deviation) ** 2) / 2) / math.sqrt(2 * math.pi)
    return height / numbers(deviation)


def _norminv(share: Value, mean: Value = _ZERO, deviation: Value = _ONE) -> Array:
    from scipy.special import ndtri

    return scalar(mean) + ndtri(numbers(share)) / _standard(_ONE, _ZERO, deviation).item()


def _polyval(coefficients: Value, at: Value) -> Array:
    check_size(len(_vector(coefficients)), array(at).size)
    return np.polyval(_vector(coefficients), numbers(at))


def _filter(top: Value, bottom: Value, signal: Value) -> Array:
    from scipy.signal import lfilter

    check_size(len(_vector(top)) + len(_vector(bottom)), len(_vector(signal)))
    return lfilter(_vector(top), _vector(bottom), _vector(signal)).reshape(shape(signal))


def _mapped(function: Callable[[Array], Array], value: Value) -> Array:
    return values.real(function, numbers(value))


def _flag(value: Any) -> Array:
    return np.array([[bool(value)]])


_erfc = np.vectorize(math.erfc, otypes=[float])
_MAPPED: dict[str, Callable[[Array], Array]] = {
    **{name: getattr(np, name) for name in words("abs ceil exp expm1 floor sign sqrt")},
    **{name: getattr(np, name) for name in words("log log10 log1p log2 isnan isinf isfinite")},
    **{name: getattr(np, name) for name in words("sin cos tan sinh cosh tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    "double": np.positive,
    "fix": np.trunc,
    "round": round_half_away,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "erfc": _erfc,
    "gamma": np.vectorize(math.gamma, otypes=[float]),
    "real": np.positive,
}
_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False, "pi": math.pi}
_FILLS |= {"nan": math.nan, "NaN": math.nan, "inf": math.inf, "Inf": math.inf}

FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: partial(_mapped, function) for name, function in _MAPPED.items()},
    **{name: partial(_filled, fill) for name, fill in _FILLS.items()},
    **{name: partial(_reduce, getattr(np, name)) for name in ("sum", "prod")},
    "any": lambda x, *along: _reduce(np.any, logical(x), *along),
    "all": lambda x, *along: _reduce(np.all, logical(x), *along),
    **{name: partial(_along, getattr(np, name)) for name in ("cumsum", "cumprod", "flip")},
    "mean": lambda x, *along: _reduce(np.mean, _some(x), *along),
    "max": partial(_extreme, np.fmax),
    "min": partial(_extreme, np.fmin),
    "diff": lambda x: _along(np.diff, x) if _some(x).size > 1 else np.zeros((0, 0)),
    "mod": lambda x, y: values.elementwise(partial(_mod, whole=np.floor), numbers(x), numbers(y)),
    "rem": lambda x, y: values.elementwise(partial(_mod, whole=np.trunc), numbers(x), numbers(y)),
    "power": partial(values.binary, ".^"),
    "eps": lambda: matrix(np.finfo(float).eps),
    "eye": lambda *size: np.eye(*_size(*size)),
    "linspace": _linspace,
    "repmat": _repmat,
    "reshape": _reshape,
    "kron": _kron,
    "diag": _diag,
    "inv": lambda x: values.divide(numbers(x), np.eye(*_size(matrix(shape(x))))),
    "norm": lambda x: matrix(np.linalg.norm(_vector(x))),
    "dot": lambda x, y: matrix(_vector(x) @ _vector(y)),
    "transpose": lambda x: array(x).T,
    "fliplr": lambda x: array(x)[:, ::-1],
    "flipud": lambda x: array(x)[::-1],
    "horzcat": lambda *parts: values.join(parts, 1),
    "vertcat": lambda *parts: values.join(parts, 0),
    "find": _find,
    "interp1": _interp1,
    "filter": _filter,
    "cat": lambda along, *parts: values.join(parts, _axis(_ZERO, along)),
    "circshift": _circshift,
    "sort": _sort,
    "cummax": partial(_along, np.fmax.accumulate),
    "cummin": partial(_along, np.fmin.accumulate),
    "median": lambda x: matrix(np.median(_vector(_some(x)))),
    "nnz": lambda x: matrix(np.count_nonzero(array(x))),
    "squeeze": array,
    "polyval": _polyval,
    "normcdf": lambda *given: _erfc(-_standard(*given) / math.sqrt(2)) / 2,
    "normpdf": _normpdf,
    "norminv": _norminv,
    "cell": _cell,
    "deal": lambda first, *others: first,
    **dict.fromkeys(["struct", "optimset"], structs.struct),
    "fieldnames": structs.fieldnames,
    "isfield": lambda x, name: _flag(text(name) in structs.fieldnames(x)),
    **dict.fromkeys(["arrayfun", "cellfun"], handles.each),
    "feval": handles.called,
    "fzero": handles.fzero,
    "size": lambda x, at=None: matrix(shape(x) if at is None else shape(x)[_axis(matrix(0), at)]),
    "rows": lambda x: matrix(shape(x)[0]),
    "columns": lambda x: matrix(shape(x)[1]),
    "numel": lambda x: matrix(math.prod(shape(x))),
    "length": lambda x: matrix(max(shape(x)) if all(shape(x)) else 0),
    "isempty": lambda x: _flag(0 in shape(x)),
    "isequal": lambda x, y: (
        matlab_text.strcmp(x, text(y))
        if isinstance(known(x), str)
        else _flag(np.array_equal(array(x), array(y)))
    ),
    "isoctave": lambda: _flag(False),
    "logical": logical,
    "not": lambda x: ~logical(x),
    **matlab_text.FUNCTIONS,
}

# `feval` may be given the name of any function.
HARMLESS = DISPLAY | PURE | set(FUNCTIONS) - {"feval"} | {"get_param_by_name"}
