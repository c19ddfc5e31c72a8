"""Notes the user's own code that runs, and the files that it reads, while a plan is under way.

It imports only the standard library, since it starts before pytest loads any `conftest.py`.
"""

import hashlib
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FrameType
from typing import Any, Self

MAX_STORED_BYTES = 16 * 2**20
_ON_THE_PLANS_BEHALF = ("bench", "instruments", "importlib", "_frozen_importlib", "_pytest")
"""What these open is not read by the plan, even while the plan is calling them."""
_EVENTS = {"exec", "open", "sqlite3.connect", "subprocess.Popen"}
_watches: list["SourceWatch"] = []
_busy = threading.local()


@dataclass(frozen=True)
class Snapshot:
    """A file as it was when it was first used."""

    sha256: str
    content: bytes | None
    """None for one that is too large to keep."""

    @classmethod
    def of(cls, path: Path) -> Self:
        if path.stat().st_size > MAX_STORED_BYTES:
            with path.open("rb") as file:
                return cls(hashlib.file_digest(file, "sha256").hexdigest(), None)
        content = path.read_bytes()
        # Git on Windows changes the line ends, and not the meaning.
        text = content if b"\0" in content else content.replace(b"\r\n", b"\n")
        return cls(hashlib.sha256(text).hexdigest(), content)


class SourceWatch:
    """A context manager that collects a plan's code and data as they are used.

    It is also an import finder: the user's modules are compiled from their text, so that neither
    stale bytecode nor `python -O` changes what runs. `homes` says where to find some top-level
    modules, whatever `sys.path` holds.
    """

    def __init__(self, homes: Mapping[str, Path] | None = None) -> None:
        self.code: dict[Path, Snapshot] = {}
        self.data: dict[Path, Snapshot] = {}
        self.compiled: set[Path] = set()
        """The modules whose asserts are known to work."""
        self.modules: dict[str, Path] = {}
        """Those known to have been loaded, by name."""
        self._homes = homes or {}
        self._written: set[Path] = set()

    def __enter__(self) -> Self:
        _listen()
        _watches.append(self)
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        return self

    def __exit__(self, *_: object) -> None:
        for registry in (_watches, sys.meta_path):
            if self in registry:
                registry.remove(self)

    def take_over(self, earlier: "SourceWatch") -> list[Path]:
        """Add what an earlier session of the run used. Returns the files that have changed."""
        then, now = earlier.code | earlier.data, self.code | self.data
        self._written |= earlier._written
        self.code, self.data = self.code | earlier.code, self.data | earlier.data
        self.compiled |= earlier.compiled
        self.modules = earlier.modules
        own = self._written - self.code.keys()
        return [
            path for path in then if now.get(path, then[path]) != then[path] and path not in own
        ]

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: Any = None
    ) -> ModuleSpec | None:
        if path is None and name in self._homes:
            path = [str(self._homes[name])]
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin and type(spec.loader) is SourceFileLoader:
            if not is_users(Path(spec.origin)):
                return None
            spec.loader = _TextLoader(name, spec.origin)
            self.compiled.add(Path(spec.origin).resolve())
            return spec
        return spec if name in self._homes else None

    def ran(self, file: str) -> None:
        path = Path(file).resolve()
        if path not in self.code and is_users(path) and path.is_file():
            self.code[path] = self.data.pop(path) if path in self.data else Snapshot.of(path)

    def opened(self, file: str | bytes, flags: int, frame: FrameType | None) -> None:
        while frame and not self._is_code(frame):
            if frame.f_globals.get("__name__", "").partition(".")[0] in _ON_THE_PLANS_BEHALF:
                return
            frame = frame.f_back
        path = Path(os.fsdecode(file)).resolve()
        if frame is None or path in self.code or path in self.data or path in self._written:
            return
        if flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self._written.add(path)
        elif is_users(path) and path.is_file():
            self.data[path] = Snapshot.of(path)

    def _is_code(self, frame: FrameType) -> bool:
        return _resolved(frame.f_code.co_filename) in self.code


class _TextLoader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True, optimize=0)


def is_users(path: Path) -> bool:
    """Whether a file is neither Python's, nor an installed package's, nor gyrobench's own."""
    path = _resolved(str(path))
    if path.name.startswith("<"):
        return False
    if path.is_relative_to(_own_package() / "_workspace"):
        return True
    return not any(path.is_relative_to(folder) for folder in _other_folders())


@cache
def _resolved(file: str) -> Path:
    return Path(file).resolve()


def _own_package() -> Path:
    return _resolved(__file__).parents[1]


@cache
def _other_folders() -> list[Path]:
    python = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "scripts")]
    packages = [*site.getsitepackages(), site.getusersitepackages()]
    packages += [each for each in sys.path if each.endswith(("site-packages", "dist-packages"))]
    # On Windows `site` lists the environment's root too, which may be the workspace itself.
    installed = [each for each in packages if each != sys.prefix]
    system = ["/proc", "/sys", "/dev", "/etc", "/usr/share", "/usr/lib", sys.executable]
    own = [_own_package(), _own_package().with_name("instruments")]
    return [*own, *(Path(each).resolve() for each in [*python, *installed, *system])]


@cache
def _listen() -> None:
    sys.addaudithook(_audit)  # It cannot be removed, so there is only ever one.


def _audit(event: str, args: tuple[Any, ...]) -> None:
    if not _watches or event not in _EVENTS or getattr(_busy, "noting", False):
        return
    _busy.noting = True
    try:
        named = args[1] if event == "subprocess.Popen" else args[0]
        for each in named if isinstance(named, list | tuple) else [named]:
            # A file that cannot be read here fails in the plan too, with its own traceback.
            with suppress(OSError, ValueError):
                if isinstance(each, CodeType):
                    _watches[-1].ran(each.co_filename)
                elif isinstance(each, str | bytes | os.PathLike):
                    flags = args[2] if event == "open" else os.O_RDONLY
                    _watches[-1].opened(os.fspath(each), flags, sys._getframe().f_back)
    finally:
        _busy.noting = False
