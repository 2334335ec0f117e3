"""The manual says what the product does."""

import inspect
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

import rdim_dist
from rdim_dist.config import yaml_text
from rdim_dist.config.schema import RunConfig, json_schema

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=[page.name for page in found])


@pages_with("python")
def test_python_snippets_run_without_the_extras(tmp_path, page):
    text = "\n".join(blocks(page, "python"))
    imported = set(re.findall(r"^(?:from|import) (\w+)", text, re.MULTILINE))
    assert imported <= {"rdim_dist", "numpy", "scipy", "sklearn", *sys.stdlib_module_names}
    (tmp_path / "snippets.py").write_text(text)
    done = subprocess.run(
        [sys.executable, "snippets.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pages_with("bash")
def test_commands_run_on_the_files_that_the_page_shows(tmp_path, page):
    text = page.read_text()
    if "[ngspice," in text and not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    start = f'rdim-dist() {{ {shlex.quote(sys.executable)} -m rdim_dist "$@"; }}\n'
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if named := re.match(r"[#*] (\w+\.\w+)\n", block):
            (tmp_path / named[1]).write_text(block)
        elif language == "bash":
            done = subprocess.run(
                ["bash", "-ec", start + block], cwd=tmp_path, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stdout + done.stderr


def public_callables():
    from rdim_dist import integrations, report

    for module in (rdim_dist, integrations, report):
        for found in (getattr(module, name) for name in module.__all__):
            if not (inspect.isclass(found) and issubclass(found, Exception)):
                yield found
                own = vars(found) if inspect.isclass(found) else ()
                methods = (getattr(found, name) for name in own if not name.startswith("_"))
                yield from filter(inspect.isroutine, methods)


def test_help_explains_every_argument():
    unexplained = [
        f"{function.__qualname__}: {name}"
        for function in public_callables()
        for name in inspect.signature(function).parameters.keys() - {"self"}
        if not re.search(rf"^ +\**{name}: ", inspect.getdoc(function) or "", re.MULTILINE)
    ]
    assert unexplained == []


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
    broken = []
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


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
