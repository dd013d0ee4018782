"""Checks, tables and figures. Each shows itself and attaches its record to the cell's output."""

import base64
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from IPython import get_ipython
from IPython.display import clear_output, display

from ..core.numerics import exact
from ..core.numerics.errors import ParameterError
from . import comparisons, figures, markup
from .comparisons import CONFIDENCE, CheckFailed, Printed, flatten, numeric, pairs, text
from .records import FORMATS, KEY, KINDS, stem
from .sources import ALIASES, SOURCES
from .tables import Table

_SHOWN = 4  # values that a record lists before it cuts the list short


def equation(name: str, expression: Any) -> None:
    """Typeset `name` = `expression`, where `name` is LaTeX."""
    formula = rf"$\displaystyle {name} = {sp.latex(expression)}$"
    display({"text/latex": formula, "text/plain": f"{name} = {expression}"}, raw=True)


def rational(value: Any) -> Any:
    """The SymPy `Rational` that the library reads `value` as. A list gives a list."""
    return exact.over(value, lambda one: sp.Rational(exact.number("value", one)))


class OutOfRange(ParameterError):
    """A chapter's parameters are outside the range that it covers."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback."""
        return [str(self)]


def require(condition: Any, sentence: str) -> None:
    """Unless `condition` holds, stop with a `ParameterError` that shows as just `sentence`."""
    if not condition:
        raise OutOfRange(sentence)


def _keep_folded(result: Any) -> None:
    """JupyterLab opens the output of any cell that it runs. A folded solution must show none."""
    cell = getattr(get_ipython(), "parent_header", {}).get("metadata", {})
    folded = "hide-cell" in cell.get("tags", []) and cell.get("jupyter", {}).get("source_hidden")
    if folded and result.success:
        clear_output()


def _filed(kind: str, under: str | Sequence[str]) -> dict[str, Any]:
    """Where the errata put a correction: under its causes, or in an entry of its own."""
    if kind not in KINDS:
        raise ParameterError(f"kind must be one of {list(KINDS)}; got {kind!r}")
    return {"under": flatten(under)} if under else {"kind": kind}


def _listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - _SHOWN} more" if len(items) > _SHOWN else ""
    return ", ".join(items[:_SHOWN]) + more


def _values(values: Any, digits: int = 6) -> str:
    return _listed([text(value, digits) for value in flatten(values)])


def _interval(estimate: Any) -> str:
    return "[{:.5g}, {:.5g}]".format(*estimate.interval(CONFIDENCE))


def _inside(value: Any, estimate: Any) -> bool:
    low, high = estimate.interval(CONFIDENCE)
    return bool(low <= numeric(value) <= high)


def _require(label: str, holds: Any, otherwise: str) -> None:
    if not isinstance(holds, bool | np.bool_ | sp.logic.boolalg.BooleanAtom):
        raise TypeError(f"{label}: a condition must be True or False; got {holds!r}")
    if not holds:
        raise CheckFailed(f"{label}: {otherwise}")


