"""The little of MATLAB that MATPOWER case files use, read without running anything.

Many distribution cases list kW and ohms and convert them in statements after the tables. Skipping
a statement would give a wrong feeder without a sign, so any that is not understood is an error.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS",
}
_CONSTANTS = {
    **{name: i + 1 for names in COLUMNS.values() for i, name in enumerate(names.split())},
    **{"PMAX": 9, "PMIN": 10, "PQ": 1, "PV": 2, "REF": 3, "NONE": 4},
    **{"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan},
}
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.float_power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_HARMLESS = re.compile(
    r"function\b.*|end|return|define_constants|\[[\w\s,~]*\]\s*=\s*idx_\w+"
    r"|\w+\.(?!(?:bus|branch|gen|baseMVA|dcline)\b)\w+\b.*=.*",
    re.DOTALL,
)


def read_fields(text: str) -> dict[str, Any]:
    """The case's fields (`bus`, `baseMVA`, ...) after all statements. Raises ValueError."""
    values: dict[str, Any] = dict(_CONSTANTS)
    for line, statement in _statements(text):
        if _HARMLESS.fullmatch(statement):
            continue
        try:
            _assign(re.sub(r"\b[A-Za-z]\w*\.(?=[A-Za-z])", "field_", statement), values)
        except (SyntaxError, ValueError, LookupError, TypeError, RecursionError):
            start = statement.splitlines()[0][:60]
            raise ValueError(f"the statement on line {line} is not understood: {start}") from None
    return {name[6:]: value for name, value in values.items() if name.startswith("field_")}


def _statements(text: str) -> Iterator[tuple[int, str]]:
    statement, first, commented = "", 0, False
    for number, raw in enumerate(text.splitlines(), start=1):
        commented = raw.strip() == "%{" or (commented and raw.strip() != "%}")
        line, continued, _ = re.sub(r"'[^']*'", "''", raw).partition("%")[0].partition("...")
        if commented:
            continue
        for piece in re.split(r"(?<=;)", line + (" " if continued else ";")):
            first = first if statement.strip() else number
            statement += piece
            if piece.endswith(";") and not _is_open(statement):
                if statement.strip("; \t"):
                    yield first, statement.strip("; \t")
                statement = ""
    if statement.strip():
        raise ValueError(f"the statement on line {first} does not end")


def _is_open(statement: str) -> bool:
    return any(statement.rfind(left) > statement.rfind(right) for left, right in ("[]", "{}"))


def _assign(statement: str, values: dict[str, Any]) -> None:
    left, right = (side.strip() for side in statement.split("=", 1))
    if right.startswith("[") and right.endswith("]"):
        rows = [row.replace(",", " ").split() for row in right[1:-1].split(";")]
        value = np.array([[_number(cell, values) for cell in row] for row in rows if row])
    else:
        value = _evaluate(_parse(right), values)
    match _parse(left):
        case ast.Name(name):
            values[name] = value
        case ast.Call(ast.Name(name), [rows_at, columns_at]):
            values[name][_cells(values[name], rows_at, columns_at, values)] = value
        case _:
            raise ValueError(left)


def _number(cell: str, values: dict[str, Any]) -> float:
    try:
        return float(cell)
    except ValueError:
        return float(_evaluate(_parse(cell), values))


def _parse(expression: str) -> ast.expr:
    expression = re.sub(r"\.(?=[*/^])", "", expression).replace("^", "**")
    # Within brackets, a space separates as a comma does.
    expression = re.sub(r"(?<=\w)\s+(?=\w[^\[\]]*\])", ",", expression)
    return ast.parse(re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", expression), mode="eval").body


def _evaluate(node: ast.expr, values: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name(name):
            return np.copy(values[name])
        case ast.List(items):
            return np.array([_evaluate(item, values) for item in items])
        case ast.UnaryOp(operator, operand):
            return _OPERATORS[type(operator)](_evaluate(operand, values))
        case ast.BinOp(left, operator, right):
            with np.errstate(all="ignore"):
                return _OPERATORS[type(operator)](_evaluate(left, values), _evaluate(right, values))
        case ast.Call(ast.Name(name), [argument]):
            return _FUNCTIONS[name](_evaluate(argument, values))
        case ast.Call(ast.Name(name), [rows, columns]):
            return values[name][_cells(values[name], rows, columns, values)]
    raise ValueError(ast.dump(node))


def _cells(table: Any, rows: ast.expr, columns: ast.expr, values: dict[str, Any]) -> Any:
    picked = []
    for node, size in zip((rows, columns), np.shape(table), strict=True):
        everything = isinstance(node, ast.Constant) and node.value is ...
        index = np.arange(size) if everything else np.ravel(_evaluate(node, values)) - 1
        if (index < 0).any():
            raise IndexError(index)
        picked.append(index.astype(int))
    return np.ix_(*picked)
