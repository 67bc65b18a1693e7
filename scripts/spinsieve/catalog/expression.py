"""Evaluate `select.where`: arithmetic and comparisons on columns, and nothing else of Python."""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any

from spinsieve.catalog.faults import suggest
from spinsieve.catalog.table import Table, is_blank
from spinsieve.files.text import plain_number

Term = Callable[[int], Any]  # From a row's index to a value.

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, Callable[[Any, Any], bool]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.In: lambda item, items: item in items,
    ast.NotIn: lambda item, items: item not in items,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {"abs": abs, "sqrt": math.sqrt, "log10": math.log10}
_ALLOWED = (
    "Use columns, numbers, 'text', + - * / **, < <= == != in, and, or, not, abs, sqrt, log10."
)


def evaluate(expression: str, table: Table) -> list[bool]:
    """Whether each row passes. Raises ValueError with the cause and the remedy."""
    # Backticks hold column names that Python cannot spell, such as `Sp-Index`.
    spelt = re.sub(r"`([^`]*)`", lambda name: f"column({name[1]!r})", expression)
    try:
        test = _condition(ast.parse(" ".join(spelt.split("\n")), mode="eval").body, table)
        return [test(row) for row in range(len(table.rows))]
    except (SyntaxError, RecursionError, MemoryError, OverflowError) as error:
        raise ValueError(f"cannot be understood. {_ALLOWED}") from error
    except TypeError as error:
        raise ValueError("mixes text and numbers. Put quotes around text alone.") from error


def _condition(node: ast.expr, table: Table) -> Term:
    match node:
        case ast.BoolOp(op, values):
            tests = [_condition(value, table) for value in values]
            combine = all if isinstance(op, ast.And) else any
            return lambda row: combine(test(row) for test in tests)
        case ast.UnaryOp(ast.Not(), operand):
            test = _condition(operand, table)
            return lambda row: not test(row)
        case ast.Compare(left, ops, rights) if all(type(op) in _COMPARISONS for op in ops):
            terms = [_term(side, table) for side in (left, *rights)]
            links = list(zip(ops, terms, terms[1:], strict=False))
            return lambda row: all(_compare(op, a(row), b(row)) for op, a, b in links)
    raise ValueError(f"{ast.unparse(node)!r} is not a comparison. {_ALLOWED}")


def _compare(op: ast.cmpop, left: Any, right: Any) -> bool:
    sides = [left, *right] if isinstance(right, list) else [left, right]
    if len({isinstance(side, str) for side in sides}) > 1:
        raise TypeError
    return _COMPARISONS[type(op)](left, right)


def _term(node: ast.expr, table: Table) -> Term:
    match node:
        case ast.Constant(str(text)):
            return lambda row: text
        case ast.Constant(int(number) | float(number)):
            return lambda row: float(number)
        case ast.Name(name) | ast.Call(ast.Name("column"), [ast.Constant(str(name))], []):
            return _values(name, table).__getitem__
        case ast.List(items) | ast.Tuple(items):
            terms = [_term(item, table) for item in items]
            return lambda row: [term(row) for term in terms]
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _apply(_OPERATORS[type(op)], _term(left, table), _term(right, table))
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _apply(_OPERATORS[type(sign)], _term(operand, table))
        case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
            return _apply(_FUNCTIONS[name], _term(argument, table))
    raise ValueError(f"{ast.unparse(node)!r} is not allowed. {_ALLOWED}")


def _apply(function: Callable[..., Any], *terms: Term) -> Term:
    def value(row: int) -> float:
        arguments = [term(row) for term in terms]
        if not all(isinstance(argument, float) for argument in arguments):
            raise TypeError
        try:
            return function(*arguments)
        except (ArithmeticError, ValueError):
            return math.nan  # As a blank cell is, so that one odd row does not stop a survey.

    return value


def _values(name: str, table: Table) -> list[str] | list[float]:
    column = next((c for c in table.columns if c.name == name), None) or table.find(name)
    if column is None:
        hint = suggest(name, (column.name for column in table.columns))
        raise ValueError(f"{table.path} has no column {name!r}. {hint} Text needs quotes.")
    cells = list(column.cells())
    try:
        numbers = [
            math.nan if is_blank(c) else float(plain_number(c, table.decimal)) for c in cells
        ]
    except ValueError:
        return cells
    return numbers if any(cells) else cells
