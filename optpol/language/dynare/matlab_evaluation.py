"""The MATLAB variables, and the value of an expression in them."""

import json
import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from optpol.errors import InputError
from optpol.language.dynare import matlab_values as values
from optpol.language.dynare.matlab_functions import FUNCTIONS, HARMLESS
from optpol.language.dynare.matlab_indexing import delete, pick, put, put_in_cell
from optpol.language.dynare.matlab_syntax import MAX_LENGTH, Node, plain_path
from optpol.language.dynare.matlab_values import Cell, Index, NotUnderstood, Unknown, Value
from optpol.language.dynare.source import Line

MAX_STEPS = 500_000
MAX_DEPTH = 60
BEYOND = "the MATLAB is beyond what optpol reads"
UNDEFINED = "not defined"
DYNARE_STATE = ("M_", "oo_", "options_", "ys0_", "ex0_")


class Host(Protocol):
    """Dynare's state, by dotted names such as `oo_.exo_simul`."""

    def read(self, path: str) -> Value | None: ...

    def write(self, path: str, value: Value, line: Line) -> None: ...

    def set_parameter(self, name: str, value: float | Unknown, line: Line) -> None: ...


def as_floats(value: Value) -> Value:
    return values.numbers(value) if isinstance(value, np.ndarray) else value


