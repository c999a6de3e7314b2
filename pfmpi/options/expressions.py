"""Arithmetic in job files. Text is parsed into a tree and rebuilt; it is never run as code."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from pfmpi.errors import unknown_name

_BINARY = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_NAMES = (
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "exp",
    "log",
    "sqrt",
    "atan",
    "atan2",
    "sign",
)
_FUNCTIONS = {name: getattr(sympy, name) for name in _NAMES} | {
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "step": sympy.Heaviside,
}


def parse_expression(
    text: str, names: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]] | None = None
) -> Any:
    """A SymPy expression in `names`; raises ValueError with the cause."""
    values, callables = {"pi": sympy.pi, **names}, {**_FUNCTIONS, **(functions or {})}

    def build(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return sympy.S(number)
            case ast.Name(id=name):
                if name not in values:
                    raise ValueError(unknown_name("name", name, values))
                return values[name]
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -build(operand)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return build(operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
                return _BINARY[type(op)](build(left), build(right))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in callables:
                    raise ValueError(unknown_name("function", name, callables))
                return callables[name](*map(build, arguments))
        raise ValueError(f"'{ast.unparse(node)}' is not arithmetic")

    try:
        return build(ast.parse(" ".join(text.split()).replace("^", "**"), mode="eval").body)
    except (SyntaxError, TypeError) as error:
        raise ValueError(f"'{text}' is not a valid expression") from error


def parse_number(value: Any) -> Any:
    """A number, from a number or from text such as "sqrt(2)*pi"."""
    if not isinstance(value, str):
        return value
    number = complex(parse_expression(value, {}))
    if number.imag or not math.isfinite(number.real):
        raise ValueError(f"'{value}' is not a finite real number")
    return number.real
