"""Works out, as a session ends, all that its verdict could depend on, and files it with the run."""

import ast
import hashlib
import os
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import pytest

from bench.run import plan_text
from bench.run.session.family_fixtures import fixture_modules
from bench.storage.folder import INPUTS, PLANS
from bench.storage.source_watch import Snapshot, SourceWatch, is_users
from bench.storage.sources import SourceFile, Sources, import_root, plan_hash, store_sources

if TYPE_CHECKING:
    from bench.run.unit_run import UnitRun

_GIVEN = {"bench", "instruments", "numpy", "scipy", "pytest", "_pytest", *sys.stdlib_module_names}
"""Packages that come with gyrobench or with Python."""
_SECRET = re.compile(r"passw|passphrase|secret|token|credential|key\b|history", re.IGNORECASE)
_HOLDS_A_SECRET = re.compile(
    rb"PRIVATE KEY|(passw|passphrase|secret|token|api.?key)\w{0,30}\W{0,3}[:=]", re.IGNORECASE
)


def file_sources(unit: "UnitRun", config: pytest.Config, watch: SourceWatch) -> list[str]:
    """Store the sources and set the record's `plan_hash`. Returns why the run may not PASS."""
    used = _Used(unit, config, watch)
    copies = [unit.folder / INPUTS / PLANS / plan.name for plan in unit.plans]
    try:
        sources, contents = used.sources()
        store_sources(unit.folder, sources, contents)
        unit.record.plan_hash = plan_hash(unit.rig.product, copies, sources)
        stored = [Snapshot.of(copy).sha256 for copy in copies]
    except OSError as error:
        return [f"the plan's files could not be stored: {error}"]
    gaps = [
        f"{plan.name} was edited after the run began"
        for plan, digest in zip(unit.plans, stored, strict=True)
        if plan in watch.code and watch.code[plan].sha256 != digest
    ]
    gaps += [
        f"{p.name}: {slip}" for p, tree in used.trees.items() for slip in plan_text.slips(tree)
    ]
    if sys.flags.optimize and (stripped := used.without_asserts()):
        gaps.append(
            f"python -O or PYTHONOPTIMIZE switched off the asserts in {', '.join(stripped)}"
        )
    return gaps