class Variables:
    def __init__(self, host: Host) -> None:
        self.host = host
        # By a variable's name, then by the dotted name of each field (or the name again).
        self.held: dict[str, dict[str, Value]] = {}
        self.steps = 0.0
        self._ends: list[int] = []
        self._depth = 0

    def read(self, path: str) -> Value | None:
        name = path.partition(".")[0]
        if name in DYNARE_STATE:
            value = self.host.read(path)
            return values.matrix(value) if isinstance(value, float | int) else value
        fields = self.held.get(name, {})
        if path in fields:
            return fields[path]
        owners = (value for key, value in fields.items() if path.startswith(key + "."))
        return next((value.whole() for value in owners if isinstance(value, Unknown)), None)

    def write(self, path: str, value: Value, line: Line) -> None:
        name = path.partition(".")[0]
        if name in DYNARE_STATE:
            self.host.write(path, as_floats(value), line)
            return
        fields = self.held.setdefault(name, {})
        self.steps += len(fields) / 10
        for key in [key for key in fields if key.startswith(path + ".")]:
            del fields[key]
        fields[path] = value

    def assign(self, target: Node, value: Value, line: Line, deleting: bool) -> Value:
        """Gives what the variable then holds."""
        path, rest = plain_path(target)
        # Storing is dear, so that the limit on steps also bounds the memory.
        self.steps += values.weight(value) / 40
        if rest:
            try:
                value = self._updated(path, rest, value, deleting)
            except NotUnderstood as error:
                value = error.unknown(line)
        self.write(path, value, line)
        return value

    def _updated(self, path: str, rest: Sequence[Node], new: Value, deleting: bool) -> Value:
        old = self.read(path)
        if len(rest) > 1 or rest[0].data == "field" or (old is None and self._exists(path)):
            raise NotUnderstood(f"a part of '{path}' is assigned")
        old = np.zeros((0, 0)) if old is None else old
        with np.errstate(all="ignore"):
            indices = self._indices(rest[0], old)
        if rest[0].data == "curly":
            value: Value = put_in_cell(old, indices, new)
        else:
            value = delete(old, indices) if deleting else put(old, indices, new)
        size = values.weight(old)
        self.steps += 3 + size / (50 if isinstance(old, Cell) else 1000)
        self.steps += max(values.weight(value) - size, 0) / 40
        return value

    def _exists(self, path: str) -> bool:
        name = path.partition(".")[0]
        return name in DYNARE_STATE or any(
            key.startswith(path + ".") for key in self.held.get(name, ())
        )

    def evaluate(self, node: Node, line: Line) -> Value:
        try:
            with np.errstate(all="ignore"):
                return self._value(node)
        except NotUnderstood as error:
            return error.unknown(line)

    def _value(self, node: Node) -> Value:
        if self.steps > 2 * MAX_STEPS:
            raise NotUnderstood(f"the MATLAB has taken more than {MAX_STEPS:,} steps")
        if self._depth >= MAX_DEPTH:
            raise NotUnderstood(f"an expression nests more than {MAX_DEPTH} levels deep")
        self._depth += 1
        try:
            value = self._evaluate(node)
        except InputError:
            raise
        except (ValueError, TypeError, OverflowError):
            raise NotUnderstood("sizes or arguments do not fit") from None
        finally:
            self._depth -= 1
        self.steps += 1 if node.data == "reference" else 1 + values.weight(value) / 100
        return value

    def _evaluate(self, node: Node) -> Value:
        parts: list[Any] = node.children
        match node.data:
            case "number":
                return values.matrix(float(parts[0].lower().replace("d", "e")))
            case "string":
                return str(json.loads(parts[0]))
            case "reference":
                return self._reference(*plain_path(node))
            case "binary":
                return self._chain(node)
            case "unary" if parts[0] == "~":
                return ~values.logical(self._value(parts[1]))
            case "unary":
                return values.numbers(self._value(parts[1])) * (-1 if parts[0] == "-" else 1)
            case "transpose":
                value = self._value(parts[0])
                if isinstance(value, Cell):
                    return Cell(value, not value.column)
                return values.array(value).T
            case "span":
                start, *step, stop = (values.scalar(self._value(part)) for part in parts)
                return values.span(start, step[0] if step else 1.0, stop)
            case "matrix" | "cell":
                rows = [[self._element(one, node) for one in row.children] for row in parts]
                joined = values.join([values.join(row, 1) for row in rows], 0)
                return Cell() if node.data == "cell" and not any(rows) else joined
            case "long":
                raise NotUnderstood(f"an expression has more than {MAX_LENGTH:,} characters")
        raise NotUnderstood(BEYOND)

    def _element(self, node: Node, within: Node) -> Value:
        value = self._value(node)
        self.steps += values.weight(value) / 100
        if within.data == "cell" and isinstance(value, Cell):
            raise NotUnderstood("cell arrays are nested")
        return Cell([value]) if within.data == "cell" else value

    def _chain(self, node: Node) -> Value:
        pending = []
        while node.data == "binary":
            node, sign, right = node.children
            pending.append((str(sign), right))
        value = self._value(node)
        for operator, right in reversed(pending):
            if operator in ("&&", "||"):
                holds = values.truth(values.matrix(values.scalar(value)))
                if holds == (operator == "&&"):
                    holds = values.truth(values.matrix(values.scalar(self._value(right))))
                value = np.array([[holds]])
            else:
                other = self._value(right)
                size = values.weight(value) + values.weight(other)
                dense = operator in "*/\\^" and size > 1 + min(map(values.weight, (value, other)))
                value = values.binary(operator, value, other)
                self.steps += 1 + (size + value.size) / 100 + dense * size**1.5 / 20_000
        return value

    def _reference(self, path: str, rest: Sequence[Node]) -> Value:
        if path == "end" and self._ends:
            return values.matrix(self._ends[-1])
        value = self.read(path)
        if value is None:
            if "." in path or self._exists(path):
                raise NotUnderstood(f"'{path[:60]}' is not known to optpol")
            called = bool(rest) and rest[0].data == "round"
            value = self._call(path, rest[0].children if called else [])
            rest = rest[called:]
        for part in rest:
            if part.data == "field" or (part.data == "curly" and not isinstance(value, Cell)):
                values.known(value)
                raise NotUnderstood(f"a part of '{path}' is read")
            value = pick(value, self._indices(part, value))
            self.steps += 2 + values.weight(value) / 100
            if part.data == "curly" and isinstance(value, Cell):
                (value,) = value
        return value

    def _indices(self, part: Node, value: Value) -> list[Index]:
        size = values.shape(value)
        ends = (math.prod(size),) if len(part.children) == 1 else size
        if len(part.children) > 2:
            raise NotUnderstood("an array has more than two indices")
        indices: list[Index] = []
        for index, end in zip(part.children, ends, strict=False):
            self._ends.append(end)
            try:
                indices.append(None if index.data == "colon" else values.array(self._value(index)))
            finally:
                self._ends.pop()
        return indices

    def _call(self, name: str, arguments: Sequence[Any]) -> Value:
        if name == "get_param_by_name":
            (wanted,) = map(self._value, arguments)
            at = FUNCTIONS["strmatch"](wanted, self._reference("M_.param_names", ()), "exact")
            return pick(self._reference("M_.params", ()), [values.matrix(values.scalar(at))])
        if name not in FUNCTIONS:
            what = "a function that optpol does not work out" if name in HARMLESS else UNDEFINED
            raise NotUnderstood(f"'{name[:60]}' is {what}")
        given = list(map(self._value, arguments))
        value = FUNCTIONS[name](*given)
        if name not in ("size", "numel", "length", "rows", "columns", "isempty"):
            self.steps += 2 + sum(map(values.weight, (value, *given))) / 100
        return value
