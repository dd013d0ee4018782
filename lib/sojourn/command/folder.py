"""Write into a user's folder: one run at a time, whole files only, and over nobody's work."""

import os
import shutil
import tempfile
from collections.abc import Container, Mapping
from pathlib import Path

from filelock import FileLock

from . import BookError, catalogue, checksums


def lock(root: Path) -> FileLock:
    """Hold this while a folder is read and rewritten, so that two runs take turns."""
    name = checksums.checksum(os.fsencode(f"{Path.home()} {root.resolve()}"))
    return FileLock(Path(tempfile.gettempdir(), f"sojourn-{name}.lock"))


def check(root: Path, contents: Mapping[str, bytes | None], listed: Container[object] = ()) -> None:
    """Stop unless these files can be written without loss. `listed` has (name, checksum) pairs."""
    for parent in sorted({(root / name).parent for name in contents}):
        nearest = next(one for one in (parent, *parent.parents) if os.path.lexists(one))
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise BookError(f"cannot write to {nearest}: it is not a folder that you may write in")
    theirs = [
        n for n in sorted(contents) if not checksums.may_replace(root, n, contents[n], listed)
    ]
    if not theirs:
        return
    way_on = "Choose another --out, or rename them, and run again."
    if all(name.endswith(".ipynb") and catalogue.is_source(root / name) for name in theirs):
        way_on = "If you saved them during the run, just run again; else choose another --out."
    raise BookError(
        f"you have changed these files in {root}, or sojourn did not write them:\n  "
        + "\n  ".join(theirs)
        + f"\nThey are kept, and nothing was written. {way_on}"
    )


def holds(path: Path, content: bytes) -> bool:
    return path.is_file() and checksums.with_plain_line_ends(path.read_bytes()) == content


def write(root: Path, contents: Mapping[str, bytes]) -> int:
    """Write the files that differ, in this order, and count them. All are drafted first."""
    for parent in {(root / name).parent for name in contents}:
        for draft in parent.glob(".[0-9]*-[0-9]*.part"):  # of a run that was killed
            draft.unlink()
    drafts: dict[Path, Path] = {}
    try:
        for name, content in contents.items():
            path = (root / name).resolve()
            if not holds(path, content):
                path.parent.mkdir(parents=True, exist_ok=True)
                drafts[path] = path.with_name(f".{os.getpid()}-{len(drafts)}.part")
                drafts[path].write_bytes(content)
                if path.exists():
                    shutil.copymode(path, drafts[path])
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise BookError(f"cannot write {path}: {error.strerror}") from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    return len(drafts)
