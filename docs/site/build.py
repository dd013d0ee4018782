"""Build the web edition into the folder given: gather the pages, add the contents, run Sphinx."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from sojourn.command import catalogue

SITE = Path(__file__).resolve().parent
ROOT = SITE.parents[1]
README = (ROOT / "README.md").read_text("utf-8")
PLOT = "The plot that the code above draws."


def toctree(caption: str, pages: list[str]) -> str:
    return "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""])


def contents() -> str:
    """The parts of notebooks/README.md, then the pages in the order of the README's table."""
    parts = re.split(r"^## (.+)$", (ROOT / "notebooks/README.md").read_text("utf-8"), flags=re.M)
    trees = [toctree("The book", ["notebooks/README"])]
    for title, part in zip(parts[1::2], parts[2::2], strict=True):
        chapters = re.findall(r"^\| \[([^]]+)]\((\d[^)]+)\.ipynb\)", part, flags=re.M)
        trees.append(toctree(title, [f"{text} <notebooks/{name}>" for text, name in chapters]))
    listed = re.findall(r"^\| \[[^]]+]\(docs/(.+?)\.md\)", README, flags=re.M)
    pages = dict.fromkeys([*listed, *sorted(path.stem for path in ROOT.glob("docs/*.md")), "api"])
    return "\n".join([*trees, toctree("Manual", [f"docs/{page}" for page in pages])])


def for_the_web(path: Path) -> bytes:
    """The chapter without its last cell of links, which the theme adds, and with alt texts."""
    notebook = catalogue.read(path)
    del notebook.cells[-1]
    notebook.metadata.pop("widgets", None)  # a saved slider would load scripts from the network
    for cell in notebook.cells:
        # MyST-NB reads an alt text from the cell, where Jupyter reads it from the output.
        pictures = [out for out in cell.get("outputs", []) if "image/png" in out.get("data", {})]
        alts = [out.metadata.get("image/png", {}).get("alt", PLOT) for out in pictures]
        if alts:
            cell.metadata["mystnb"] = {"image": {"alt": " ".join(alts)}}
    return catalogue.serialise(notebook)


def main(target: str) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        for folder in ("notebooks", "docs"):
            (source / folder).mkdir(parents=True)
            for path in (ROOT / folder).glob("*.md"):
                shutil.copy(path, source / folder)
        for path in catalogue.chapters_in(ROOT / "notebooks"):
            (source / "notebooks" / path.name).write_bytes(for_the_web(path))
        shutil.copytree(ROOT / "figures", source / "figures")
        shutil.copy(SITE / "api.md", source / "docs")
        (source / "index.md").write_text(f"{README}\n{contents()}", "utf-8")
        options = ["--fail-on-warning", "--quiet", "--conf-dir", str(SITE)]
        status = build_main([*options, "--doctree-dir", f"{scratch}/trees", str(source), target])
    if not status:
        print(f"Open {Path(target, 'index.html')}")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
