"""Read a number as a paper prints it."""

import re
import unicodedata
from decimal import Decimal
from typing import Any

from ..core.numerics.errors import ParameterError

_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_POWER_OF_TEN = re.compile(r"(?:[×x·⋅*]|\\times|\\cdot|^)10(?:\^|\*\*)[{(]?([+-]?\d+)[})]?$")
_THOUSANDS = r"[+-]?[1-9]\d{0,2}(,\d{3})"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def read_printed(shown: Any) -> str:
    """The number in Python's notation, with every printed digit: "−1.20×10⁻³" is "-1.20e-3"."""
    if not isinstance(shown, str | int | Decimal):
        raise ParameterError(f"type the printed {shown!r} as a string, so that its digits count")
    text = _SUPERSCRIPT.sub(r"^\g<0>", str(shown))
    text = re.sub(r"\s|\$|\\[,;! ]", "", unicodedata.normalize("NFKC", text))
    text = re.sub("[−–‐]", "-", text).replace("{,}", ",")
    text = _POWER_OF_TEN.sub(lambda m: f"{'' if m.start() else 1}e{m[1]}", text)
    text = re.sub(r"(?<=\d)[dD](?=[+-]?\d)", "e", text)  # as Fortran prints
    text = re.sub(r"([.,]\d+)([+-]\d\d)$", r"\1e\2", text)  # and some tables, with no letter
    if re.fullmatch(_THOUSANDS, text):
        raise ParameterError(
            f"the comma in the printed {shown!r} is ambiguous: "
            f"type {text.replace(',', '')!r} or {text.replace(',', '.')!r}"
        )
    text = text.replace(",", "" if re.fullmatch(_THOUSANDS + r"+(\.\d*)?", text) else ".")
    if _NUMBER.fullmatch(digits := re.sub(r"\\?%$", "", text)) and digits != text:
        raise ParameterError(f"type the printed {shown!r} without %, and give ours in percent too")
    if not _NUMBER.fullmatch(text):
        raise ParameterError(f"the printed {shown!r} is no number such as '0.53' or '1.2×10^-3'")
    return text
