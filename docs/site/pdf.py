"""Typeset the whole book as the PDF file given: one MyST document, Sphinx, and XeLaTeX."""

import ast
import re
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from book import README, ROOT, SITE, Chapter, chapters, index_of_labels, parts
from pylatexenc.latexencode import unicode_to_latex
from sphinx.cmd.build import build_main

from sojourn.book import markup, records
from sojourn.command import catalogue

LINK = re.compile(r"(?<!!)\[((?:[^][]|\\[][])*)]\((?!#)(?:[\w.]+/)*([\w.-]+)\.\w+(?:#([\w-]+))?\)")
SOLUTION = re.compile(r"<details>\s*<summary>.*?</summary>(.*?)</details>", re.DOTALL)
DRAWING = re.compile(r"plt\.|ax\.|ax = |figure, |figure\.|book\.figure\(|plot_tail\(")
# A section, or the end of the last paragraph, that asks the reader to move sliders.
INVITATION = re.compile(r"## Try it.*|\b(Try|Move|Below you can)\b((?!\n\n).)*\Z", re.DOTALL)
COLUMNS = 100
APPENDICES = ["errata", "symbols", "references"]
IN_THE_FONTS = re.compile("[\0-ſ–—‘’“”†…✓✗✎]")
# What XeLaTeX reports when a letter or a link is lost, or a line juts out by 10 points or more.
FAULT = re.compile(
    r"^Missing character.*|^Overfull .hbox \(\d\d+.*|.*eference .* undefined.*", re.M
)


def raw(latex: str) -> str:
    return f"```{{raw}} latex\n{latex}\n```"


def target(chapter: str, anchor: str = "") -> str:
    return f"(to-{chapter}{'-' * bool(anchor)}{anchor})="


def relinked(markdown: str, book: dict[str, Chapter]) -> str:
    """Links within the book become its own, and a link to anything else keeps only its words."""

    def own(link: re.Match[str]) -> str:
        words, page, anchor = link.groups()
        if page not in book and page not in APPENDICES:
            return words
        return f"[{words}](#to-{page}{f'-{anchor}' if anchor else ''})"

    return LINK.sub(own, markdown)


def table(record: records.Record, markdown: str) -> Iterator[str]:
    """The table's own LaTeX file, held in its place and under the source's label."""
    latex = record["files"]["tex"].replace(r"\begin{table}", r"\begin{table}[H]")
    label = markup.latex(record["label"])
    yield raw(latex.replace(r"\caption{", rf"\caption{{\textbf{{{label}.}} ", 1))
    yield from (check(verdict) for verdict in markdown.split("\n\n")[2:])


def figure(record: records.Record, caption: str) -> str:
    path = ROOT / f"figures/{records.stem(record)}.pdf"
    if not path.is_file():
        sys.exit(f"{path} is missing: run `make` first")
    words = markup.latex(caption.removeprefix(f"{record['label']}. "))
    return raw(
        r"\begin{figure}[H]\centering"
        rf"\adjustimage{{scale=0.8, max width=\linewidth}}{{figures/{records.stem(record)}.pdf}}"
        rf"\caption{{\textbf{{{markup.latex(record['label'])}.}} {words}}}\end{{figure}}"
    )


def check(markdown: str) -> str:
    return f":::{{container}} check\n{markdown}\n:::"


def outputs_of(chapter: Chapter, cell: Any) -> Iterator[str]:
    outputs = iter(cell.outputs)
    for output in outputs:
        record, content = chapter.record(output), output.get("data", {})
        if record and "files" in record:  # its anchor must not stay behind on the page before
            shown = content.get("text/markdown") or next(outputs).data["text/plain"]
            first, *rest = [figure(record, shown)] if record["png"] else table(record, shown)
            name = f"index:to-{chapter.name}-{record['anchor']}"
            label = rf"[H]\phantomsection\label{{\detokenize{{{name}}}}}"
            yield from [first.replace("[H]", label, 1), *rest]
        elif record:
            yield target(chapter.name, record["anchor"])
            yield check(content["text/markdown"])
        elif "text/latex" in content:
            yield f"$$\n{content['text/latex'].strip('$ ')}\n$$"
        elif "text/markdown" in content:
            yield content["text/markdown"]
        elif "image/png" not in content:
            yield f"```text\n{(content.get('text/plain') or output.get('text', '')).rstrip()}\n```"


