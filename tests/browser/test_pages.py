"""The web edition in Chromium. Screenshots go to build/screenshots."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import expect

ROOT = Path(__file__).resolve().parents[2]
BOOK, SHOTS = ROOT / "build/book", ROOT / "build/screenshots"
PAGES = ["index.html"]
PAGES += sorted(p.relative_to(BOOK).as_posix() for p in BOOK.glob("[dn]o*/*.html"))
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
    assert not page.evaluate(CUT_OFF, ".cell_input pre, .bd-toc-nav, .bd-toc-nav a")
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


def assert_in_view(page, anchor):
    top = f"document.getElementById('{anchor}').getBoundingClientRect().top"
    page.wait_for_function(
        f"document.querySelector('.fitted') && 0 <= {top} && {top} < innerHeight"
    )


@pytest.mark.parametrize(
    ("query", "chapter", "anchor"),
    [
        ("(3.15)", 14, "3-15"),
        ("figure 3.4", 15, "figure-3-4"),
        ("Theorem 2.3.1", 12, "theorem-2-3-1"),
        ("2.9", 12, "equation-2-9"),
        ("(34)", 53, "34"),
    ],
)
def test_a_search_for_a_label_puts_its_place_first(page, site, query, chapter, anchor):
    page.goto(f"{site}/search.html?q={query}")
    first = page.locator("#search-results li a").first
    assert re.fullmatch(
        rf"notebooks/{chapter}-.*#(\w+-)?{anchor}", link := first.get_attribute("href")
    )
    first.click()
    assert_in_view(page, link.partition("#")[2])
    assert not page.faults


def test_a_search_for_a_word_finds_its_chapter_and_shows_no_tex(page, site):
    page.goto(f"{site}/search.html?q=Yule")
    page.locator("#search-results li:has(a[href*='notebooks/12-']) .context").first.wait_for()
    assert not RAW_TEX.search(page.locator("#search-results").inner_text())


@pytest.mark.parametrize("name", ["index", "docs/errata", "docs/results", "docs/labels"])
def test_every_link_to_a_label_has_its_place(page, site, name):
    page.goto(f"{site}/{name}.html")
    links = page.locator("article a[href*='notebooks/']").evaluate_all(
        "all => all.map(a => a.href)"
    )
    places = [link for link in map(urlsplit, links) if link.fragment]
    assert places and (name == "index" or len(places) == len(links))
    chapters = {path: (BOOK / path[1:]).read_text("utf-8") for path in {p.path for p in places}}
    assert [p for p in places if f'id="{p.fragment}"' not in chapters[p.path]] == []
    page.goto(places[-1].geturl())
    assert_in_view(page, places[-1].fragment)


def test_every_figure_and_table_links_to_its_files():
    chapters = "".join(path.read_text("utf-8") for path in BOOK.glob("notebooks/*.html"))
    files = [path.relative_to(ROOT).as_posix() for path in ROOT.glob("figures/*/*")]
    files += [name[:-3] + "pdf" for name in files if name.endswith(".png")]
    assert files and [name for name in files if f'href="../{name}"' not in chapters] == []


def test_paper_is_light_and_keeps_a_caption_with_its_table(page, site):
    page.emulate_media(color_scheme="dark")
    open_typeset(page, f"{site}/notebooks/14-conditional-sojourn.html")
    theme = "document.documentElement.dataset.theme"
    assert page.evaluate(theme) == "dark"
    page.emulate_media(media="print")
    page.wait_for_function(f"{theme} == 'light'")
    expect(page.locator("p:has(> #table-3-2)")).to_have_css("break-after", "avoid")


def test_on_a_phone_the_drawer_makes_way_for_the_text(page, site):
    page.set_viewport_size({"width": 360, "height": 740})
    open_typeset(page, f"{site}/notebooks/12-md1.html")
    page.locator("button.secondary-toggle:visible").first.click()
    page.locator("dialog[open] a[href='#exercises']").click()
    expect(page.locator("dialog[open]")).to_have_count(0)
    assert_in_view(page, "exercises")