class _Used:
    """What the watch saw, and what had been imported before it began."""

    def __init__(self, unit: "UnitRun", config: pytest.Config, watch: SourceWatch) -> None:
        self._plans, self._config, self._watch = unit.plans, config, watch
        self._loaded = watch.modules = watch.modules | {
            name: Path(file)
            for name, module in list(sys.modules.items())
            if isinstance(module, ModuleType) and (file := vars(module).get("__file__"))
        }
        self._code: dict[Path, Snapshot] = {}
        self._packages: set[str] = set()
        self.trees: dict[Path, ast.AST] = {}
        self._plugins = [
            each.__name__
            for each in config.pluginmanager.get_plugins()
            if isinstance(each, ModuleType)
        ]
        product = unit.rig.product
        parts = [*config.pluginmanager.get_plugins(), product.wire, *product.sections.values()]
        self._add([*unit.plans, *watch.code])
        self._add(self._users([*self._plugins, *(type(each).__module__ for each in parts)]))

    def _users(self, names: Iterable[str]) -> list[Path]:
        files = (self._loaded[name] for name in names if name in self._loaded)
        return [file.resolve() for file in files if is_users(file)]

    def _add(self, files: Iterable[Path]) -> None:
        for file in files:
            if file in self._code:
                continue
            with suppress(OSError, SyntaxError, ValueError):
                self._code[file] = found = self._watch.code.get(file) or Snapshot.of(file)
                self.trees[file] = tree = ast.parse(found.content or b"")
                imported = list(plan_text.imports(tree, file))
                names = [n for n in imported if isinstance(n, str) and n in self._loaded]
                self._packages |= {
                    name.partition(".")[0] for name in names if not is_users(self._loaded[name])
                }
                near = [each for each in imported if isinstance(each, Path) and each.is_file()]
                self._add([*self._users(names), *near])

    def sources(self) -> tuple[Sources, dict[str, bytes]]:
        modules = self._module_names()
        roots = [plan.parent.parent for plan in self._plans]
        roots += [import_root(f, modules[f]) if f in modules else f.parent for f in self._code]
        data = {path: each for path, each in self._watch.data.items() if path not in self._code}
        roots = list(dict.fromkeys([*roots, *(path.parent for path in data)]))

        def place(path: Path) -> str:
            inside = (root for root in roots if path.is_relative_to(root))
            if (root := next(inside, None)) is None:
                return ""
            return Path(str(roots.index(root) + 1), path.relative_to(root)).as_posix()

        files, contents = [], {}
        for path, found in (self._code | data).items():
            kept = found.content is not None and (path in self._code or self._may_copy(path, found))
            contents[place(path)] = found.content or b""
            files.append(
                SourceFile(
                    path=place(path),
                    role="plan" if path in self._plans else "data" if path in data else "code",
                    sha256=found.sha256,
                    stored=kept,
                    module=modules.get(path, ""),
                )
            )
        files.sort(key=self._order)
        plugins = set(self._plugins) & set(modules.values())
        plugins -= {module.__name__ for module in fixture_modules()}  # every session has those
        sources = Sources(
            files=files,
            settings=self._settings(),
            plugins=sorted(name for name in plugins if not name.endswith("conftest")),
            packages=self._versions(),
            folder=place(Path.cwd()) if data else "",
        )
        return sources, contents

    def _order(self, file: SourceFile) -> tuple[int, str]:
        names = [plan.name for plan in self._plans]
        return (names.index(file.name), "") if file.role == "plan" else (len(names), file.path)

    def _module_names(self) -> dict[Path, str]:
        """Only names that spell their file's path: pytest makes others up."""
        names, stems = {}, {file.name for file in self._code}
        for name, file in self._loaded.items():
            if file.name in stems and (file := file.resolve()) in self._code:
                path = file.parent if file.stem == "__init__" else file.with_suffix("")
                if list(path.parts[-name.count(".") - 1 :]) == name.split("."):
                    names[file] = name
        return names

    def _may_copy(self, path: Path, found: Snapshot) -> bool:
        """A run's folder goes to customers, so what may be private is only hashed."""
        homes = [file.parent for file in self._code]
        homes += [home.parent for home in homes if home.name == "testplans"]
        inside = [path.relative_to(home) for home in homes if path.is_relative_to(home)]
        return (
            any(not any(part.startswith(".") for part in each.parts) for each in inside)
            and not _SECRET.search(path.name)
            and not _HOLDS_A_SECRET.search(found.content or b"")
        )

    def _settings(self) -> dict[str, str]:
        config, values = self._config, {}
        read = {each for tree in self.trees.values() for each in plan_text.settings_read(tree)}
        read |= {("ini key", "usefixtures")} if config.getini("usefixtures") else set()
        readers = {"variable": os.getenv, "option": config.getoption, "ini key": config.getini}
        for kind, name in sorted(read):
            if not (_SECRET.search(name) or name == "PYTEST_CURRENT_TEST"):
                with suppress(ValueError):
                    value = repr(readers[kind](name))  # type: ignore[operator]
                    values[f"{kind} {name}"] = hashlib.sha256(value.encode()).hexdigest()
        return values

    def _versions(self) -> dict[str, str]:
        plugins = self._config.pluginmanager.list_plugin_distinfo()
        versions = {dist.project_name: dist.version for _, dist in plugins}
        if packages := self._packages - _GIVEN:
            owners = metadata.packages_distributions()
            for package in packages:
                versions |= {name: metadata.version(name) for name in owners.get(package, [])}
        return dict(sorted(versions.items()))

    def without_asserts(self) -> list[str]:
        """What has asserts, and was compiled neither by the watch nor by pytest."""
        rewritten = {
            file.resolve()
            for name, file in self._loaded.items()
            if name in sys.modules and "@pytest_ar" in vars(sys.modules[name])
        }
        own = set(self.trees) - self._watch.compiled - rewritten
        names = [path.name for path in own if plan_text.has_asserts(self.trees[path])]
        scripts = (each for each in self._watch.data.items() if each[0].suffix == ".py")
        names += [path.name for path, found in scripts if b"assert" in (found.content or b"")]
        for name, file in self._loaded.items():
            package = name.partition(".")[0]
            suspect = package in self._packages - _GIVEN and file.resolve() not in rewritten
            if suspect and file.suffix == ".py" and b"assert " in file.read_bytes():
                names.append(package)
        return sorted(set(names))
