"""The MATLAB functions that are worked out."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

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


def _interp1(known_at: Value, known_values: Value, wanted: Value) -> Array:
    if not (np.diff(_vector(known_at)) > 0).all():
        raise NotUnderstood("the points of 'interp1' do not increase")
    return np.interp(numbers(wanted), _vector(known_at), _vector(known_values), np.nan, np.nan)


def _filter(top: Value, bottom: Value, signal: Value) -> Array:
    from scipy.signal import lfilter

    check_size(len(_vector(top)) + len(_vector(bottom)), len(_vector(signal)))
    return lfilter(_vector(top), _vector(bottom), _vector(signal)).reshape(shape(signal))


def _texts(value: Value) -> list[str]:
    return [text(item) for item in (value if isinstance(value, Cell) else (value,))]


def _each_text(function: Callable[[str], str], value: Value) -> Value:
    changed = list(map(function, _texts(value)))
    return Cell(changed, value.column) if isinstance(value, Cell) else changed[0]


def _strcmp(left: Value, right: Value) -> Array:
    many, one = (right, left) if isinstance(right, Cell) else (left, right)
    same = np.array([item == text(one) for item in _texts(many)], bool)
    return same.reshape(shape(many) if isinstance(many, Cell) else (1, 1))


def _strmatch(name: Value, names: Value, exact: Value | None = None) -> Array:
    test = str.startswith if exact is None else str.__eq__
    return matrix([at for at, one in enumerate(_texts(names), 1) if test(one, text(name))]).T


def _ismember(wanted: Value, among: Value) -> Array:
    if isinstance(wanted, np.ndarray):
        return np.isin(wanted, array(among))
    names = set(_texts(among))
    found = np.array([one in names for one in _texts(wanted)], bool)
    return found.reshape(shape(wanted) if isinstance(wanted, Cell) else (1, 1))


def _whole_text(value: Value) -> str:
    if isinstance(value, str):
        return value
    if not (scalar(value).is_integer() and abs(scalar(value)) < 1e9):
        raise NotUnderstood("a fraction is turned into text")
    return str(int(scalar(value)))


def _sprintf(form: Value, *given: Value) -> str:
    """Enough to build a name."""
    pieces = re.split("(%[dius])", text(form))
    for at, value in zip(range(1, len(pieces), 2), given, strict=True):
        pieces[at] = text(value) if pieces[at] == "%s" else _whole_text(numbers(value))
    if re.search(r"[%\\]", "".join(pieces[::2])):
        raise NotUnderstood("'sprintf' has a format other than %d and %s")
    return text(values.join(pieces, 1))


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
    "normcdf": lambda x: _erfc(-x / math.sqrt(2)) / 2,
    "normpdf": lambda x: np.exp(-x * x / 2) / math.sqrt(2 * math.pi),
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
    "size": lambda x, at=None: matrix(shape(x) if at is None else shape(x)[_axis(matrix(0), at)]),
    "rows": lambda x: matrix(shape(x)[0]),
    "columns": lambda x: matrix(shape(x)[1]),
    "numel": lambda x: matrix(math.prod(shape(x))),
    "length": lambda x: matrix(max(shape(x)) if all(shape(x)) else 0),
    "isempty": lambda x: _flag(0 in shape(x)),
    "isequal": lambda x, y: (
        _strcmp(x, text(y))
        if isinstance(known(x), str)
        else _flag(np.array_equal(array(x), array(y)))
    ),
    "isoctave": lambda: _flag(False),
    "logical": logical,
    "not": lambda x: ~logical(x),
    "strcmp": _strcmp,
    "strmatch": _strmatch,
    "varlist_indices": lambda some, names: (
        matrix([_texts(names).index(name) + 1 for name in _texts(some)]).T
    ),
    "ismember": _ismember,
    **dict.fromkeys(["num2str", "int2str"], _whole_text),
    "sprintf": _sprintf,
    "strcat": lambda *parts: values.join([text(part).rstrip(" ") for part in parts], 1),
    "deblank": lambda x: _each_text(str.rstrip, x),
    "strtrim": lambda x: _each_text(str.strip, x),
    "cellstr": lambda x: x if isinstance(x, Cell) else Cell([text(x).rstrip()]),
    "char": lambda x: text(x[0] if isinstance(x, Cell) and len(x) == 1 else x),
}

HARMLESS = DISPLAY | PURE | set(FUNCTIONS) | {"get_param_by_name"}
