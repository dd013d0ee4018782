"""Print a notebook without its outputs, for Git to compare."""

import json
import sys
from pathlib import Path

for cell in json.loads(Path(sys.argv[1]).read_bytes())["cells"]:
    print("# %%", cell["cell_type"], *cell["metadata"].get("tags", []))
    print("".join(cell["source"]), end="\n\n")
