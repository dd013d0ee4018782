"""Collect the records that checks, tables and figures leave in a notebook's outputs."""

import base64
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from .sources import EQUAL_SHARING, SOURCES

KEY = "sojourn"
FORMATS = "SOJOURN_FORMATS"  # the variable that asks a kernel for vector figures
KEEP_GOING = "SOJOURN_KEEP_GOING"  # the variable that makes every chapter go on past a failure
VECTORS = (".pdf", ".svg")
STATUSES = {
    "proved": "SymPy reduces the difference to zero for symbolic parameters.",
    "verified": "Two independent computations agree, to the digits given.",
    "simulated": "The value lies in the interval of a seeded simulation.",
    "inconclusive": "The simulation's interval is too wide to tell.",
    "corrected": "Running code shows that the printed form fails and the corrected form holds.",
    "illustrated": "A limit or existence theorem shown on numbers, or a figure redrawn. "
    "The proof is left to the source.",
    "cited": "Used or skipped without a check, for the reason given.",
    "failed": "The check does not hold.",
}
KINDS = {
    "result": "Errors that change a result",
    "conjecture": "Conjectures that fail",
    "proof": "Gaps and slips in proofs whose results stand",
    "numerical": "Rounding and numerical noise",
    "misprint": "Misprints",
    "copy": "Possible damage in our copy",
}

Record = dict[str, Any]


def _outputs(notebook: Any) -> list[Any]:
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return [output for output in outputs if KEY in output.get("metadata", {})]


def _upgraded(record: Record) -> Record:
    """A record of format 1 in today's form. It had another name for one source, and no kinds."""
    if "changes_number" in record:
        record = {"kind": "result" if record["changes_number"] else "misprint", **record}
    if record["source"] == "Mandjes and Roijers" and "citation" not in record:
        record = {**record, "source": EQUAL_SHARING}
    return record


def anchor(kind: str, label: str) -> str:
    """The name of a place in a chapter, such as table-3-1 or check-theorem-2-3-1."""
    return "-".join(re.findall(r"[a-z0-9]+", f"{kind} {label}".lower())) or "place"


def _kind_of_place(record: Record) -> str:
    if "files" in record:
        kind = "table" if "tex" in record["files"] else "figure"
        return "" if record["label"].lower().startswith(kind) else kind
    if "answer" in record:
        return "answer"
    return "erratum" if record["status"] == "corrected" else "check"


def collect(notebooks: Mapping[str, Any]) -> Iterator[Record]:
    """Every record, in reading order, with its notebook's name, its anchor and any picture."""
    for name in sorted(notebooks):
        seen: Counter[str] = Counter()
        for output in _outputs(notebooks[name]):
            record = _upgraded(output.metadata[KEY])
            place = anchor(_kind_of_place(record), record["label"])
            seen[place] += 1
            place += f"-no{seen[place]}" if seen[place] > 1 else ""
            yield {**record, "notebook": name, "anchor": place, "png": output.data.get("image/png")}


def checks(notebooks: Mapping[str, Any]) -> list[Record]:
    return [record for record in collect(notebooks) if "status" in record]


def drop_vectors(notebooks: Mapping[str, Any]) -> None:
    """Vector figures pass through the records, but a notebook is stored without them."""
    for output in (output for notebook in notebooks.values() for output in _outputs(notebook)):
        output.metadata[KEY].pop("vectors", None)


def _slug(text: str) -> str:
    return "-".join(re.findall(r"[^\W_]+(?:\.[0-9]+)*", text.lower()))[:60] or "unnamed"


def stem(record: Record) -> str:
    """Where a table or figure goes under figures/, without the suffix."""
    known = SOURCES.get(record["source"])
    return f"{known.folder if known else _slug(record['source'])}/{_slug(record['label'])}"


def files(record: Record) -> dict[str, bytes]:
    """The files of a table or figure, by their path from the top of the book."""
    texts, pictures = record.get("files", {}), {**record.get("vectors", {}), "png": record["png"]}
    contents = {suffix: texts[suffix].encode() for suffix in ("csv", "tex") if suffix in texts}
    contents |= {s: base64.b64decode(pictures[s]) for s in ("png", "pdf", "svg") if pictures.get(s)}
    return {f"figures/{stem(record)}.{suffix}": content for suffix, content in contents.items()}


def files_of(notebooks: Mapping[str, Any]) -> dict[str, bytes]:
    return {path: data for record in collect(notebooks) for path, data in files(record).items()}
