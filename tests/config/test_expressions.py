"""Arithmetic is right, is never run as code, and has limits."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pfmpi.config.expressions import parse_expression, parse_number
from pfmpi.models.calculus import symbol

X = symbol("x")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2*pi", 2 * math.pi),
        ("2^3^2", 512),
        ("-2^2", -4),
        ("1/2", 0.5),
        ("SQRT(2) × π²", math.sqrt(2) * math.pi**2),
        ("1  # one\n + 2", 3),
        ("max(1, step(-3)) − abs(-2)", -1),
    ],
)
def test_values(text, value):
    assert parse_number(text) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getcwd()", "not arithmetic"),
        ("x.real", "not arithmetic"),
        ("[y for y in x]", "not arithmetic"),
        ("eval(1)", "unknown function"),
        ("True", "not arithmetic"),
        ("1,5", "decimals with a point"),
        ("x > 0", "step"),
        ("2x", r"2\*x"),
        ("(x", "brackets"),
        ("coss(x)", "did you mean 'cos'"),
        ("cos(x, x)", "number of arguments"),
        ("9^9^9", "not a finite"),
        ("exp(exp(exp(9)))", "not a finite"),
        ("x/0", "not a finite"),
        ("sqrt(-1)", "not a finite"),
        ("(-8)^(1/3)", "not a finite"),
        ("((2*x)^1000)^1000", "not a finite"),
        ("x^(9^9)", "at most 1000"),
        ("(" * 13 + "x" + ")" * 13, "at most 12 deep"),
        ("x^-" * 90 + "x", "powers may be nested at most 12 deep"),
        ("-" * 5000 + "x", "at most 200"),
        ("x+" * 4000 + "x", "at most 200"),
        ("1" * 10_001, "at most 10000"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_expression(text, {"x": X})


FORMULAS = st.recursive(
    st.sampled_from(["x", "2", "0.3", "pi", "1500"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("{}({})".format, st.sampled_from(["atan", "tanh", "abs"]), inner)
    ),
    max_leaves=5,
)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(FORMULAS)
def test_the_symbolic_and_the_numeric_route_agree(text):
    symbolic = float(parse_expression(text, {"x": X}).subs(X, 0.7))
    assert symbolic == pytest.approx(parse_number(text.replace("x", "0.7")), rel=1e-12, abs=1e-12)
