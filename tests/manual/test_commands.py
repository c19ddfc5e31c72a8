"""The manual's commands work, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from bench.config.workspace import write_workspace

ROOT = Path(__file__).resolve().parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def commands(page):
    """Each `$ ` line of a console block, with its continuation lines or here-document."""
    command = r"^\$ ([^\n]*<<\s*'?(\w+)'?\n.*?^\2$|(?:[^\n]*\\\n)*[^\n]*)"
    blocks = re.findall(r"^```console\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [found[0] for block in blocks for found in re.findall(command, block, re.S | re.M)]


@pytest.mark.manual
@pytest.mark.skipif(sys.platform == "win32", reason="the examples are for a POSIX shell")
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda p: p.name)
def test_commands(page, tmp_path):
    if page.name != "tutorial.md":  # which starts in an empty folder, as its reader does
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


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.S | re.M)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_source_paths_and_campaigns_exist(page):
    text = prose(page)
    paths = re.findall(r"[` ]((?:bench|instruments|tests|validation|benchmarks)/[\w./]*)`", text)
    modules = re.findall(r"-m ((?:bench|tests|validation|benchmarks)\.[a-z_.]+)", text)
    paths += [module.replace(".", "/") + ".py" for module in modules]
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    names = [page.relative_to(ROOT).as_posix() for page in PAGES if page.name != "README.md"]
    assert [name for name in names if f"({name})" not in readme] == []
