"""Print pip constraints that hold each dependency at the floor that pyproject.toml declares."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    if not re.fullmatch(r"[\w.-]+>=[\d.]+", requirement):
        sys.exit(f"pyproject.toml: write the dependency {requirement!r} as NAME>=VERSION.")
for group in [project["dependencies"], *project["optional-dependencies"].values()]:
    for requirement in group:
        if floor := re.match(r"([\w.-]+)(?:\[.*])?>=([\d.]+)", requirement):
            print(f"{floor[1]}=={floor[2]}")
