"""The manual's commands work, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from bench.config.workspace import write_workspace

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands(page):
    """Each `$ ` line of a console block, with its continuation lines or here-document."""
    command = r"^\$ ([^\n]*<<\s*'?(\w+)'?\n.*?^\2$|(?:[^\n]*\\\n)*[^\n]*)"
    blocks = re.findall(r"^```console\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [found[0] for block in blocks for found in re.findall(command, block, re.S | re.M)]


@pytest.mark.manual
@pytest.mark.skipif(sys.platform == "win32", reason="the examples are for a POSIX shell")
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda p: p.name)
def test_commands(page, tmp_path):
    write_workspace(tmp_path)
    environment = {
        **{k: v for k, v in os.environ.items() if not k.startswith(("PYTEST", "GYROBENCH"))},
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    for command in commands(page):
        done = subprocess.run(
            ["bash", "-c", command],
            cwd=tmp_path,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
        )
        expected = re.search(r"# exit (\d+)$", command)
        assert done.returncode == (int(expected[1]) if expected else 0), (command, done)
        assert "Traceback" not in done.stderr


def test_links_and_the_index():
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
