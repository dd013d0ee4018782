"""Sphinx settings for the web edition. It shows the stored outputs and loads nothing remote."""

import re

from sphinx.application import Sphinx
from sphinx.search.en import SearchEnglish

project = "sojourn"
author = ""
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx-mathjax-offline"]
default_role = "literal"

myst_enable_extensions = ["dollarmath", "amsmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_render_markdown_format = "myst"
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "sphinx_book_theme"
html_title = "sojourn"
html_show_copyright = False
html_theme_options = {
    "use_download_button": True,
    "use_fullscreen_button": False,
    "navbar_persistent": [],  # the sidebar has a search field already
}
html_static_path = ["static"]
html_css_files = ["book.css"]
html_js_files = [
    "fit.js",
    "page.js",
    ("labels.js", {"defer": "defer"}),
    ("search.js", {"defer": "defer"}),
]

WORD = r"\(\d+\)|[\wÀ-ſ]+(?:\.\d+)*"  # for Python and for JavaScript, whose \w is ASCII


class SearchLabels(SearchEnglish):
    """Sphinx splits at points and drops bare numbers. Here "3.13" and "(34)" are words."""

    js_splitter_code = f"var splitQuery = (query) => query.match(/{WORD}/g) ?? [];"

    def split(self, text: str) -> list[str]:
        return re.findall(WORD, text)


def setup(app: Sphinx) -> None:
    app.add_search_language(SearchLabels)
