"""Prints pip constraints that hold each dependency at the lowest version that is declared."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    versions, _, marker = requirement.partition(";")
    found = re.match(r"([\w.-]+).*?(?:>=|==|~=)\s*([\w.]+)", versions)
    if not found:
        sys.exit(f"pyproject.toml: {requirement!r} declares no lowest version")
    sys.stdout.write(f"{found[1]}=={found[2]}{marker and f';{marker}'}\n")
