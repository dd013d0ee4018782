"""The chapters in JupyterLab."""

import nbformat
from nbformat.v4 import new_code_cell, new_notebook
from playwright.sync_api import expect

SETUP = "from sojourn.book import Chapter, require\nbook = Chapter('Egorova')"
expect.set_options(timeout=120_000)


def open_cells(page, lab, folder, *cells):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = new_notebook(cells=[new_code_cell(SETUP), *cells], metadata=kernel)
    nbformat.write(notebook, folder / "book/mine.ipynb")
    page.goto(f"{lab}/lab/tree/mine.ipynb?token=test")
    page.get_by_text("| Idle").wait_for()


def run_all(page):
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.get_by_text("Run All Cells", exact=True).click()


def test_a_folded_solution_shows_nothing_until_it_is_unfolded(page, lab, tmp_path):
    folded = {"tags": ["hide-cell"], "jupyter": {"source_hidden": True, "outputs_hidden": True}}
    solution = new_code_cell("# Solution\nbook.answer('1', 6 * 7)", metadata=folded)
    open_cells(page, lab, tmp_path, solution, new_code_cell("print('the', 'end')"))
    run_all(page)
    page.get_by_text("the end").wait_for()
    assert "42" not in (shown := page.locator(".jp-Notebook").inner_text()) and "6 * 7" not in shown
    page.locator(".jp-InputPlaceholder .jp-Placeholder-content").click()
    expect(page.get_by_text("Answer to 1: 42")).to_be_visible()


def test_a_wide_table_breaks_no_number(page, lab, tmp_path):
    table = "book.table('T', 'Wide.', [{f'c{k}': 1.23456e-7 for k in range(20)}])"
    open_cells(page, lab, tmp_path, new_code_cell(table))
    run_all(page)
    number = page.locator("td", has_text="1.23456e-07").first
    lines = (
        "cell => { const r = new Range(); r.selectNodeContents(cell); return r.getClientRects() }"
    )
    tops = number.evaluate(f"cell => [...({lines})(cell)].map(line => line.top)")
    assert len(set(tops)) == 1


def test_a_slider_redraws_and_is_saved_as_its_picture(page, lab, tmp_path):
    page.set_viewport_size({"width": 1300, "height": 30_000})  # Lab draws only the cells in view
    page.goto(f"{lab}/lab/tree/12-md1.ipynb?token=test")
    page.get_by_text("| Idle").wait_for()
    page.locator(".jp-MarkdownCell mjx-container").first.wait_for()
    expect(page.locator(".jp-RenderedMarkdown", has_text="$")).to_have_count(0)
    run_all(page)

    explorer = page.locator(".widget-vbox")
    picture, readout = explorer.locator("img"), explorer.locator(".widget-readout")
    before = picture.get_attribute("src")
    readout.fill("0.1")
    readout.press("Enter")
    expect(picture).not_to_have_attribute("src", before)
    assert not page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count()

    with page.expect_response(
        lambda reply: reply.request.method == "PUT" and ".ipynb" in reply.url
    ):
        page.keyboard.press("Control+s")
    saved = (tmp_path / "book/12-md1.ipynb").read_text("utf-8")
    assert "to get sliders" in saved and "widget-view" not in saved