class Chapter:
    """The checks of one notebook against one source: one of the book's, or any with a `citation`.

    Every method takes the source's `label` first, such as "(2.9)" or "Theorem 2.3.1". A `claim`
    is plain text with `$...$` for mathematics, and `at` gives the parameters. A check raises
    `CheckFailed` if it does not hold. Values may be lists, which are compared entry by entry.
    """

    def __init__(self, source: str, citation: str = "") -> None:
        source = ALIASES.get(source, source)
        if not citation and source not in SOURCES:
            raise ParameterError(f"give a citation, or one of {list(SOURCES)}; got {source!r}")
        self._source = {"source": source, "citation": citation} if citation else {"source": source}
        figures.use_style()
        if shell := get_ipython():
            shell.events.register("post_run_cell", _keep_folded)

    def proved(self, label: str, claim: str, derived: Any, stated: Any, fixed: str = "") -> None:
        """SymPy reduces `derived - stated` to zero. `fixed` names any size that was fixed."""
        for left, right in pairs(derived, stated):
            closes = comparisons.reduces_to_zero(left - right)
            _require(label, closes, f"SymPy did not reduce the difference to zero ({claim})")
        self._check(label, "proved", claim, f"For {fixed}." if fixed else "")

    def verified(
        self, label: str, claim: str, first: Any, second: Any, *, at: str, digits: int = 30
    ) -> None:
        """Two independent computations agree to `digits` relative digits."""
        for left, right in pairs(first, second):
            close = comparisons.agreeing_digits(left, right) >= digits
            _require(label, close, f"{text(left, digits + 2)} is not {text(right, digits + 2)}")
        shown = _values(second, min(digits, 6)) if any(map(numeric, flatten(second))) else "zero"
        self._check(label, "verified", claim, f"To {digits} digits at {at}: {shown}.")

    def quoted(self, label: str, claim: str, printed: Any, ours: Any, noise: Any = 0) -> None:
        """Numbers that the source prints, given as strings, are ours at their printed digits."""
        cells = [Printed(shown, value, noise) for shown, value in pairs(printed, ours)]
        for cell in cells:
            _require(label, cell.agrees, f"printed {cell.printed}, but we get {cell.recomputed}")
        recomputed = _listed([cell.recomputed for cell in cells])
        self._check(label, "verified", claim, f"Printed {_values(printed)}; ours {recomputed}.")

    def simulated(
        self, label: str, claim: str, exact: Any, estimate: Any, *, at: str, within: float = 0.1
    ) -> None:
        """`exact` lies in the simulation's 99.9% interval.

        An interval that reaches further than `within` times the value would hold almost any
        answer, and fails the check too.
        """
        for value, one in pairs(exact, estimate):
            _require(label, _inside(value, one), f"{text(value)} is outside {_interval(one)}")
            sharp = one.interval(CONFIDENCE)[1] - one.value <= within * abs(numeric(value))
            _require(label, bool(sharp), f"{_interval(one)} is too wide to test {text(value)}")
        shown = _listed([f"{text(v, 5)} in {_interval(e)}" for v, e in pairs(exact, estimate)])
        self._check(label, "simulated", claim, f"At {at}: {shown} ({CONFIDENCE:.1%} intervals).")

    def corrected(
        self,
        label: str,
        claim: str,
        *,
        printed: Any,
        corrected: Any,
        truth: Any,
        stands: str = "",
        at: str = "",
        digits: int = 30,
        kind: str = "",
        under: str | Sequence[str] = "",
        changes_number: bool = False,
    ) -> None:
        """The `printed` form misses an independent `truth`, and the `corrected` form meets it.

        The three are expressions in symbols, or numbers; `printed` may also be the printed
        string, and `truth` a simulation's estimate. For an inequality, `printed` and `corrected`
        are whether each form holds, and `truth` is text that gives the numbers.

        One call is one erratum, and `stands` says what it leaves intact. Its `kind` is "result"
        if it changes a result, "misprint" (the default, unless `changes_number`), or "copy" if it
        may be damage in the copy read. A consequence names its cause's label in `under` instead.
        """
        filed = _filed(kind or ("result" if changes_number else "misprint"), under)
        if isinstance(truth, str):
            _require(label, corrected, f"the corrected form fails ({truth})")
            _require(label, not printed, f"the printed form holds after all ({truth})")
            evidence = truth
        else:
            holds = all(_meets(one, true, digits) for one, true in pairs(corrected, truth))
            _require(label, holds, f"the corrected {_values(corrected)} is not {_values(truth)}")
            misses = any(_misses(one, true, digits) for one, true in pairs(printed, truth))
            _require(label, misses, f"the printed form holds after all: {_values(printed)}")
            evidence = f"As printed {_values(printed)}; corrected {_values(corrected)}"
            if any(map(_symbolic, flatten(truth))):
                evidence = "SymPy proves the corrected form, and the printed one differs from it"
            elif comparisons.is_estimate(flatten(truth)[0]):
                evidence += f"; simulated {_listed([_interval(e) for e in flatten(truth)])}"
        detail = f"At {at}: {evidence[0].lower()}{evidence[1:]}" if at else evidence
        detail = detail.rstrip(".") + "."
        self._check(label, "corrected", claim, detail, stands=stands, **filed)

    def illustrated(self, label: str, claim: str, holds: Any, evidence: str) -> None:
        """A limit or existence theorem whose claim shows on numbers; the source has the proof."""
        _require(label, holds, f"the numbers do not show that {claim} ({evidence})")
        self._check(label, "illustrated", claim, evidence.rstrip(".") + ".")

    def cited(self, label: str, claim: str, why: str) -> None:
        """A result that is used or skipped without a check."""
        self._check(label, "cited", claim, why.rstrip(".") + ".")

    def table(
        self,
        label: str,
        caption: str,
        rows: Sequence[Mapping[str, Any]],
        *,
        differing: int = 0,
        stands: str = "",
        digits: int = 6,
        under: str | Sequence[str] = "",
    ) -> None:
        """Show rows of {column: value}. Exactly `differing` of the `Printed` cells must differ.

        `under` is the label of the erratum that makes them differ, or a list of such labels.
        """
        table = Table(rows, digits)
        found = f"{table.differing} printed cells differ, not {differing}\n{table.markdown()}"
        _require(label, table.differing == differing, found)
        tex = table.latex(caption, stem({**self._source, "label": label}))
        record: dict[str, Any] = {"files": {"csv": table.csv(), "tex": tex}}
        body = f"**{markup.markdown(label)}.** {markup.markdown(caption)}\n\n{table.markdown()}"
        if table.compared:
            verdict = f"All {table.compared} printed cells agree with ours."
            if differing:
                verdict = f"{differing} of {table.compared} printed cells differ from ours."
                record |= {"status": "corrected", "stands": stands, **_filed("result", under)}
            record = {"status": "verified", "claim": caption, "detail": verdict, **record}
            body += f"\n\n{'† ' if differing else ''}{verdict} {markup.markdown(stands)}".rstrip()
        self._show(label, {"text/markdown": body, "text/plain": table.csv()}, record)

    def figure(self, label: str, caption: str, figure: Any, digits: int = 8) -> None:
        """Show a figure. A label such as "Figure 3.4" marks it as one of the source's.

        Its CSV file has `digits` digits: ask for fewer where the plotted values have fewer.
        """
        record: dict[str, Any] = {"files": {"csv": figures.data(figure, digits)}}
        if re.match(r"Figure [\dIVX]", label):
            detail = "Redrawn from the text."
            record |= {"status": "illustrated", "claim": caption, "detail": detail}
            caption += f" {detail}"
        content = {"image/png": figures.picture(figure), "text/plain": f"<{label}>"}
        for suffix in os.environ.get(FORMATS, "").split():
            vector = base64.b64encode(figures.picture(figure, suffix)).decode()
            record.setdefault("vectors", {})[suffix] = vector
        plt.close(figure)
        alt = markup.plain(f"{label}. {caption}")
        self._show(label, content, record, **{"image/png": {"alt": alt}})
        body = f"**{markup.markdown(label)}.** {markup.markdown(caption)}"
        display({"text/markdown": body, "text/plain": f"{label}. {caption}"}, raw=True)

    def _check(self, label: str, status: str, claim: str, detail: str, **more: Any) -> None:
        claim = claim.rstrip(".") + "."
        line = f"{claim} {detail} {more.get('stands', '')}".strip()
        sign = {"corrected": "✎", "cited": "→"}.get(status, "✓")
        head = f"{sign} **{markup.markdown(label)}**, *{status}.*"
        content = {
            "text/markdown": f"{head} {markup.markdown(line)}",
            "text/plain": f"{label}, {status}. {line}",
        }
        self._show(label, content, {"status": status, "claim": claim, "detail": detail, **more})

    def _show(
        self, label: str, content: dict[str, Any], record: dict[str, Any], **more: Any
    ) -> None:
        # In the metadata, where front ends keep it unseen and nbval does not compare it.
        metadata = {KEY: {**self._source, "label": label, **record}, **more}
        display(content, raw=True, metadata=metadata)


def _symbolic(value: Any) -> bool:
    return isinstance(value, sp.Basic) and bool(value.free_symbols)


def _meets(value: Any, truth: Any, digits: int) -> bool:
    if comparisons.is_estimate(truth):
        return _inside(value, truth)
    if _symbolic(value) or _symbolic(truth):
        return comparisons.reduces_to_zero(value - truth)
    return comparisons.agreeing_digits(value, truth) >= digits


def _misses(value: Any, truth: Any, digits: int) -> bool:
    if isinstance(value, str) and not comparisons.is_estimate(truth):
        return not Printed(value, truth).agrees
    if _symbolic(value) or _symbolic(truth):
        return comparisons.differs_somewhere(value - truth)
    return not _meets(value, truth, digits)
