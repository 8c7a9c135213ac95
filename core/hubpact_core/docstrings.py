"""The docstrings under a class's attributes, which Python itself does not keep.

Pydantic's `use_attribute_docstrings` finds the same, but tokenises each class in pure Python, which
takes a quarter of a second in every process. Here each file is parsed once.
"""

from __future__ import annotations

import ast
import inspect
import linecache
import sys
from functools import lru_cache
from itertools import pairwise
from traceback import walk_stack


def attribute_docstrings(kind: type) -> dict[str, str]:
    """Of a class that is being defined. It has none without its source, as at Python's prompt."""
    for frame, line in walk_stack(sys._getframe()):
        if frame.f_globals.get("__name__") == kind.__module__:
            source = "".join(linecache.getlines(frame.f_code.co_filename, frame.f_globals))
            if (body := _class_body(_parsed(source), kind.__name__, line)) is not None:
                return _docstrings(body)
    return {}


@lru_cache(maxsize=1)
def _parsed(source: str) -> ast.Module:
    try:
        return ast.parse(source)
    except SyntaxError:
        return ast.parse("")


def _class_body(node: ast.AST, name: str, line: int) -> list[ast.stmt] | None:
    if isinstance(node, ast.ClassDef) and node.name == name:
        return node.body
    for child in ast.iter_child_nodes(node):
        if getattr(child, "lineno", 0) <= line <= getattr(child, "end_lineno", 0):
            return _class_body(child, name, line)
    return None


def _docstrings(body: list[ast.stmt]) -> dict[str, str]:
    found = {}
    for pair in pairwise(body):
        match pair:
            case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = inspect.cleandoc(text)
    return found
