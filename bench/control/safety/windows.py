"""What the watchdog needs of Windows. Elsewhere, each of these does nothing."""

import ctypes
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

_MOST_PROCESSES = 64
_STANDARD_INPUT = -10
_QUICK_EDIT, _EXTENDED_FLAGS = 0x40, 0x80
_WARNING_ON_TOP = 0x30 | 0x1000 | 0x10000  # MB_ICONWARNING, MB_SYSTEMMODAL, MB_SETFOREGROUND


def load_libraries() -> None:
    """A DLL that starts up examines the standard streams, and waits for a write that is blocked.

    So SciPy's are loaded before anything moves, and not by the first estimator to need them.
    """
    if sys.platform == "win32":
        for name in ("scipy.linalg", "scipy.special"):
            import_module(name)


@contextmanager
def without_quick_edit() -> Iterator[None]:
    """A click in the console would otherwise hold back all output, alarms included."""
    if sys.platform == "win32":
        kernel, mode = ctypes.WinDLL("kernel32"), ctypes.c_uint32()
        kernel.GetStdHandle.restype = ctypes.c_void_p
        console = ctypes.c_void_p(kernel.GetStdHandle(_STANDARD_INPUT))
        if kernel.GetConsoleMode(console, ctypes.byref(mode)):
            kernel.SetConsoleMode(console, mode.value & ~_QUICK_EDIT | _EXTENDED_FLAGS)
            try:
                yield
            finally:
                kernel.SetConsoleMode(console, mode.value | _EXTENDED_FLAGS)
            return
    yield


def console_processes() -> list[int]:
    """Those that share this process's console. Its shell is one, and outlives the run."""
    if sys.platform == "win32":
        found = (ctypes.c_uint32 * _MOST_PROCESSES)()
        count = ctypes.WinDLL("kernel32").GetConsoleProcessList(found, _MOST_PROCESSES)
        return [process for process in found[:count] if process]
    return []


def write_to_console(processes: Iterable[int], text: str) -> None:
    """Write on the console of the first of them that still has one."""
    if sys.platform == "win32":
        kernel = ctypes.WinDLL("kernel32")
        kernel.FreeConsole()
        if any(kernel.AttachConsole(process) for process in processes):
            with suppress(OSError), open("CONOUT$", "w", encoding="utf-8") as console:  # noqa: PTH123
                console.write(text)
            kernel.FreeConsole()  # or closing that window would take the message box with it


def show_message_box(text: str) -> None:
    """Returns once somebody has dismissed it."""
    if sys.platform == "win32":
        ctypes.WinDLL("user32").MessageBoxW(None, text, "gyrobench watchdog", _WARNING_ON_TOP)