def without_drawing(source: str) -> str:
    """The code without the statements that only draw, and with its imports on few lines."""
    lines: list[str | None] = [*source.removeprefix("# Solution\n").splitlines()]
    for statement in ast.parse("\n".join(map(str, lines))).body:
        text, is_import = ast.unparse(statement), isinstance(statement, ast.ImportFrom)
        if is_import or DRAWING.match(text):
            for number in range(statement.lineno - 1, statement.end_lineno or 0):
                lines[number] = None
        if is_import:
            text = text.replace("import ", "import (") + ")" if len(text) > COLUMNS else text
            lines[statement.lineno - 1] = textwrap.fill(text, COLUMNS, subsequent_indent="    ")
    return "\n".join(line for line in lines if line is not None).strip()


def code_of(chapter: Chapter, cell: Any) -> Iterator[str]:
    if not catalogue.tagged(cell, "hide-input") and (source := without_drawing(cell.source)):
        yield f"```python\n{source}\n```"
    yield from outputs_of(chapter, cell)


def has_sliders(cell: Any) -> bool:
    return cell.cell_type == "code" and bool(re.search(r"^explore\(", cell.source, re.MULTILINE))


def text_and_solutions(chapter: Chapter) -> tuple[list[str], list[str]]:
    text = [raw(rf"\setcounter{{chapter}}{{{int(chapter.number) - 1}}}"), target(chapter.name)]
    solutions, cells = [], chapter.notebook.cells
    for index, cell in enumerate(cells):
        if has_sliders(cell):
            continue
        if cell.cell_type == "code":
            (solutions if catalogue.tagged(cell, "hide-cell") else text).extend(
                code_of(chapter, cell)
            )
            continue
        pieces, blocks = [], chapter.blocks[index]
        for block, places in blocks:
            pieces += [*(target(chapter.name, place.anchor) for place in places), block]
        prose = "\n\n".join(pieces)
        if any(map(has_sliders, cells[index + 1 : index + 2])):  # paper needs no invitation to them
            prose = INVITATION.sub("", prose)
        exercises = [
            place for block in blocks for place in block.places if place.kind == "exercise"
        ]
        for exercise, reasoning in zip(exercises, SOLUTION.findall(prose), strict=True):
            back = f"[{exercise.label}](#to-{chapter.name}-{exercise.anchor})"
            solutions += [
                raw(r"\needspace{6\baselineskip}\medskip"),
                f"**{back}.**",
                reasoning.strip(),
            ]
        text.append(SOLUTION.sub("", prose))
    return text, solutions


def appendix(name: str) -> list[str]:
    page = re.sub(r"<!--.*?-->", "", (ROOT / f"docs/{name}.md").read_text("utf-8")).strip()
    if name == "references":  # each entry's heading is there only to be linked to
        entry = re.compile(r"^### (.*)\n+", re.MULTILINE)
        page = entry.sub(lambda m: f"{target(name, records.anchor('', m[1]))}\n\n", page)
    if name == "symbols":  # a table of several pages does not find its own widths
        widths = r"```{tabularcolumns} \X{17}{100}\X{66}{100}\X{17}{100}" + "\n```\n\n"
        page = page.replace("| Symbol |", widths + "| Symbol |")
    return [target(name), page]


def index(book: dict[str, Chapter]) -> str:
    page = index_of_labels(book, "[{0.kind}](#to-{0.chapter}-{0.anchor})")
    lists = re.compile(r"(?:^- .*\n)+", re.MULTILINE)
    return lists.sub(
        lambda m: f":::{{container}} labels\n{re.sub('(?m)^- ', chr(10), m[0])}:::\n", page
    )


