"""The manual's example for authors does what its page says. CI also runs this on the wheel."""

import re
from pathlib import Path

from drafts import code, snapshot, sojourn, write

PAGE = (Path(__file__).parents[2] / "docs/authors.md").read_text("utf-8")


def test_an_author_gets_her_pages_tables_and_figures(tmp_path):
    setup, parameters, *rest = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    write(tmp_path / "mine.ipynb", setup, code(parameters, "parameters"), *rest)
    before = snapshot(tmp_path)
    result = sojourn(tmp_path, *re.findall(r"```sh\nsojourn (.*)", PAGE)[0].split())
    assert result.returncode == 0, result.stderr
    after = snapshot(tmp_path)
    promised = re.findall(r"^\| `(checked/.*?)`", PAGE, re.MULTILINE)
    assert after.keys() == {*before, *promised, "checked/figures/.checksums.json"}
    assert before.items() <= after.items()
    results = after["checked/docs/results.md"].decode()
    assert "## My draft\n\nThe wait in M/D/1, second draft." in results
    assert re.findall(r"^\| ([(T].*?) \| (\w+)", results, re.MULTILINE) == [
        ("(1)", "verified"),
        ("(2)", "proved"),
        ("Table 1", "verified"),
    ]
    assert rb"\label{tab:my-draft/table-1}" in after["checked/figures/my-draft/table-1.tex"]
