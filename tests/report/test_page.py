"""The page as the command writes it, and as a browser shows it."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from typer.testing import CliRunner

import rdim_dist
from rdim_dist import InputError
from rdim_dist.cli import app
from rdim_dist.config import yaml_text
from rdim_dist.report import figures
from tests import running
from tests.report.runs import MARKUP, chosen, full_of_markup, real

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]
# The page allows no script, so another one inspects it through frames.
INSPECTOR = """<body>{frames}<pre id="seen"></pre><script>
onload = () => seen.textContent = JSON.stringify(Array.from(window, frame => {{
  const page = frame.document, all = [...page.querySelectorAll("*")];
  return {{
    text: page.body.innerText,
    tags: [...new Set(all.map(element => element.localName))],
    images: [...page.images].map(image => image.naturalWidth),
    links: all.map(e => e.getAttribute("src") ?? e.getAttribute("href")).filter(link => link)
      .map(link => link.slice(0, 5)),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  }};
}}));
</script>"""


def command(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def text_of(folder):
    assert command("report", folder) == f"{folder / 'report.html'}\n"
    page = (folder / "report.html").read_text(encoding="utf-8")
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    running.project(folder)
    problem = {"objective": {"python": "model.py:loss"}, "space": {"dim": 2, "bounds": [-1, 1]}}
    config = {
        "algorithms": [{"name": "rdim-pso", "label": MARKUP}, "jaya"],
        "problems": [problem | {"label": f"</table>{MARKUP}"}],
        "seeds": 2,
        "budget": 50,
        "execution": {"backend": "inline"},
    }
    (folder / "study.yaml").write_text(yaml_text.dump(config))
    command("compare", folder / "study.yaml", "--output", folder / "out")
    return folder / "out"


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not on PATH")
def test_in_a_browser_text_stays_text_and_nothing_is_fetched(study, tmp_path):
    command("report", full_of_markup(tmp_path), "--output", tmp_path / "run.html")
    command("report", study, "--output", tmp_path / "study.html")
    frames = [(name, width) for name in ("run", "study") for width in (1200, 380)]
    tags = "".join(f'<iframe src="{name}.html" width="{width}"></iframe>' for name, width in frames)
    (tmp_path / "inspector.html").write_text(INSPECTOR.format(frames=tags))
    options = ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.run(
        [BROWSER, *FLAGS, *options, "--dump-dom", (tmp_path / "inspector.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    ).stdout
    pages = json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', dom, re.S)[1]))
    for (name, _), page in zip(frames, pages, strict=True):
        assert len(page["images"]) == {"run": 4, "study": 2}[name] and min(page["images"]) > 500
        assert set(page["links"]) == {"data:"} and "script" not in page["tags"]
        assert page["overflow"] == 0
        assert page["text"].count(MARKUP) >= 4
    assert pages[0]["text"].startswith("<b>$run") and f"ValueError: {MARKUP}" in pages[0]["text"]


def test_an_ended_run(tmp_path):
    def objective(point):
        if point["rate"] > 0.1:
            raise OverflowError(f"diverged at {point['rate']}")
        return {"value": point["layers"] - point["rate"], "constraints": [-2], "epochs": 3}

    space = {
        "rate": {"low": 1e-4, "high": 1, "log": True},
        "layers": {"type": "int", "low": 1, "high": 4},
    }
    secret = {"env_vars": {"KEY": "hunter2"}}
    folder = real(tmp_path, objective, space, 40, direction="maximize", runtime_env=secret)
    text, run = text_of(folder), rdim_dist.load(folder)
    first = run.history["status"].index("error")
    for expected in (
        "The budget of evaluations is spent",
        f"rate {run.x['rate']!r} 0.0001 to 1, log",
        "layers 4 1 to 4 on its upper bound",
        f"Value {run.fun!r} · epochs 3.0",
        "constraint0 -2.0 met",
        f"{run.nfail} × error OverflowError: diverged at",
        f'First at id {first}: {{"rate": {run.history["rate"][first]!r}',
    ):
        assert expected in text
    assert run.nfail > 1 and "hunter2" not in text


def test_a_live_run_is_reported_and_goes_on(tmp_path):
    body = """
    while len((HERE / "calls").read_text().splitlines()) > 5 and not (HERE / "go").exists():
        time.sleep(0.02)
    """
    config = running.project(tmp_path, body, 10, execution={"backend": "inline"})
    with running.launch("run", config) as process:
        try:
            running.wait_for(lambda: running.stored(tmp_path / "out") == 5, process)
            text = text_of(tmp_path / "out")
        finally:
            (tmp_path / "go").touch()
            process.communicate()
    assert "The run is in progress" in text and "Evaluations 5 " in text and "To go on" not in text
    assert process.returncode == 0


def test_runs_without_a_result(tmp_path):
    empty = chosen(tmp_path / "empty", [], spans=[])
    assert "No evaluation has finished" in text_of(empty) and figures(empty) == {}
    with pytest.warns(UserWarning, match="No valid value"):
        text = text_of(real(tmp_path / "failed", lambda x: 1 / 0, [(0, 1)], 3))
    assert "There is none: every evaluation failed" in text and "ZeroDivisionError" in text
    text = text_of(real(tmp_path / "far", lambda x: {"value": 0, "constraints": [3]}, [(0, 1)], 1))
    assert "with no feasible point" in text and "constraint0 3.0 violated" in text
    assert "Least violation 3" in text and "Best value" not in text


def test_a_study(study):
    text = text_of(study)
    assert "The study is complete" in text and "Runs 4 of 4" in text and "By problem" in text
    assert list(figures(study)) == ["convergence", "box_plots"]


@pytest.mark.parametrize(
    ("output", "message"),
    [(None, "holds no run.db"), ("run.db", "ends in .html"), ("no/a.html", "there is no folder")],
)
def test_mistakes_are_explained(tmp_path, output, message):
    with pytest.raises(InputError, match=message):
        command("report", tmp_path, *(["--output", tmp_path / output] if output else []))
    assert list(tmp_path.iterdir()) == []