def document(book: dict[str, Chapter]) -> str:
    sources = re.findall(r"^## Sources\n(.*?)^## ", README, re.MULTILINE | re.DOTALL)[0]
    opening = README.split("\n\n")[1]
    how = (
        "This is the printed edition. It leaves out the sliders and the code that only draws, and "
        "gathers the solutions at the back. Chapters have the numbers of their notebooks, whose "
        "first digit is the part."
    )
    pieces = [
        raw(r"\setcounter{secnumdepth}{-1}"),
        "# Preface",
        opening,
        how,
        "## Sources",
        sources,
    ]
    pieces.append(raw(r"\setcounter{secnumdepth}{0}"))
    solutions = ["# Solutions"]
    for number, (part, names) in enumerate(parts().items()):
        pieces += [raw(rf"\part{{{markup.latex(part)}}}")] * bool(number)
        for chapter in map(book.__getitem__, names):
            text, solved = text_and_solutions(chapter)
            pieces += text
            heading = [raw(r"\needspace{12\baselineskip}"), f"## {chapter.number} {chapter.title}"]
            solutions += [*heading, *solved] * bool(solved)
    pieces.append(raw(r"\appendix\addtocontents{toc}{\bigskip}\bookmarksetup{startatroot}"))
    pieces += [*solutions, *(piece for name in APPENDICES for piece in appendix(name)), index(book)]
    # Sphinx takes the first heading for the book's title, so all others go one level down.
    code_or_heading = re.compile(r"^```.*?^```|^(#)(?=#* )", re.MULTILINE | re.DOTALL)
    body = code_or_heading.sub(lambda m: "##" if m[1] else m[0], "\n\n".join(pieces))
    return "# sojourn\n\n" + to_tables_and_figures(relinked(body, book), book)


def to_tables_and_figures(markdown: str, book: dict[str, Chapter]) -> str:
    """Sphinx does not see the labels inside tables and figures, so LaTeX must link to those."""
    places = (place for chapter in book.values() for place in chapter.places)
    inside = {f"to-{p.chapter}-{p.anchor}" for p in places if p.kind in ("table", "figure")}

    def link(found: re.Match[str]) -> str:
        if found[2] not in inside:
            return found[0]
        name = rf"\detokenize{{index:{found[2]}}}"
        return (
            rf"{{latex}}`\hyperref[{name}]{{{markup.latex(found[1])}}} (\autopageref*{{{name}}})`"
        )

    role = "```{eval-rst}\n.. role:: latex(raw)\n   :format: latex\n```\n\n"
    return role + re.sub(r"\[([^][]*)]\(#([\w-]+)\)", link, markdown)


def characters(text: str) -> str:
    """Definitions for the signs in the text that Latin Modern lacks."""
    rare = sorted(set(IN_THE_FONTS.sub("", text)))
    return "".join(f"\\newunicodechar{{{c}}}{{{unicode_to_latex(c)}}}\n" for c in rare)


def main(output: Path) -> int:
    if not (shutil.which("xelatex") and shutil.which("latexmk")):
        sys.exit("`make pdf` needs XeLaTeX and latexmk: docs/commands.md says what to install")
    work = output.with_suffix("")
    shutil.rmtree(work, ignore_errors=True)
    shutil.copytree(ROOT / "figures", work / "latex/figures")
    (work / "source").mkdir()
    text = document(chapters())
    (work / "source/index.md").write_text(text, "utf-8")
    (work / "latex/characters.tex").write_text(characters(text), "utf-8")
    options = [
        "--builder",
        "latex",
        "--fail-on-warning",
        "--quiet",
        "--conf-dir",
        str(SITE / "print"),
    ]
    if status := build_main([*options, str(work / "source"), str(work / "latex")]):
        return status
    command = ["latexmk", "-norc", "-xelatex", "-interaction=nonstopmode", "-no-shell-escape"]
    status = subprocess.run(
        [*command, "sojourn.tex"], cwd=work / "latex", capture_output=True
    ).returncode
    log = (work / "latex/sojourn.log").read_text("utf-8", errors="replace")
    if status:
        sys.exit(
            "\n".join([*re.findall(r"^!.*\n.*", log, re.M)[:9], f"See {work}/latex/sojourn.log"])
        )
    shutil.copy(work / "latex/sojourn.pdf", output)
    faults = FAULT.findall(log)
    print(*faults, f"Wrote {output}", sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
