"""Tolerances have names and reasons, and live in one package."""

import ast
from itertools import pairwise

from launch import ROOT

PACKAGE = ROOT / "pfmpi"
TREES = {path: ast.parse(path.read_text()) for path in sorted(PACKAGE.rglob("*.py"))}
KINDS = {path: tree for path, tree in TREES.items() if path.parent.name == "tolerances"}


def bare_tolerances(tree):
    """The lines with a very small or very large float in a function, its defaults included."""
    return {
        node.lineno
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda)
        for node in ast.walk(function)
        if isinstance(node, ast.Constant)
        and isinstance(node.value, float)
        and (0 < node.value <= 1e-3 or node.value >= 1e5)
    }


def constants():
    """The module, the name and the docstring of each tolerance."""
    for path, tree in KINDS.items():
        for node, after in pairwise([*tree.body, None]):
            if isinstance(node, ast.Assign):
                reason = ast.literal_eval(after.value) if isinstance(after, ast.Expr) else ""
                yield f"pfmpi.core.tolerances.{path.stem}", node.targets[0].id, reason


def test_the_search_sees_bodies_defaults_and_lambdas():
    lines = [
        "NAMED = 1e-9",
        "def f(x, tolerance=1e-3):",
        "    y = 0.5 * x + 0.0 + 100_000",
        "    return y > -1e5",
        "g = lambda x: x + 1e-300",
    ]
    assert bare_tolerances(ast.parse("\n".join(lines))) == {2, 4, 5}


def test_no_function_holds_a_bare_tolerance():
    assert [
        f"{path.relative_to(ROOT)}:{line}"
        for path, tree in TREES.items()
        for line in sorted(bare_tolerances(tree))
    ] == []


def test_the_package_holds_only_constants_and_their_reasons():
    nodes = [node for tree in KINDS.values() for node in tree.body]
    assert all(isinstance(node, ast.Assign | ast.Expr) for node in nodes)
    names = [name for _, name, _ in constants()]
    assert len(set(names)) == len(names) > 100


def test_every_tolerance_has_a_reason():
    assert [name for _, name, reason in constants() if len(reason.split()) < 5] == []


def test_every_tolerance_has_a_user():
    """An import counts as a use, since the linter refuses one that is idle."""
    imported = {
        (node.module, alias.name)
        for tree in TREES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    assert [name for module, name, _ in constants() if (module, name) not in imported] == []
