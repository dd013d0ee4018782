"""Put text into Markdown, LaTeX and CSV so that it stays text. Only `$...$` is mathematics."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import accumulate

from pylatexenc.latex2text import LatexNodes2Text
from pylatexenc.latexencode import unicode_to_latex

# As in Pandoc, "$5 or $6" is no formula. "$ \rho $" is one, as it has no word between the signs.
_TIGHT, _SPACED = r"(?=\S)[^$\n]+(?<=\S)", r"(?![^$]* [a-z]{2,} )[^$\n]*[A-Za-z][^$\n]*"
_MATH = re.compile(rf"\$({_TIGHT}|{_SPACED})\$(?!\d)")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|inf)")
# A formula that uses any other command is written out as text: TeX commands can read files.
_COMMANDS = frozenset(
    re.findall(
        r"\w+",
        """alpha beta gamma delta epsilon varepsilon zeta eta theta kappa lambda mu nu xi pi rho
        sigma tau phi varphi chi psi omega Gamma Delta Theta Lambda Pi Sigma Phi Psi Omega ell
        frac tfrac sqrt sum prod int lim limsup liminf inf sup min max arg log exp sin cos tan sinh
        cosh tanh arctan det binom partial nabla infty cdot cdots dots ldots times pm le ge leq geq
        ne neq ll gg sim approx propto equiv to downarrow uparrow in notin subset cup cap wedge mid
        vert lfloor rfloor lceil rceil left right big Big bar hat tilde check dot overline mathrm
        mathbf mathbb mathcal mathsf text operatorname quad star ast prime top vartheta varrho varpi
        iota upsilon Xi Upsilon Pr langle rangle Vert lvert rvert lVert rVert ln coth cot arcsin
        arccos asymp simeq vee land lor neg subseteq setminus emptyset forall exists rightarrow
        Rightarrow mapsto mp circ perp Re Im dfrac bigl bigr Bigl Bigr widehat widetilde ddot vec
        underline mathit boldsymbol qquad limits substack bmod gcd middle colon leftarrow
        leftrightarrow Leftarrow Leftrightarrow iff implies longrightarrow supset supseteq oplus
        otimes div bigcup bigcap cong varsigma nearrow searrow dagger sec csc deg dim ker
        displaystyle textstyle textrm underbrace overbrace stackrel breve lesssim gtrsim""",
    )
)
# What pylatexenc leaves to the font, though LaTeX's default one has another sign in that place.
_UNSAFE = {"|": r"\textbar{}", "[": "{[}", "*": "{*}"}
_NEEDS_T1 = re.compile(r"\\(k|DH|dh|DJ|dj|NG|ng|TH|th|guil\w+|quote\w+base)\b")
# Beyond Latin letters and punctuation, its commands may need a package that a draft lacks.
_STANDARD = re.compile("[\0-ňŊ-ſ\u2000-\u205f€™]")
_ENVIRONMENT = re.compile(r"\\begin{(cases|[pb]?matrix)}(.*?)\\end{\1}")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": r"\$"}


def _is_plain_formula(formula: str) -> bool:
    bare = _ENVIRONMENT.sub(lambda m: re.sub(r"\\\\|(?<!\\)&", " ", m[2]), formula)
    bare = re.sub(r"\\[{},:;!|%_ ]", " ", bare)
    depths = list(accumulate(((c == "{") - (c == "}") for c in bare), initial=0))
    known = _COMMANDS.issuperset(re.findall(r"\\([A-Za-z]*)", bare))
    return known and min(depths) == depths[-1] == 0 and not re.search(r"[%&#`]|\^\^|]\(", bare)


def _convert(text: str, prose: Callable[[str], str], formula: Callable[[str], str]) -> str:
    pieces = _MATH.split(" ".join(text.split()))
    for i, piece in enumerate(pieces):
        if i % 2 and _is_plain_formula(piece):
            pieces[i] = f"${formula(piece.strip())}$"
        else:
            pieces[i] = prose(f"${piece}$" if i % 2 else piece)
    return "".join(pieces)


def markdown(text: str) -> str:
    """One line of Markdown, safe in a table cell."""

    def prose(piece: str) -> str:
        return re.sub(r"[\\`*_\[\]|~&<>$]", lambda m: _ENTITIES.get(m[0], "\\" + m[0]), piece)

    def formula(piece: str) -> str:
        names = {"<": r"\lt ", ">": r"\gt ", "|": r"\vert ", r"\|": r"\Vert ", "*": r"\ast "}
        return re.sub(r"\\\||[<>|*]", lambda m: names[m[0]], piece).strip()

    return _convert(text, prose, formula)


def _in_latex(character: str) -> str | None:
    """A character for pdflatex, or None if that has no way to set it."""
    encoded = unicode_to_latex(character, unknown_char_policy="keep", unknown_char_warning=False)
    is_symbol = _COMMANDS.issuperset(re.findall(r"\\(?!ensuremath)([A-Za-z]+)", encoded))
    if not encoded.isascii() or not (_STANDARD.match(character) or is_symbol):
        return None
    if _NEEDS_T1.search(encoded):
        return rf"{{\fontencoding{{T1}}\selectfont {encoded}}}"
    return _UNSAFE.get(character, encoded)


def latex(text: str) -> str:
    def prose(piece: str) -> str:
        return "".join(_in_latex(c) or f"(U+{ord(c):04X})" for c in piece)

    def formula(piece: str) -> str:
        return "".join(c if c.isascii() else rf"\mbox{{{prose(c)}}}" for c in piece)

    return _convert(unicodedata.normalize("NFC", text), prose, formula)


def latex_losses(text: str) -> list[str]:
    """What `latex` cannot set as it is meant, each as a sentence."""
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    formulas = [one for one in _MATH.findall(text) if not _is_plain_formula(one)]
    losses = [f"the formula {one} is not plain mathematics, and is set as text" for one in formulas]
    if missing := "".join(dict.fromkeys(c for c in text if not _in_latex(c))):
        losses.append(f"pdflatex has no letters for {missing}, so their codes stand there")
    return losses


@lru_cache(maxsize=1024)
def _spelled(formula: str) -> str:
    if not _is_plain_formula(formula):
        return formula
    formula = re.sub(r"\\[td]frac", r"\\frac", formula)
    formula = re.sub(r"\\frac{([^{}]*[-+ ][^{}]*)}", r"\\frac{(\1)}", formula)
    formula = re.sub(r"(\\frac{[^{}]*}|[_^]){([^{}]*[-+ ][^{}]*)}", r"\1{(\2)}", formula)
    return " ".join(LatexNodes2Text().latex_to_text(f"${formula}$").split())


def spoken(text: str) -> str:
    """Text with its formulas spelled in Unicode, for a screen reader or a search result."""
    return _MATH.sub(lambda formula: _spelled(formula[1]), text)


def plain(text: str) -> str:
    """Text without the marks of its formulas, as a name that is easy to type for a CSV column."""

    def bare(formula: re.Match[str]) -> str:
        return " ".join(re.sub(r"\\[,;:! ]", " ", formula[1]).replace("\\", "").split())

    return _MATH.sub(bare, text)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str = "---") -> str:
    """A table of cells that are Markdown already."""
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, [align] * len(header), *rows])


def csv_text(rows: Iterable[Sequence[str]]) -> str:
    """CSV in which no cell can start a spreadsheet formula."""

    def inert(cell: str) -> str:
        risky = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
        return "'" + cell if risky else cell

    buffer = io.StringIO()
    cells = ([inert(" ".join(cell.splitlines())) for cell in row] for row in rows)
    csv.writer(buffer, lineterminator="\n").writerows(cells)
    return buffer.getvalue()
