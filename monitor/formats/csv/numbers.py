"""Numbers as spreadsheets write them: 1.234,5 and 1,234.5, with signs and currencies."""

import re
import string
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

from monitor.errors import UserError

Mark: TypeAlias = Literal["point", "comma"]

NUMERIC_SHARE = 0.8
"""A column is one of numbers if this share of its cells with a digit in them are numbers."""
ENOUGH_GROUPED = 10

_LONGEST = 64
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_SPACES = " '\u2019"
_DRESS = re.compile(r"([-+\u2212(]?)[$€£¥]?\s?(-?\d.*?|[.,]\d+)\s?[$€£¥%]?([-)]?)")
_WORDS = f"-+\n{string.ascii_letters}{string.digits}".encode()
_DIGITS_AND_BEYOND = string.digits.encode() + bytes(range(128, 256))
_PLAIN = {"point": _WORDS + b".", "comma": _WORDS}
_NUMBER = {
    mark: re.compile(
        rf"-?(\d*|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{decimal}](\d+))?([eE][-+]?\d+)?"
    )
    for mark, decimal, group in (("point", ".", ","), ("comma", ",", "."))
}


def plain_number(cell: str, mark: str) -> str | None:
    """The number as Python spells it, or None if the cell is no number with this decimal mark.

    >>> [plain_number(cell, "comma") for cell in ("1.234,50 €", "(7)", "1.5", "n/a")]
    ['1234.50', '-7', None, None]
    """
    if cell.isascii() and cell.isdigit() and len(cell) < _LONGEST:
        return cell
    cell = unicodedata.normalize("NFKC", cell).strip()  # wide digits, and narrow spaces
    dressed = _DRESS.fullmatch(cell) if len(cell) < _LONGEST else None
    match = dressed and _NUMBER[mark].fullmatch(dressed[2])
    if not dressed or not match or (dressed[1] == "(") != (dressed[3] == ")"):
        return None
    sign = "-" if dressed[1] not in "+" or dressed[2].startswith("-") or dressed[3] else ""
    whole = re.sub(r"\D", "", match[1])
    return f"{sign}{whole}{'.' if match[2] else ''}{match[2] or ''}{match[3] or ''}"


def plain_cells(cells: Sequence[str], mark: Mark) -> Sequence[str]:
    """The column with its numbers respelled. Other text stays as it is."""
    text = "\n".join(cells).encode() + b"\n"
    if len(text.translate(None, _DIGITS_AND_BEYOND)) == len(text):
        return cells
    if not text.translate(None, _PLAIN[mark]) and (b"-" not in text or b"-\n" not in text):
        return cells
    respelled = {cell: plain_number(cell, mark) or cell for cell in set(cells)}
    return list(map(respelled.__getitem__, cells))


def decimal_marks(
    name: str, columns: Mapping[str, list[str]], delimiter: str, stated: Mark | None
) -> list[Mark | None]:
    """Each column's own mark where its cells show one, or else the mark of the rest of the file."""
    readings = {heading: _readings(cells) for heading, cells in columns.items()}
    shown = Counter(marks[0] for marks in readings.values() if len(marks) == 1)
    # In a file with decimal commas, points are still found in versions, so one comma decides.
    usual: Mark | None = stated or ("comma" if shown["comma"] and delimiter != "," else None)
    usual = usual or (shown.most_common(1)[0][0] if shown else None)
    for heading, marks in readings.items():
        if len(marks) == 2 and not usual:
            _refuse_if_ambiguous(name, heading, columns[heading], delimiter)
    usual = usual or ("comma" if delimiter == ";" else "point")
    return [usual if usual in marks else next(iter(marks), None) for marks in readings.values()]


def _readings(cells: list[str]) -> list[Mark]:
    """The marks with which the most of these cells are numbers; none for a column of text."""
    figures = [cell for cell in set(cells) if re.search(r"\d", cell)]
    marks: list[Mark] = ["point", "comma"]
    counts = {mark: sum(bool(plain_number(cell, mark)) for cell in figures) for mark in marks}
    enough = max(*counts.values(), NUMERIC_SHARE * len(figures))
    fitting = [mark for mark in marks if counts[mark] >= enough]
    if len(fitting) == 2 and _groups_thousands(figures):
        return ["point" if any("," in cell for cell in figures) else "comma"]
    return fitting


def _groups_thousands(figures: list[str]) -> bool:
    """As 987 among 1,855 and many like it. Were those decimals, it would be 987,000."""
    plain = [int(cell) for cell in figures if len(cell) < 20 and cell.isdecimal()]
    grouped = sum(bool(_GROUPED.fullmatch(cell)) for cell in figures)
    return grouped >= ENOUGH_GROUPED and 100 <= max(plain, default=0) < 1_000


def _refuse_if_ambiguous(name: str, heading: str, cells: list[str], delimiter: str) -> None:
    for cell in cells:
        with_point, with_comma = plain_number(cell, "point"), plain_number(cell, "comma")
        # Between commas or tabs, a point is taken for what it is everywhere else in computing.
        in_doubt = "," in cell or delimiter == ";"
        if in_doubt and with_point and with_comma and with_point != with_comma:
            raise UserError(
                f"{name}: {cell!r} in the column {heading!r} may be {with_point} or "
                f"{with_comma}; set fields.decimal to point for the first, or comma"
            )
