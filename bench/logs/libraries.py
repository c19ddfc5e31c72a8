"""The optional libraries that read recorders' files."""

from collections.abc import Iterator
from contextlib import contextmanager

from instruments.errors import InputError


@contextmanager
def read_by(library: str, form: str) -> Iterator[None]:
    """Around a library's import and use: turns its absence, or its many errors, into a message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f'this {form} needs {library}; install it with: pip install "gyrobench[logs]"'
        ) from error
    except Exception as error:
        raise InputError(
            f"this {form} cannot be read; it may be damaged or unfinished "
            f"({type(error).__name__}: {str(error)[:200]})"
        ) from error
