"""A Windows process in a console of its own, and what a person could do to it there."""

import ctypes
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

_SUSPEND_RESUME = 0x0800
_SHARED = 3  # for reading and writing
_SCREEN = 50_000


class ConsoleProcess:
    """This process joins its console, and so stands for the shell that outlives it."""

    def __init__(self, arguments: Sequence[str], folder: Path, **streams: Any) -> None:
        assert sys.platform == "win32"
        self._kernel = ctypes.WinDLL("kernel32")
        self._kernel.SetConsoleCtrlHandler(None, False)  # ignoring Ctrl-C is inherited
        self.popen = subprocess.Popen(
            [sys.executable, *arguments],
            cwd=folder,
            creationflags=subprocess.CREATE_NO_WINDOW,
            **streams,
        )
        self._kernel.FreeConsole()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.popen.kill()
        self.popen.wait()
        self._kernel.FreeConsole()

    def join_console(self) -> bool:
        """False until the process has set its console up."""
        joined = bool(self._kernel.AttachConsole(self.popen.pid))
        self._kernel.SetConsoleCtrlHandler(None, True)
        return joined

    def press_ctrl_c(self) -> None:
        self._kernel.GenerateConsoleCtrlEvent(0, 0)

    def freeze(self) -> None:
        assert sys.platform == "win32"
        self._kernel.OpenProcess.restype = ctypes.c_void_p
        handle = ctypes.c_void_p(self._kernel.OpenProcess(_SUSPEND_RESUME, False, self.popen.pid))
        ctypes.WinDLL("ntdll").NtSuspendProcess(handle)
        self._kernel.CloseHandle(handle)

    def screen(self) -> str:
        """The console's text, without the spaces and line breaks that depend on its width."""
        assert sys.platform == "win32"
        import _winapi

        text, count = ctypes.create_unicode_buffer(_SCREEN), ctypes.c_uint32()
        access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
        console = _winapi.CreateFile("CONOUT$", access, _SHARED, 0, _winapi.OPEN_EXISTING, 0, 0)
        self._kernel.ReadConsoleOutputCharacterW(
            ctypes.c_void_p(console), text, _SCREEN, 0, ctypes.byref(count)
        )
        _winapi.CloseHandle(console)
        return "".join(text[: count.value].split())
