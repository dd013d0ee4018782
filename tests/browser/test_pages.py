"""The web edition and JupyterLab, in Chromium on loopback. Screenshots go to build/screenshots."""

import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).resolve().parents[2]
BOOK, SHOTS = ROOT / "build/book", ROOT / "build/screenshots"
PAGES = ["index.html"]
PAGES += sorted(p.relative_to(BOOK).as_posix() for p in BOOK.glob("[dn]o*/*.html"))
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
RAW_TEX = re.compile(r"\\[a-zA-Z]{2,}|\\\(|\\\[|\$")
PROSE = """() => {
    const copy = document.querySelector("article").cloneNode(true);
    copy.querySelectorAll("pre, code, mjx-container").forEach(node => node.remove());
    return copy.textContent;
}"""
CUT_OFF = """(selector) => [...document.querySelectorAll(selector)]
    .filter(node => node.scrollWidth > node.clientWidth + 2 && node.clientWidth)
    .map(node => node.textContent.slice(0, 60))"""
OUT_OF_REACH = """() => [...document.querySelectorAll("article mjx-math")].filter(formula => {
    const {left, right} = formula.getBoundingClientRect();
    for (let box = formula.parentElement; box; box = box.parentElement) {
        const edges = box.getBoundingClientRect(), {overflowX} = getComputedStyle(box);
        if (overflowX == "visible" || !box.clientWidth) continue;
        if (left < edges.left - 2) return true;  // nothing scrolls to the left of its start
        if (right > edges.right + 2) return overflowX != "auto";
    }
}).map(formula => formula.parentElement.textContent.slice(0, 60))"""
BROKEN_NUMBERS = r"""() => [...document.querySelectorAll("td p")].filter(node =>
    /^[\d.]+e-\d+$/.test(node.textContent)
    && node.offsetHeight > 1.5 * parseFloat(getComputedStyle(node).lineHeight)).length"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "install Chromium and put it on the path"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def page(browser):
    """A page that may reach nothing but loopback, and keeps a list of what went wrong."""
    page = browser.new_page(viewport={"width": 1300, "height": 1100})
    page.set_default_timeout(120_000)
    page.faults = []

    def refuse(route):
        page.faults.append(route.request.url)
        route.abort()

    page.route(lambda url: urlsplit(url).hostname != "127.0.0.1", refuse)
    page.on("response", lambda reply: reply.status < 400 or page.faults.append(reply.url))
    yield page
    page.close()


@pytest.fixture(scope="module")
def site():
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=BOOK)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def lab(tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    settings = tmp_path / "settings"
    settings.mkdir()
    (settings / "jupyter_server_config.py").write_text(
        f"c.ServerApp.update(dict(ip='127.0.0.1', port={port}, open_browser=False))\n"
        f"c.ServerApp.allow_root = {hasattr(os, 'geteuid') and os.geteuid() == 0}\n"
        "c.IdentityProvider.token = 'test'\n"
        "c.LabApp.news_url = None\n"
        "c.LabApp.extension_manager = 'readonly'\n"
        "c.LabApp.check_for_updates_class = 'jupyterlab.NeverCheckForUpdate'\n"
    )
    command = [sys.executable, "-m", "sojourn", "lab", str(tmp_path / "book")]
    server = subprocess.Popen(command, env=os.environ | {"JUPYTER_CONFIG_DIR": str(settings)})
    while server.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                break
        time.sleep(0.5)
    yield f"http://127.0.0.1:{port}"
    server.terminate()
    server.wait()


def open_typeset(page, url):
    page.goto(url)
    page.wait_for_function(
        "!document.querySelector(':is(table.table, div.math):not([style*=ems])')"
    )
    page.evaluate("() => window.MathJax?.startup?.promise")


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_typeset_and_whole(page, site, name):
    open_typeset(page, f"{site}/{name}")
    page.screenshot(path=SHOTS / f"{Path(name).stem}.png")
    text = page.evaluate(PROSE)
    assert not [text[max(0, m.start() - 30) : m.end() + 30] for m in RAW_TEX.finditer(text)]
    assert not page.locator("mjx-merror, mjx-mtext[style*='color: red']").count()
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    for link in map(urlsplit, page.evaluate("[...document.links].map(link => link.href)")):
        assert link.hostname != "127.0.0.1" or (BOOK / unquote(link.path[1:])).is_file(), link
    assert not page.faults
    whole = page.locator("body").inner_text()
    assert "Author name" not in whole and not re.search("Previous: |Next: ", whole)
    for picture in page.locator("article img").all():
        assert " " in picture.get_attribute("alt")

    assert not page.evaluate(CUT_OFF, "html, .fitted") and not page.evaluate(BROKEN_NUMBERS)
    page.set_viewport_size({"width": 718, "height": 1000})  # A4 between its margins
    page.emulate_media(media="print")
    assert not page.evaluate(CUT_OFF, "html, .fitted, article pre")
    assert not page.evaluate(OUT_OF_REACH)

    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 360, "height": 740})  # a phone: a formula scrolls, no page
    page.evaluate("document.querySelectorAll('article details').forEach(one => one.open = true)")
    assert not page.evaluate(CUT_OFF, "html") and not page.evaluate(OUT_OF_REACH)


def test_solutions_fold(page, site):
    open_typeset(page, f"{site}/notebooks/12-md1.html")
    reasoning = page.locator("details:has(> summary:text-is('Solution')) p").first
    code = page.locator(".tag_hide-cell pre").first
    assert not reasoning.is_visible() and not code.is_visible()
    page.locator("summary", has_text="Solution").first.click()
    page.locator(".tag_hide-cell summary").first.click()
    assert reasoning.is_visible() and code.is_visible()
    page.screenshot(path=SHOTS / "solution.png")


@pytest.mark.parametrize(("query", "chapter"), [("Yule", 12), ("(3.13)", 14), ("(34)", 53)])
def test_search_finds_a_chapter(page, site, query, chapter):
    page.goto(f"{site}/search.html?q={query}")
    page.locator(f"#search-results a[href*='notebooks/{chapter}-']").first.wait_for()
    assert not page.faults


def run_all(page):
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.get_by_text("Run All Cells", exact=True).click()


def test_run_all_gives_no_solution_away(page, lab, tmp_path):
    folded = {"tags": ["hide-cell"], "jupyter": {"source_hidden": True, "outputs_hidden": True}}
    cells = [
        new_code_cell("from sojourn.book import Chapter\nbook = Chapter('Egorova')"),
        new_code_cell("print('the answer is', 6 * 7)", metadata=folded),
        new_code_cell("print('the', 'end')"),
    ]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(new_notebook(cells=cells, metadata=kernel), tmp_path / "book/exercise.ipynb")
    page.goto(f"{lab}/lab/tree/exercise.ipynb?token=test")
    page.get_by_text("| Idle").wait_for()
    run_all(page)
    page.get_by_text("the end").wait_for()
    assert not page.get_by_text("the answer is 42").count()
    page.locator(".jp-InputPlaceholder .jp-Placeholder-content").click()
    run_all(page)
    page.get_by_text("the answer is 42").wait_for()


def test_a_slider_redraws_in_jupyterlab(page, lab):
    page.set_viewport_size({"width": 1300, "height": 30_000})  # Lab draws only the cells in view
    page.goto(f"{lab}/lab/tree/15-disciplines.ipynb?token=test")
    page.get_by_text("| Idle").wait_for()
    page.locator(".jp-MarkdownCell mjx-container").first.wait_for()
    page.locator(".jp-InputPlaceholder").nth(3).wait_for()  # folded drawings and solutions
    expect(page.locator(".jp-RenderedMarkdown", has_text="$")).to_have_count(0, timeout=120_000)
    run_all(page)

    explorer = page.locator(".widget-vbox")
    picture, readout = explorer.locator("img"), explorer.locator(".widget-readout")
    before = picture.get_attribute("src")
    readout.fill("0.1")
    readout.press("Enter")
    expect(picture).not_to_have_attribute("src", before, timeout=120_000)
    explorer.screenshot(path=SHOTS / "slider.png")
    assert not page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count()
