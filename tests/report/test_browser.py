"""The page in Chromium, used as a reader would use it."""

import re
import shutil

import numpy as np
import pytest

import rdim_dist
from rdim_dist.report.page import html
from tests.report.runs import MARKUP, full_of_markup, real, study_of_markup

playwright = pytest.importorskip("playwright.sync_api")
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    *("--disable-quic", "--no-first-run", "--disable-sync", "--disable-background-networking"),
    *("--disable-component-update", "--enable-unsafe-swiftshader"),
]
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not BROWSER, reason="Chromium is not on PATH")]
playwright.expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=BROWSER, args=FLAGS)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page, which must ask the network for nothing and log no error."""
    trouble, pages = [], []

    def show(text, width=1100, **options):
        (tmp_path / "page.html").write_text(text, encoding="utf-8")
        page = browser.new_page(viewport={"width": width, "height": 1300}, **options)
        pages.append(page)
        page.set_default_timeout(60_000)
        page.on("pageerror", trouble.append)
        page.on("console", lambda said: said.type == "error" and trouble.append(said.text))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or trouble.append(r.url))
        page.goto((tmp_path / "page.html").as_uri())
        return page

    yield show
    for page in pages:
        page.close()
    assert not trouble


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    """The text of a page, and the run's history."""

    def objective(point):
        return {"cost": point["width"] + point["depth"], "volume": point["width"] * point["depth"]}

    roles = {"goals": {"cost": "minimize"}, "constraints": ["volume >= 0.1"]}
    space = {"width": [0, 1], "depth": [0, 1]}
    folder = real(tmp_path_factory.mktemp("box"), objective, space, 40, algorithm="random", **roles)
    history = rdim_dist.load(folder).history
    return html(folder, reload_after=3600), {name: np.array(history[name]) for name in history}


def brush(page, name, low, high):
    """Drag along an axis, between shares of its height."""
    axis = page.locator("#parallel .y-axis", has=page.locator(".axis-title", has_text=name))
    page.locator("#parallel").scroll_into_view_if_needed()
    area = axis.locator(".axis-brush .background").bounding_box()
    x, bottom = area["x"] + area["width"] / 2, area["y"] + area["height"]
    page.mouse.move(x, bottom - low * area["height"])
    page.mouse.down()
    page.mouse.move(x, bottom - high * area["height"], steps=3)
    page.mouse.up()


def point_at(page, dot):
    page.locator("#scatter").scroll_into_view_if_needed()
    area = dot.bounding_box()
    page.mouse.move(area["x"] + area["width"] / 2, area["y"] + area["height"] / 2)
    return page.locator("#scatter .hovertext")


def test_brushing_hovering_picking_and_following(show, box):
    text, history = box
    page = show(text)
    count = page.locator("#brushed-count")
    playwright.expect(count).to_have_text("40 of 40 points")

    widths = np.sort(history["width"])
    low = widths[15 + np.diff(widths[15:25]).argmax() :][:2].mean()
    brush(page, "width", low, 1.02)
    inside = history["width"] > low
    playwright.expect(count).to_have_text(f"{inside.sum()} of 40 points")
    best = np.where(inside & history["feasible"], history["value"], np.inf).argmin()
    assert page.locator("#brushed td").first.inner_text() == str(best)

    page.select_option("#scatter-x", label="depth")
    page.select_option("#scatter-y", label="volume")
    feasible = page.locator("#scatter .scatterlayer .trace").nth(-2)
    label = point_at(page, feasible.locator(".point").last)
    playwright.expect(label).to_contain_text(f"id {best}depth: {history['depth'][best]:.6g}")
    page.mouse.down()
    page.mouse.up()
    picked = page.locator("#picked")
    playwright.expect(picked).to_contain_text(repr(float(history["width"][best])))

    page.reload()
    playwright.expect(count).to_have_text(f"{inside.sum()} of 40 points")
    playwright.expect(picked).to_contain_text(repr(float(history["width"][best])))
    page.click("#clear-brushes")
    playwright.expect(count).to_have_text("40 of 40 points")


