"""Rules for the source as a whole, beside the import contracts in pyproject.toml."""

import ast
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOURCE = ("bench", "instruments")


class Module:
    def __init__(self, path):
        self.package = ".".join(path.parent.relative_to(ROOT).parts)
        self.name = self.package if path.stem == "__init__" else f"{self.package}.{path.stem}"
        self.tree = ast.parse(path.read_bytes())
        self.classes = [node for node in self.tree.body if isinstance(node, ast.ClassDef)]

    def imports(self, with_typing=True):
        """The full dotted name of all that is imported, inside functions too."""
        nodes = [self.tree]
        while nodes:
            node = nodes.pop()
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                origin = resolve_name("." * node.level + (node.module or ""), self.package)
                yield from (f"{origin}.{alias.name}" for alias in node.names)
            elif not with_typing and getattr(getattr(node, "test", 0), "id", "") == "TYPE_CHECKING":
                nodes += node.orelse
            elif not isinstance(node, ast.expr):
                nodes += ast.iter_child_nodes(node)


@cache
def modules(folders=SOURCE):
    paths = (path for folder in folders for path in sorted((ROOT / folder).rglob("*.py")))
    return {module.name: module for module in map(Module, paths)}


def test_every_package_says_what_it_is():
    found = modules()
    packages = {module.package for module in found.values()}
    assert not [p for p in packages if p not in found or not ast.get_docstring(found[p].tree)]


def test_every_class_that_another_package_imports_says_what_it_is():
    importers = defaultdict(set)
    for module in modules().values():
        for name in module.imports():
            if name.startswith(SOURCE):
                importers[name.rpartition(".")[2]].add(module.package)
    assert not [
        f"{module.name}.{node.name}"
        for module in modules().values()
        for node in module.classes
        if importers[node.name] - {module.package} and not ast.get_docstring(node)
    ]


def test_no_two_classes_share_a_name():
    """A nested class, such as each driver's `Options`, goes by its owner's name."""
    homes = defaultdict(list)
    for module in modules().values():
        for node in module.classes:
            homes[node.name.lstrip("_")].append(module.name)
    assert not {name: where for name, where in homes.items() if len(where) > 1}


def test_no_import_makes_a_cycle_even_inside_a_function():
    found = modules()
    graph = {
        module.name: {
            name if name in found else name.rpartition(".")[0]
            for name in module.imports(with_typing=False)
        }
        for module in found.values()
    }
    TopologicalSorter(graph).prepare()  # Its CycleError names the modules.


def test_campaigns_and_benchmarks_import_no_test():
    assert not [
        (module.name, name)
        for module in modules(("validation", "benchmarks")).values()
        for name in module.imports()
        if name.partition(".")[0] == "tests"
    ]


def test_each_folder_of_tests_is_named_after_a_package():
    packages = {module.package for module in modules().values()}
    folders = {
        path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/*/**/test_*.py")
    }
    names = {".".join(folder.parts) for folder in folders} - {"manual", "stored_runs", "validation"}
    assert not [name for name in names if not {name, f"bench.{name}"} & packages]
