"""Checks, tables and figures. Each shows itself and attaches its record to the cell's output."""

import base64
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
import sympy as sp
from IPython.display import display

from ..core.numerics.errors import ParameterError
from . import answers, figures, findings, markup, plotted
from .comparisons import (
    CONFIDENCE,
    CheckFailed,
    flatten,
    pairs,
    text,
)
from .frontend import Frontend
from .printed import Printed
from .records import FORMATS, KEEP_GOING, KEY, KINDS, stem
from .runs import Measurement, judge
from .sources import SOURCES
from .tables import Table, beside

_SIGNS = {"corrected": "✎", "cited": "→", "inconclusive": "?", "failed": "✗"}
_WAY_ON = "To go on past a failed check, use Chapter(..., strict=False) or --keep-going."


def equation(name: str, expression: Any) -> None:
    """Typeset `name` = `expression`, where `name` is LaTeX."""
    formula = rf"$\displaystyle {name} = {sp.latex(expression)}$"
    display({"text/latex": formula, "text/plain": f"{name} = {expression}"}, raw=True)


class Chapter:
    """The checks of one notebook against one source: one of the book's, or any with a `citation`.

    Every check takes the source's `label` first, such as "(2.9)" or "Theorem 2.3.1". A `claim`
    is plain text with `$...$` for mathematics, and `at` gives the parameters. Values may be
    lists, which are compared entry by entry. A check that does not hold raises `CheckFailed`;
    with `strict=False` it shows what differs, and the notebook goes on.
    """

    def __init__(self, source: str, citation: str = "", *, strict: bool = True) -> None:
        if not citation and source not in SOURCES:
            raise ParameterError(f"give a citation, or one of {list(SOURCES)}; got {source!r}")
        self._source = {"source": source, "citation": citation} if citation else {"source": source}
        self._strict = strict and not os.environ.get(KEEP_GOING)
        self._frontend = Frontend()
        figures.use_style()

    def proved(
        self, label: str, claim: str, derived: Any, stated: Any, fixed: str = "", *, given: Any = ()
    ) -> None:
        """SymPy reduces `derived - stated` to zero.

        `fixed` names any size that was fixed. `given` is a hypothesis, such as `rho < 1`, or a
        list of them.
        """
        with self._checking(label, claim):
            findings.require_identity(derived, stated, given)
            conditions = [fixed] * bool(fixed) + [f"${sp.latex(one)}$" for one in flatten(given)]
            self._check(label, "proved", claim, f"For {', '.join(conditions)}." * bool(conditions))

    def verified(
        self, label: str, claim: str, first: Any, second: Any, *, at: str, digits: int | None = None
    ) -> None:
        """Two independent computations agree to `digits` relative digits.

        The default is three quarters of `mp.dps`, or of a float's 15 digits. To ask for more than
        the values carry is an error.
        """
        with self._checking(label, claim):
            if any(map(findings.is_symbolic, flatten([first, second]))):
                raise ParameterError(
                    f"{label}: a value still holds a symbol; use `proved` for that"
                )
            digits = findings.digits_to_claim(label, digits, first, second)
            for left, right in pairs(first, second):
                shown = f"{text(left, digits + 2)} is not {text(right, digits + 2)}"
                findings.require(
                    findings.meets(left, right, digits), f"at {at}, {shown} to {digits} digits"
                )
            self._check(label, "verified", claim, findings.agreement(first, second, digits, at))

    def quoted(self, label: str, claim: str, printed: Any, ours: Any, noise: Any = 0) -> None:
        """Numbers that the source prints, given as strings, are ours at their printed digits."""
        with self._checking(label, claim):
            cells = [Printed(shown, value, noise) for shown, value in pairs(printed, ours)]
            wrong = [
                f"printed {c.printed}, but we get {c.recomputed}" for c in cells if not c.agrees
            ]
            findings.require(not wrong, "; ".join(wrong))
            recomputed = findings.listed([cell.recomputed for cell in cells])
            self._check(
                label,
                "verified",
                claim,
                f"Printed {findings.listed_values(printed)}; ours {recomputed}.",
            )

    def simulated(
        self, label: str, claim: str, exact: Any, estimate: Any, *, at: str, within: float = 0.1
    ) -> None:
        """`exact` lies in the simulation's 99.9% interval.

        An interval that reaches further than `within` times the value would hold almost any
        answer, so the check is then inconclusive. For a run that grows until it can tell, give
        `Runs.measure` as the `estimate`.
        """
        with self._checking(label, claim):
            verdict = judge(exact, estimate, within)
            misses = [
                f"{text(value)} is outside {findings.interval(one)}"
                for value, one in verdict.missed
            ]
            findings.require(not misses, f"at {at}, {findings.listed(misses)}. {verdict.remark}")
            shown = findings.listed(
                [f"{text(v, 5)} in {findings.interval(e)}" for v, e in verdict.compared]
            )
            detail = f"At {at}: {shown} ({CONFIDENCE:.1%} intervals)." if shown else f"At {at}."
            detail += "" if verdict.sharp or not shown else " That is too rough to tell."
            status = "simulated" if verdict.sharp else "inconclusive"
            self._check(label, status, claim, f"{detail} {verdict.remark}".rstrip())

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
        digits: int | None = None,
        kind: str = "misprint",
        under: str | Sequence[str] = "",
        given: Any = (),
    ) -> None:
        """The `printed` form misses an independent `truth`, and the `corrected` form meets it.

        The three are expressions in symbols, or numbers; `printed` may also be the printed
        string, and `truth` a simulation's estimate. For an inequality, `printed` and `corrected`
        are whether each form holds, and `truth` is text that gives the numbers. `digits` is as in
        `verified`, and `given` as in `proved`.

        One call is one erratum, and `stands` says what it leaves intact. Its `kind` is "result",
        "conjecture", "proof", "numerical", "misprint" or "copy". A consequence names its cause's
        label in `under` instead.
        """
        filed = _filed(kind, under)
        with self._checking(label, claim):
            if isinstance(truth, Measurement):
                truth = [estimate for _, estimate in judge(corrected, truth, 0.1).compared]
            if isinstance(truth, str):
                findings.require(corrected, f"the corrected form fails ({truth})")
                findings.require(not printed, f"the printed form holds after all ({truth})")
                found = truth
            else:
                digits = findings.digits_to_claim(label, digits, corrected, truth)
                found = findings.of_a_correction(printed, corrected, truth, digits, given)
            detail = f"At {at}: {found[0].lower()}{found[1:]}" if at else found
            self._check(label, "corrected", claim, _sentence(detail), stands=stands, **filed)

    def illustrated(self, label: str, claim: str, holds: Any, evidence: str) -> None:
        """A limit or existence theorem whose claim shows on numbers; the source has the proof."""
        with self._checking(label, claim):
            findings.require(holds, f"the numbers do not show it ({evidence})")
            self._check(label, "illustrated", claim, _sentence(evidence))

    def cited(self, label: str, claim: str, why: str) -> None:
        """A result that is used or skipped without a check."""
        self._check(label, "cited", claim, _sentence(why))

    def expect(self, holds: Any, sentence: str, found: Any = None) -> None:
        """Hold a sentence of the text to a condition. Only a failure shows, and what is `found`."""
        with self._checking("The text", sentence):
            findings.require(
                holds,
                "it is not so" if found is None else f"we find {findings.listed_values(found)}",
            )

    def expect_equal(self, derived: Any, stated: Any, sentence: str, *, given: Any = ()) -> None:
        """A step on the way: as `proved`, but only a failure shows."""
        with self._checking("The text", sentence):
            findings.require_identity(derived, stated, given)

    def answer(self, exercise: str, value: Any, digits: int = 4) -> None:
        """Show the answer to an exercise such as "12.3": a number, or a list of them.

        It goes into the key, and a handout checks against it to so many significant `digits`.
        An `int` must be met exactly.
        """
        if not isinstance(exercise, str) or not re.fullmatch(r"\w[\w.()-]*", exercise):
            raise ParameterError(f'name an exercise by a string such as "12.3"; got {exercise!r}')
        literal = answers.literal(value, digits)
        content = {
            "text/markdown": f"**Answer to {markup.markdown(exercise)}:** `{literal}`",
            "text/plain": f"Answer to {exercise}: {literal}",
        }
        self._show(f"Exercise {exercise}", content, {"exercise": exercise, "answer": literal})

    def table(
        self,
        label: str,
        caption: str,
        rows: Sequence[Mapping[str, Any]],
        *,
        printed: Mapping[str, Any] | None = None,
        noise: Mapping[str, Any] | None = None,
        rounded: bool = False,
        differing: int = 0,
        stands: str = "",
        digits: int = 6,
        under: str | Sequence[str] = "",
    ) -> None:
        """Show rows of {column: value}. Exactly `differing` of the printed cells must differ.

        `printed` gives a column's cells as the source prints them, in a list or in one string,
        with "-" where it has none. They become `Printed` cells, with that column's `noise` and
        with `rounded`. `under` is the label of the erratum that makes cells differ, or a list.
        """
        table = Table(beside(rows, printed or {}, noise or {}, rounded), digits)
        tex = table.latex(caption, stem({**self._source, "label": label}))
        record: dict[str, Any] = {"files": {"csv": table.csv(), "tex": tex}}
        body = f"**{markup.markdown(label)}.** {markup.markdown(caption)}\n\n{table.markdown()}"
        if table.differing != differing:
            verdict = (
                f"{table.differing} of {table.compared} printed cells differ, not {differing}."
            )
            if self._strict:
                raise CheckFailed(f"{label}: {verdict}\n{table.markdown()}\n{_WAY_ON}")
            record |= {"status": "failed", "claim": caption, "detail": verdict}
            body += f"\n\n✗ **Failed.** {verdict}"
        elif differing:
            verdict = f"{differing} of {table.compared} printed cells differ from ours."
            record |= {"status": "corrected", "claim": caption, "detail": verdict}
            record |= {"stands": stands, **_filed("result", under)}
            body += f"\n\n† {verdict} {markup.markdown(stands)}".rstrip()
        elif table.compared:
            verdict = f"All {table.compared} printed cells agree with ours."
            record |= {"status": "verified", "claim": caption, "detail": verdict}
            body += f"\n\n{verdict} {markup.markdown(stands)}".rstrip()
        body += _noted(record, table.latex_losses(caption))
        self._show(label, {"text/markdown": body, "text/plain": table.csv()}, record)

    def figure(self, label: str, caption: str, figure: Any, digits: int = 8) -> None:
        """Show a figure. In the book, a label such as "Figure 3.4" marks one of the source's.

        Its CSV file has `digits` digits: ask for fewer where the plotted values have fewer.
        """
        figure = getattr(figure, "figure", figure)  # axes stand for their figure
        content = {"image/png": figures.picture(figure), "text/plain": f"<{label}>"}
        points, losses = plotted.data(figure, digits)
        record: dict[str, Any] = {"files": {"csv": points}}
        notes = _noted(record, losses)
        if re.match(r"Figure [\dIVX]", label) and "citation" not in self._source:
            detail = "Redrawn from the text."
            record |= {"status": "illustrated", "claim": caption, "detail": detail}
            caption += f" {detail}"
        for suffix in os.environ.get(FORMATS, "").split():
            vector = base64.b64encode(figures.picture(figure, suffix)).decode()
            record.setdefault("vectors", {})[suffix] = vector
        plt.close(figure)
        alt = markup.spoken(f"{label}. {caption}")
        self._show(label, content, record, **{"image/png": {"alt": alt}})
        body = f"**{markup.markdown(label)}.** {markup.markdown(caption)}{notes}"
        display({"text/markdown": body, "text/plain": f"{label}. {caption}"}, raw=True)

    @contextmanager
    def _checking(self, label: str, claim: str) -> Iterator[None]:
        """Turn a mismatch into an error, or into the record of a failure."""
        self._frontend.repeat_refusal()
        try:
            yield
        except findings.Mismatch as mismatch:
            found = _sentence(str(mismatch)[0].upper() + str(mismatch)[1:])
            if self._strict:
                raise CheckFailed(f"{label}: {_sentence(claim)} {found}\n{_WAY_ON}") from None
            self._check(label, "failed", claim, found)

    def _check(self, label: str, status: str, claim: str, detail: str, **more: Any) -> None:
        claim = _sentence(claim)
        line = f"{claim} {detail} {more.get('stands', '')}".strip()
        head = f"{_SIGNS.get(status, '✓')} **{markup.markdown(label)}**, *{status}.*"
        content = {
            "text/markdown": f"{head} {markup.markdown(line)}",
            "text/plain": f"{'✗ ' * (status == 'failed')}{label}, {status}. {line}",
        }
        self._show(label, content, {"status": status, "claim": claim, "detail": detail, **more})

    def _show(
        self, label: str, content: dict[str, Any], record: dict[str, Any], **more: Any
    ) -> None:
        self._frontend.repeat_refusal()
        # In the metadata, where front ends keep it unseen and nbval does not compare it.
        metadata = {KEY: {**self._source, "label": label, **record}, **more}
        display(content, raw=True, metadata=metadata)


def _sentence(words: str) -> str:
    return words.rstrip(". ") + "."


def _noted(record: dict[str, Any], notes: Sequence[str]) -> str:
    """Keep what a file had to leave out, for the command to repeat, and return it as Markdown."""
    if notes:
        record["notes"] = list(notes)
    return "".join(f"\n\n*Note.* {markup.markdown(note)}" for note in notes)


def _filed(kind: str, under: str | Sequence[str]) -> dict[str, Any]:
    """Where the errata put a correction: under its causes, or in an entry of its own."""
    if kind not in KINDS:
        raise ParameterError(f"kind must be one of {list(KINDS)}; got {kind!r}")
    return {"under": flatten(under)} if under else {"kind": kind}