def test_picking_a_design_from_the_front(show, tmp_path):
    def objective(x):
        return {"mass": x[0], "strength": x[0] - x[1] / 5}

    goals = {"mass": "minimize", "strength": "maximize"}
    folder = real(tmp_path / "run", objective, [(0, 1)] * 2, 40, algorithm="random", goals=goals)
    front, page = rdim_dist.load(folder).front, show(html(folder))
    brush(page, "mass", 0.2, -0.02)
    playwright.expect(page.locator("#brushed-count")).not_to_have_text("40 of 40 points")
    page.locator("#brushed tr").nth(1).click()
    id_, mass = page.locator("#picked td + td").all_inner_texts()[:2]
    assert float(mass) < 0.25
    assert (int(id_), float(mass)) in [(entry["id"], entry["fun"][0]) for entry in front]


@pytest.mark.parametrize("scripts", [True, False])
def test_an_open_page_follows_the_file(show, tmp_path, scripts):
    with pytest.warns(UserWarning, match="No valid value"):
        folder = real(tmp_path / "first", lambda x: 1 / 0, [(0, 1)], 1)
    page = show(html(folder, reload_after=1), java_script_enabled=scripts)
    (tmp_path / "next.html").write_text("<h1>second</h1>")
    (tmp_path / "next.html").replace(tmp_path / "page.html")
    playwright.expect(page.locator("h1")).to_have_text("second")


def assert_every_column_has_a_heading(page):
    lacking = """table => !table.rows[0].querySelector("th") ||
        [...table.rows[0].cells].some(cell => !cell.textContent.trim())"""
    tables = "[...document.querySelectorAll('table')].filter(table => table.rows.length)"
    assert page.evaluate(f"{tables}.filter({lacking}).map(table => table.outerHTML)") == []


def assert_readable_on_a_phone(page):
    assert_every_column_has_a_heading(page)
    page.wait_for_function("() => [...document.images].every(image => image.complete)")
    assert page.evaluate("document.documentElement.scrollWidth") == 400
    # At 160 dots an inch, a figure this wide keeps its 8-point text over 9 pixels high.
    sizes = page.evaluate("[...document.images].map(image => [image.naturalWidth, image.width])")
    assert sizes and all(300 < natural < 640 and shown > 330 for natural, shown in sizes)


def test_text_stays_text_on_a_phone(show, tmp_path):
    page = show(html(full_of_markup(tmp_path)), 400)
    label = point_at(page, page.locator("#scatter .scatterlayer .point").last)
    playwright.expect(label).to_contain_text(MARKUP[:15])
    assert MARKUP[:7] in page.locator("#parallel .axis-title").all_text_contents()[1]
    assert MARKUP in page.inner_text("#picked")
    assert f"ValueError: {MARKUP}" in page.inner_text("main")
    assert page.title().startswith("<b>$run")
    assert page.locator("main a, img:not([alt])").count() == 0
    assert_readable_on_a_phone(page)


def test_a_study_on_a_phone(show, tmp_path):
    page = show(html(study_of_markup(tmp_path)), 400)
    assert page.inner_text("main").count(MARKUP[-22:]) >= 3 and page.locator("script").count() == 0
    assert_readable_on_a_phone(page)


def test_without_scripts_all_but_the_explorer_is_there(show, box):
    page = show(box[0], java_script_enabled=False)
    text, answer = page.inner_text("main"), page.locator("#best").bounding_box()
    assert answer["y"] + answer["height"] < 700 and "How far to trust" in page.inner_text("#best")
    assert_every_column_has_a_heading(page)
    assert "The explorer needs scripts" in text and "Drag along" not in text
    assert re.search("Constraints.*Which variables matter.*Map of.*The 10 best points", text, re.S)
