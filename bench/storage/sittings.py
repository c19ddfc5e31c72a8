"""A resumed run keeps the sitting before it, whole and sealed, in a folder inside its own."""

import shutil
from pathlib import Path

EARLIER = "earlier"


def earlier_sittings(folder: Path) -> list[Path]:
    """Oldest first."""
    inner = folder / EARLIER
    return [*earlier_sittings(inner), inner] if inner.is_dir() and not inner.is_symlink() else []


def keep_sitting(source: Path, folder: Path) -> None:
    shutil.copytree(source, folder / EARLIER, copy_function=shutil.copyfile)
