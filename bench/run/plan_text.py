"""Reads a plan's text for what running it would not show."""

import ast
from collections.abc import Iterator
from pathlib import Path

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_ENVIRONMENT = ("environ", "environ.get", "getenv")


def slips(tree: ast.AST) -> Iterator[str]:
    """Checks that are written down but can never fail."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Assert) and isinstance(node.test, ast.Tuple) and node.test.elts:
            yield f"line {node.lineno}: this `assert` tests a tuple, so it is always true"
        if isinstance(node, ast.Module | ast.ClassDef):
            seen: dict[str, int] = {}
            for each in node.body:
                if isinstance(each, (*_FUNCTIONS, ast.ClassDef)) and _is_step(each.name):
                    if first := seen.get(each.name):
                        yield f"line {each.lineno}: {each.name} hides the one in line {first}"
                    seen[each.name] = each.lineno


def _is_step(name: str) -> bool:
    return name.startswith(("test", "Test"))


def has_asserts(tree: ast.AST) -> bool:
    return any(
        isinstance(node, ast.Assert) or (isinstance(node, ast.Name) and node.id == "__debug__")
        for node in ast.walk(tree)
    )


def imports(tree: ast.AST, file: Path) -> Iterator[str | Path]:
    """Each module that may be imported, with its parents. A relative one is given as a path."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names, level = [alias.name for alias in node.names], 0
        elif isinstance(node, ast.ImportFrom):
            names = [".".join(filter(None, [node.module, alias.name])) for alias in node.names]
            level = min(node.level, len(file.parents))
        else:
            continue
        for parts in (name.split(".") for name in names):
            for count in range(1, len(parts) + 1):
                if level:
                    stem = file.parents[level - 1].joinpath(*parts[:count])
                    yield from (stem.with_suffix(".py"), stem / "__init__.py")
                else:
                    yield ".".join(parts[:count])


def settings_read(tree: ast.AST) -> Iterator[tuple[str, str]]:
    """The environment variables, pytest options and ini keys that are read by a literal name."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value).endswith("config.option"):
            yield "option", node.attr
        if isinstance(node, ast.Call) and node.args:
            reader, key = node.func, node.args[0]
        elif isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Load):
            reader, key = node.value, node.slice
        else:
            continue
        if isinstance(key, ast.Constant) and isinstance(key.value, str):
            how = ast.unparse(reader)
            if how.endswith(_ENVIRONMENT):
                yield "variable", key.value
            elif how.endswith((".getoption", ".getini")):
                yield "option" if how.endswith("option") else "ini key", key.value
