"""Finds plans and fixtures: in the user's workspace first, then among the shipped ones."""

import shutil
from pathlib import Path

from instruments.errors import InputError

FOLDERS = ("testplans", "fixtures")


def shipped_root() -> Path:
    """Where the shipped `testplans` and `fixtures` are: inside the wheel, or in the checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_workspace" if (package / "_workspace").is_dir() else package.parent


def is_shipped(path: Path) -> bool:
    return path.resolve().is_relative_to(shipped_root() / "fixtures")


def _roots(near: Path | None) -> list[Path]:
    """The workspace around `near`, the one around the current folder, and the shipped one."""
    roots = []
    for start in [*([near.resolve().parent] if near and not is_shipped(near) else []), Path.cwd()]:
        around = (folder for folder in (start, *start.parents) if _is_workspace(folder))
        roots.append(next(around, start))
    return [*roots, shipped_root()]


def _is_workspace(folder: Path) -> bool:
    return all((folder / name).is_dir() for name in FOLDERS)


def locate(name: str, folder: str, near: Path | None = None, suffix: str = ".toml") -> Path:
    """The file that `name` stands for: a path, or a name in the workspace's `folder`.

    `near` is the file that mentions it; a relative path then starts from there.
    """
    file_name = name if name.endswith(suffix) else name + suffix
    start = near.parent if near else Path()
    # A file that is not where its path says must not be replaced by a shipped one of that name.
    is_path = name.startswith(("./", "../", ".\\", "..\\"))
    homes = [] if is_path else [root / folder for root in _roots(near)]
    candidates = [start / name, *([start / file_name] if near else [])]
    for path in (*candidates, *(home / file_name for home in homes)):
        try:
            # A file may extend the shipped one of its own name.
            if path.is_file() and not (near and path.resolve() == near.resolve()):
                return path
        except (OSError, ValueError):
            continue
    known = sorted({path.stem for home in homes for path in home.glob(f"*{suffix}")} - {"conftest"})
    choices = f", and no such name in {folder}/ (it has {', '.join(known)})" if known else ""
    raise InputError(f"{name}: no such file{choices}")


def names_in(folder: str) -> list[str]:
    """The TOML files in the workspace's `folder`; the shipped ones only if it has none."""
    found = (sorted(path.stem for path in (root / folder).glob("*.toml")) for root in _roots(None))
    return next(filter(None, found), [])


def write_workspace(target: Path) -> tuple[list[Path], list[Path]]:
    """Copy the shipped files to `target`. Returns those written, and those kept as they were."""
    written, kept = [], []
    root = shipped_root()
    for source in sorted(path for name in FOLDERS for path in (root / name).rglob("*")):
        if source.suffix not in (".py", ".toml"):
            continue
        copy = target / source.relative_to(root)
        if copy.exists():
            kept.append(copy)
            continue
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
        written.append(copy)
    ignore = target / "reports" / ".gitignore"
    ignore.parent.mkdir(exist_ok=True)
    if not ignore.exists():
        ignore.write_text("*\n!.gitignore\n", encoding="utf-8")
    return written, kept
