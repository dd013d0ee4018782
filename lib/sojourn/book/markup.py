"""Put text into Markdown, LaTeX and CSV so that it stays text. Only `$...$` is mathematics."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate

_MATH = re.compile(r"\$(?=\S)([^$\n]+)(?<=\S)\$(?!\d)")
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
        underline mathit boldsymbol qquad limits substack bmod gcd middle colon""",
    )
)
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    **{character: "\\" + character for character in "&%$#_{}"},
}
_SIGNS = dict(re.findall(r"(\S)(\w+)", "±pm ∞infty ×times ≤le ≥ge ≠ne ≈approx →to ∈in ·cdot µmu"))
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
            pieces[i] = f"${formula(piece)}$"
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


def _letter(character: str) -> str:
    """A character for pdflatex. One that it cannot set shows as its code, and stops nothing."""
    name = unicodedata.name(character, "")
    greek = name.split()[-1].replace("LAMDA", "LAMBDA") if name.startswith("GREEK") else ""
    command = _SIGNS.get(character) or (greek.title() if "CAPITAL" in name else greek.lower())
    if command in _COMMANDS:
        return rf"\ensuremath{{\{command}}}"
    decomposed = unicodedata.normalize("NFD", character)
    if re.fullmatch(
        r"[ -~ß–—‘’“”†…°§²³øØłŁ]|[A-Za-z][\u0300-\u0308\u030a-\u030c\u0327]", decomposed
    ):
        return character
    return "-" if character == "−" else f"(U+{ord(character):04X})"


def latex(text: str) -> str:
    for formula in _MATH.findall(text):
        if not _is_plain_formula(formula):
            warnings.warn(f"${formula}$ is not plain mathematics, and is set as text", stacklevel=4)
    escaped = _convert(text, lambda piece: "".join(_LATEX.get(c, c) for c in piece), str)
    return "".join(map(_letter, escaped))


def plain(text: str) -> str:
    """Text without the marks of its formulas, for a CSV file or a screen reader."""
    return text.replace("$", "").replace("\\", "")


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
