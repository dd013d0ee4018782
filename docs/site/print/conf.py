"""Sphinx settings for the printed edition."""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

from sojourn import __version__

project, author, release = "sojourn", "The sojourn project", __version__
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath", "colon_fence"]
myst_dmath_double_inline = True
pygments_style = "friendly"
today = " "

latex_engine = "xelatex"
latex_use_xindy = False
latex_show_pagerefs = True
latex_table_style = ["booktabs"]
latex_additional_files = ["sojournbook.sty"]
latex_documents = [("index", "sojourn.tex", "Processor-sharing and fluid queues", author, "manual")]
latex_elements = {
    "papersize": "a4paper",
    "extraclassoptions": "openany",
    "fontpkg": "",  # Latin Modern, to match the mathematics
    "fncychap": "",
    "releasename": "sojourn",
    "fvset": r"\fvset{fontsize=\fontsize{8.4}{10.2}\selectfont}",  # 100 characters to the line
    "preamble": r"\usepackage{sojournbook}\input{characters}",
    "printindex": "",
    "sphinxsetup": "hmargin=24mm, vmargin=26mm, TitleColor={gray}{0}, "
    "InnerLinkColor={RGB}{0,80,130}, pre_border-width=0pt, pre_border-radius=0pt, "
    "pre_background-TeXcolor={gray}{0.96}",
}


def fit_formulas(app: Sphinx, document: Any, name: str) -> None:
    """Shrink a display that is too wide. Sphinx's own wrapping would not allow it a tag."""
    for display in list(document.findall(nodes.math_block)):
        formula = " ".join(display.astext().split("\n\n")).strip()
        if not re.match(r"\\begin{(align|gather|multline)\*?}", formula):
            tag = "".join(re.findall(r"\\tag{(?:[^{}]|{[^{}]*})*}", formula)[:1])
            formula = rf"\fitted{{{tag}}}{{{formula.replace(tag, '')}}}"
        display.replace_self(nodes.raw("", f"\n{formula}\n", format="latex"))


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", fit_formulas)
