"""Build the web edition into the folder given: gather the pages, add the contents, run Sphinx."""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from book import README, ROOT, SITE, Chapter, chapters, index_of_labels, main_places, parts
from sphinx.cmd.build import build_main

from sojourn.book import markup, records
from sojourn.command import catalogue

PLOT = "The plot that the code above draws."
FORMATS = {"csv": "data (CSV)", "tex": "LaTeX", "pdf": "PDF", "svg": "SVG", "png": "PNG"}
INDEX_LINK = "[{0.kind} in {0.chapter:.2}](../notebooks/{0.chapter}.ipynb#{0.anchor})"
LINK_TO_A_PLACE = re.compile(r"\[((?:[^][]|\\[][])*)]\(([\w./]*?)([\w-]+)\.ipynb#([\w-]+)\)")


def toctree(caption: str, pages: list[str]) -> str:
    return "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""])


def contents() -> str:
    """The parts of notebooks/README.md, then the pages in the order of the README's table."""
    trees = [toctree("The book", ["notebooks/README", "docs/labels"])]
    for part, titles in parts().items():
        trees.append(
            toctree(part, [f"{title} <notebooks/{name}>" for name, title in titles.items()])
        )
    listed = re.findall(r"^\| \[[^]]+]\(docs/(.+?)\.md\)", README, flags=re.M)
    pages = dict.fromkeys([*listed, *sorted(path.stem for path in ROOT.glob("docs/*.md")), "api"])
    return "\n".join(
        [*trees, toctree("Manual", [*(f"docs/{page}" for page in pages), "CHANGELOG"])]
    )


def linked(markdown: str, book: dict[str, Chapter]) -> str:
    """Links to places in chapters as HTML, since Sphinx knows only the anchors of headings."""

    def as_html(link: re.Match[str]) -> str:
        words, folder, name, anchor = link.groups()
        if anchor not in {place.anchor for place in book[name].places}:
            sys.exit(f"{name} has no place {anchor!r}, to which {link[0]} links")
        return f'<a class="reference internal" href="{folder}{name}.html#{anchor}">{words}</a>'

    return LINK_TO_A_PLACE.sub(as_html, markdown)


def anchor(name: str) -> str:
    return f'<span class="place" id="{name}"></span>'


def downloads(record: records.Record) -> str:
    paths = {suffix: f"figures/{records.stem(record)}.{suffix}" for suffix in FORMATS}
    links = [
        f'<a href="../{path}" download>{FORMATS[suffix]}</a>'
        for suffix, path in paths.items()
        if (ROOT / path).is_file()
    ]
    return f'\n\n<p class="downloads">Download: {" · ".join(links)}</p>'


def with_places(chapter: Chapter, outputs: list) -> list:
    """The outputs with an anchor before each record, and links after each table and caption."""
    marked, after_caption = [], ""
    for output in outputs:
        record, content = chapter.record(output), output.get("data", {})
        if record and record["png"]:
            html = {"text/html": anchor(record["anchor"])}
            marked.append(nbformat.v4.new_output("display_data", html))
            after_caption = downloads(record)
        elif "text/markdown" in content:
            links = downloads(record) if record and "files" in record else after_caption
            start, after_caption = anchor(record["anchor"]) if record else "", ""
            content["text/markdown"] = start + content["text/markdown"] + links
        marked.append(output)
    return marked


def for_the_web(chapter: Chapter, book: dict[str, Chapter]) -> bytes:
    notebook = chapter.notebook
    notebook.metadata.pop("widgets", None)  # a saved slider would load scripts from the network
    for index, cell in enumerate(notebook.cells):
        if cell.cell_type == "markdown":
            pieces = []
            for text, places in chapter.blocks[index]:
                anchors = "".join(anchor(place.anchor) for place in places)
                pieces += [f"<div>{anchors}</div>", text] if places else [text]
            cell.source = linked("\n\n".join(pieces), book)
        elif cell.cell_type == "code":
            # MyST-NB reads an alt text from the cell, where Jupyter reads it from the output.
            pictures = [out for out in cell.outputs if "image/png" in out.get("data", {})]
            if alts := [out.metadata.get("image/png", {}).get("alt", PLOT) for out in pictures]:
                cell.metadata["mystnb"] = {"image": {"alt": " ".join(alts)}}
            cell.outputs = with_places(chapter, cell.outputs)
    return catalogue.serialise(notebook)


def labels_for_the_search(book: dict[str, Chapter]) -> str:
    rows = [
        [p.label, f"notebooks/{p.chapter}", p.anchor, f"{p.kind} in chapter {p.chapter[:2]}"]
        + [f"{p.source}. {markup.spoken(p.about)}"]
        for p in main_places(book)
    ]
    return f"const LABELS = {json.dumps(rows)};\n"


def main(target: str) -> int:
    book = chapters()
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        shutil.copytree(ROOT / "figures", source / "figures")
        paths = [*ROOT.glob("notebooks/*.md"), *ROOT.glob("docs/*.md"), ROOT / "CHANGELOG.md"]
        pages = {path.relative_to(ROOT).as_posix(): path.read_text("utf-8") for path in paths}
        pages["index.md"] = f"{README}\n{contents()}"
        pages["docs/api.md"] = (SITE / "api.md").read_text("utf-8")
        pages["docs/labels.md"] = index_of_labels(book, INDEX_LINK)
        for name, text in pages.items():
            (source / name).parent.mkdir(exist_ok=True)
            (source / name).write_text(linked(text, book), "utf-8")
        for name, chapter in book.items():
            (source / f"notebooks/{name}.ipynb").write_bytes(for_the_web(chapter, book))
        shutil.copy(ROOT / "CITATION.cff", source)
        options = ["--fail-on-warning", "--quiet", "--conf-dir", str(SITE)]
        status = build_main([*options, "--doctree-dir", f"{scratch}/trees", str(source), target])
    if not status:
        hidden = shutil.ignore_patterns(".*")
        shutil.copytree(
            ROOT / "figures", Path(target, "figures"), ignore=hidden, dirs_exist_ok=True
        )
        Path(target, "_static/labels.js").write_text(labels_for_the_search(book), "utf-8")
        print(f"Open {Path(target, 'index.html')}")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
