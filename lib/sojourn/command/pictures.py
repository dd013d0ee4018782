"""Keep a stored picture when its redrawing differs only as one processor's does from another's."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from PIL import Image, ImageChops

from ..book import records
from .folder import holds

_NOISE = 2  # levels out of 255; rounding in the antialiasing makes one


def _pictures(notebook: Any) -> Iterator[tuple[Any, Any]]:
    """Each output with a picture, under a key that finds it again in another run."""
    for cell in notebook.cells:
        for index, output in enumerate(cell.get("outputs", [])):
            if "image/png" in output.get("data", {}):
                yield (cell.source, index), output


def _look_alike(first: str, second: str) -> bool:
    if first == second:
        return True
    try:
        one, other = (Image.open(io.BytesIO(base64.b64decode(png))) for png in (first, second))
        difference = ImageChops.difference(one.convert("RGB"), other.convert("RGB"))
    except (OSError, ValueError):
        return False
    return one.size == other.size and max(difference.tobytes()) <= _NOISE


def _is_on_disk(record: records.Record, png: str, root: Path) -> bool:
    """Whether the folder has this very figure. Jupyter may have saved a newer one than that."""
    files = records.files({**record, "vectors": {}, "png": png})
    return all(holds(root / name, content) for name, content in files.items())


def keep_unchanged(new: Any, old: Any, root: Path) -> None:
    """Where `new` has redrawn a picture of `old`, take the old one, and its vector files."""
    earlier = dict(_pictures(old))
    for key, output in _pictures(new):
        stored = earlier[key].data["image/png"] if key in earlier else ""
        if not _look_alike(output.data["image/png"], stored):
            continue
        output.data["image/png"] = stored
        record = output.metadata.get(records.KEY, {})
        if record.get("vectors") and _is_on_disk(record, stored, root):
            for suffix in list(record["vectors"]):
                if (root / f"figures/{records.stem(record)}.{suffix}").is_file():
                    del record["vectors"][suffix]
