"""The manual says what the product does."""

import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from rdim_dist.config import yaml_text
from rdim_dist.config.schema import RunConfig, json_schema

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=[page.name for page in found])


@pages_with("python")
def test_python_snippets_run(tmp_path, page):
    (tmp_path / "snippets.py").write_text("\n".join(blocks(page, "python")))
    done = subprocess.run(
        [sys.executable, "snippets.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pages_with("yaml")
def test_yaml_snippets_are_valid(page):
    from rdim_dist.study.schema import StudyConfig

    for text in blocks(page, "yaml"):
        data = yaml_text.parse(text).data
        if "problems" in data:
            StudyConfig.model_validate(data)
        elif "apiVersion" not in data:
            data = {"objective": {"builtin": "siso"}, "stop": {"stall": 1}} | data
            RunConfig.model_validate(data)
            jsonschema.validate(yaml_text.plain(data), json_schema())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def keys_of(part, sections, prefix=""):
    """The dotted keys of a JSON Schema, each with its default."""
    if "$ref" in part:
        return keys_of(sections[part["$ref"].rpartition("/")[2]], sections, prefix)
    found = {}
    for option in part.get("anyOf", []):
        found |= keys_of(option, sections, prefix)
    if "items" in part:
        found |= keys_of(part["items"], sections, prefix)
    if isinstance(values := part.get("additionalProperties"), dict):
        found |= keys_of(values, sections, f"{prefix}NAME.")
    for name, inner in part.get("properties", {}).items():
        found |= keys_of(inner, sections, f"{prefix}{name}.") or {
            prefix + name: inner.get("default")
        }
    return found


def test_config_reference_has_every_key_with_its_default():
    rows = re.findall(
        r"^\| `([\w.]+)` \|(?: `(.*?)`)?",
        (ROOT / "docs/config.md").read_text().partition("## Keys")[2],
        re.MULTILINE,
    )
    documented = {key: yaml_text.parse(default).data for key, default in rows}
    schema = json_schema()
    assert documented == keys_of(schema, schema["$defs"])
