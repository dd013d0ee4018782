"""Collect the records that checks, tables and figures leave in a notebook's outputs."""

import base64
import re
from collections.abc import Iterator, Mapping
from typing import Any

from .sources import ALIASES, SOURCES

KEY = "sojourn"
STATUSES = {
    "proved": "SymPy reduces the difference to zero for symbolic parameters.",
    "verified": "Two independent computations agree, to the digits given.",
    "simulated": "The value lies in the interval of a seeded simulation.",
    "corrected": "Running code shows that the printed form fails and the corrected form holds.",
    "illustrated": "A limit or existence theorem shown on numbers, or a figure redrawn. "
    "The proof is left to the source.",
    "cited": "Used or skipped without a check, for the reason given.",
}
KINDS = {
    "result": "Errors that change a result",
    "misprint": "Misprints",
    "copy": "Possible damage in our copy",
}

Record = dict[str, Any]


def collect(notebooks: Mapping[str, Any]) -> Iterator[Record]:
    """Every record, in reading order, with the name of its notebook and any picture."""
    for name in sorted(notebooks):
        for cell in notebooks[name].cells:
            for output in cell.get("outputs", []):
                if record := output.get("metadata", {}).get(KEY):
                    source = ALIASES.get(record["source"], record["source"])
                    png = output.data.get("image/png")
                    yield {**record, "source": source, "notebook": name, "png": png}


def stem(record: Record) -> str:
    """Where a table or figure goes under figures/, without the suffix."""
    name = "-".join(re.findall(r"[a-z0-9]+(?:\.[0-9]+)*", record["label"].lower()))
    return f"{SOURCES[record['source']].folder}/{name or 'unnamed'}"


def files(record: Record) -> dict[str, bytes]:
    """The files of a table or figure, by their path from the top of the book."""
    texts = record.get("files", {})
    contents = {suffix: texts[suffix].encode() for suffix in ("csv", "tex") if suffix in texts}
    if record["png"]:
        contents["png"] = base64.b64decode(record["png"])
    return {f"figures/{stem(record)}.{suffix}": content for suffix, content in contents.items()}
