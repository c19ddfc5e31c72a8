"""What the page serves of past runs: their files, the history and the dashboard."""

import os
import re
import subprocess
import sys
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, RedirectResponse, Response

from bench.history.database import HistoryError
from bench.history.location import VARIABLE, locate
from bench.history.offline_fallback import query_with_fallback
from bench.history.queries import Filter, find_runs
from bench.reports.pages import environment
from bench.storage.records import CERTIFICATE_FILE, RECORD_FILE
from bench.ui.page.views import certificate_url

DASHBOARD_FOLDER = ".dashboard"
"""Beside the run folders, so that the dashboard's relative links reach their certificates."""
MOST_RUNS_LISTED = 200
_CATCH_UP_SECONDS = 3.0
_NO_SCRIPTS = {
    # These pages share the operator page's origin, so a script in one could start the table.
    "content-security-policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'self'"
    )
}


class StoredRuns:
    """The endpoints for past runs. They may block, so Starlette gives each call a thread."""

    def __init__(self, out: Path, history: str | None, simulated: bool) -> None:
        self._out, self._history, self._simulated = out, history, simulated
        self._location = locate(history, out)
        self._drawing = threading.Lock()

    def file(self, request: Request) -> Response:
        parts = request.path_params["path"].split("/")
        if not (path := self._inside_a_run(parts)):
            return self._page(404, problem="No run has such a file.")
        if parts[0] == DASHBOARD_FOLDER or parts[1:] == [CERTIFICATE_FILE]:
            return FileResponse(path, headers=_NO_SCRIPTS, media_type="text/html")
        binary = "application/octet-stream"
        return FileResponse(path, headers=_NO_SCRIPTS, media_type=binary, filename=path.name)

    def history(self, request: Request) -> Response:
        serial = request.query_params.get("serial", "").strip()
        wanted = Filter(serials=f"*{serial}*" if serial else None)
        look_up = partial(find_runs, wanted=wanted, newest=MOST_RUNS_LISTED)
        try:
            runs, warning = query_with_fallback(
                self._location, self._out, look_up, _CATCH_UP_SECONDS
            )
        except (HistoryError, OSError) as error:
            return self._page(503, problem=f"The history cannot be read: {error}")
        rows = [(run, certificate_url(Path(run.folder), self._out)) for run in reversed(runs)]
        return self._page(200, rows=rows, serial=serial, problem=warning, most=MOST_RUNS_LISTED)

    def dashboard(self, request: Request) -> Response:
        """Another process draws it, so that a large lot cannot delay a Stop."""
        if not (self._history or os.environ.get(VARIABLE) or any(self._out.glob("*/record.json"))):
            return self._page(200, problem="Nothing has been tested yet.")
        page = self._out / DASHBOARD_FOLDER / "dashboard.html"
        command = [sys.executable, "-P", "-m", "bench", "history", "dashboard"]
        command += [f"--out={self._out}", *["--simulated"] * self._simulated, "--", str(page)]
        settings = {"PYTHONPATH": os.pathsep.join(entry or os.curdir for entry in sys.path)}
        # Not an argument, since other users can read those and it may hold a password.
        settings |= {VARIABLE: self._history} if self._history else {}
        with self._drawing:
            complaint = _run_gently(command, os.environ | settings)
        if complaint:
            return self._page(503, problem=f"The dashboard cannot be drawn. {complaint}")
        return RedirectResponse(f"/runs/{DASHBOARD_FOLDER}/{page.name}", 303)

    def _inside_a_run(self, parts: list[str]) -> Path | None:
        # On Windows, a backslash or a colon could name another drive or another computer.
        if any(part in ("", ".", "..") or re.search(r"[\\:]", part) for part in parts):
            return None
        with suppress(OSError, ValueError, RuntimeError):
            folder = self._out.resolve() / parts[0]
            path = folder.joinpath(*parts[1:]).resolve()
            known = parts[0] == DASHBOARD_FOLDER or (folder / RECORD_FILE).is_file()
            if known and path.is_relative_to(folder) and path.is_file():
                return path
        return None

    def _page(self, status: int, **content: Any) -> Response:
        template = environment("bench.ui.page").get_template("history.html")
        return HTMLResponse(template.render({"rows": None} | content), status, _NO_SCRIPTS)


def _run_gently(command: list[str], settings: dict[str, str]) -> str:
    """Run it at a low priority, since a capture may be under way. Returns why it failed."""
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=settings,
        creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
    ) as process:
        if sys.platform != "win32":
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, process.pid, 10)
        complaint = process.communicate()[1].decode(errors="replace").strip()
    return (complaint.rpartition("\n")[2] or "It was ended.") if process.returncode else ""
