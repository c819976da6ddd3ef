"""What a cell looks like, and columns of text cells as numbers."""

import functools
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from reglib.tables._cells import dates as _dates

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "<na>", "#n/a", "#na", "missing"]
    + ["#div/0!", "#value!", "#ref!", "#num!", "***", "****", "--", "---", "..", "...", *"-–—.…?:"]
)
#: Short names of units, which a flag is not.
UNITS = (
    r"[kmµ]g|[kcmµn]m|[mdc]l|[bm]n|min|sec|ms|hrs?|yrs?|mo|dy|wk|lbs?|oz|ft|in|mi|pcs?|pp[mb]"
    r"|[hk]?pa|mb|[km]?wh|[km]w|k?hz|[kmg]b|usd|eur|utc|mph"
)


def _number(point: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '](?:\d\d[{group}])*\d{{3}})+"
    digits = rf"(?:{grouped}|0|[1-9]\d*)(?:[{point}]\d*)?|[{point}]\d+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:e[-+]?\d+)?|inf|infinity)", re.I | re.ASCII)


#: Numbers by decimal mark. Leading zeros mark a code, which stays text.
NUMBERS = {".": _number(".", ","), ",": _number(",", ".")}
_PLAIN = re.compile(r"[-+0-9.,eE]*")
_SIGNS = str.maketrans("−–\xa0\u202f\u2009’０１２３４５６７８９．", "--   '0123456789.")
_UNIT = re.compile(r"\s*(?:[$€£¥₹%]|\b(?:USD|EUR|GBP|CHF)\b)\s*")
_QUALIFIED = re.compile(
    r"(?P<below>[<≤]=? ?)?(?P<value>[^a-zA-Z]+?)"
    rf"(?P<flag> +(?!(?:{UNITS}|[kmgtlhxy])$)@?[a-z]{{1,3}}| ?(?:\([a-zA-Z]\)|\[[\w ]+\]|[*†‡]+)"
    r"|(?P<letter> ?[eprEPR]))?"
)
_NINES = re.compile(r"-?99+(\.9+)?|-9\.9+")
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


@functools.lru_cache(maxsize=1024)
def kind(cell: str) -> str:
    """What `cell` looks like alone: "missing", "number", "date" or "text"."""
    if cell.lower() in MISSING:
        return "missing"
    if len(cell) > 60:
        return "text"
    if cell.isdigit() or NUMBERS["."].fullmatch(cell):
        return "number"
    if any(pattern.fullmatch(_bare(cell)) for pattern in NUMBERS.values()):
        return "number"
    return "date" if _dates.spelling(cell) else "text"


def qualified(cell: str) -> re.Match[str] | None:
    """The parts of a number that has "<" before it or a flag after it, such as "5.5 p"."""
    found = _QUALIFIED.fullmatch(cell) if len(cell) < 40 else None
    if not found or not (found["below"] or found["flag"]):
        return None
    if found["letter"] and not re.search(r"[.,]\d", found["value"]):  # 12E is a seat
        return None
    return found if kind(found["value"].strip()) in ("number", "missing") else None


class Cells:
    """A column of stripped text, sorted into shapes: cells that differ only in their digits.

    One example of each shape says most of what there is to know about a long column. `shapes`
    numbers the shape of each cell, and `examples` holds the first cell of each.
    """

    def __init__(self, cells: Any) -> None:
        import pandas as pd

        self.cells: np.ndarray = np.asarray(cells, dtype=object)
        text = "\0".join(self.cells.tolist()).encode(errors="replace").translate(_ZEROS) + b"\0"
        if text == text[: text.index(0) + 1] * self.cells.size:
            self.shapes, self.first = np.zeros(self.cells.size, np.int8), np.zeros(1, int)
        else:
            shapes = text.split(b"\0", self.cells.size)[: self.cells.size]
            self.shapes = pd.factorize(np.array(shapes, dtype=object))[0]
            self.first = np.flatnonzero(np.diff(np.maximum.accumulate(self.shapes), prepend=-1))
        if any(cell != cell.strip() for cell in self.cells[self.first]):
            self.cells = np.array([cell.strip() for cell in self.cells], dtype=object)
        self.examples: list[str] = self.cells[self.first].tolist()

    def where(self, test: Callable[[str], Any]) -> np.ndarray:
        """Which cells have a shape that passes `test`."""
        return np.array([bool(test(cell)) for cell in self.examples], bool)[self.shapes]

    def groups(self) -> list[np.ndarray]:
        """The positions of each shape's cells."""
        order = np.argsort(self.shapes, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.shapes))[:-1])

    def dates(self, dayfirst: bool | None, notes: list[str]) -> Any:
        """The cells as a DatetimeIndex, or None if one of them is no date."""
        if (years := _dates.fiscal_years(self.cells, notes)) is not None:
            return years
        if not self.examples or not all(map(_dates.spelling, self.examples)):
            return None
        return _dates.parse(self.cells, self.groups(), dayfirst, notes)


def decimal_marks(cells: Iterable[str]) -> str:
    """The decimal marks under which all `cells` are numbers: ".", ",", both or neither."""
    cells = list(cells)
    if not _PLAIN.fullmatch("".join(cells)):
        if len({unit.strip() for unit in _UNIT.findall("\0".join(cells))}) > 1:
            return ""
        cells = list(map(_bare, cells))
    return "".join(mark for mark, form in NUMBERS.items() if all(map(form.fullmatch, cells)))


def to_numbers(cells: list[str], decimal: str) -> np.ndarray | None:
    """`cells` as integers or floats, with 12% as 0.12. None if whole numbers would lose digits."""
    joined = "\n".join(cells if _PLAIN.fullmatch("".join(cells)) else map(_bare, cells))
    joined = re.sub(r"[ ',]" if decimal == "." else r"[ '.]", "", joined).replace(",", ".")
    if not re.search(r"[.eiEI]", joined) and "%" not in "".join(cells):
        whole = list(map(int, joined.split("\n")))
        return np.array(whole, dtype=np.int64) if max(map(abs, whole)) < 2**63 else None
    return np.array(joined.split("\n"), dtype=float) / [100 if "%" in c else 1 for c in cells]


def why_text(cells: np.ndarray, place: Callable[[int], str]) -> str:
    """Why cells that are mostly numbers or dates are not all of one kind; "" for plain text."""
    some = cells[:: cells.size // 20_000 + 1]
    filled = some[some != ""]
    kinds = [kind(cell) for cell in filled[:: filled.size // 200 + 1]]
    usual = max(("text", "number", "date"), key=kinds.count)
    if usual == "text":
        return ""
    for i in Cells(cells).first:
        if kind(cell := cells[i].strip()) not in (usual, "missing"):
            return f"{cell!r} on {place(i)} is not a {usual}{cure(cell) * (usual == 'number')}"
    if usual == "date":
        return "some of its dates do not exist, or put the day and month the other way round"
    return "it has leading zeros, very long numbers, or mixed units or decimal marks"


def cure(cell: str) -> str:
    """The option that makes a number or a gap of `cell`."""
    if (found := qualified(cell)) and found["below"]:
        return " (pass below as 0, 0.5 or 1, the share of its limit that it counts as)"
    return " (see missing)"


def gap_codes(numbers: Any) -> list[str]:
    """A note for each column's least or greatest value that is all nines, and far from the rest."""
    notes: list[str] = []
    for name, *ends in zip(numbers, numbers.min().tolist(), numbers.max().tolist(), strict=True):
        for code in (end for end in ends if _NINES.fullmatch(f"{end:.12g}") and len(notes) < 30):
            rest = numbers[name].dropna().to_numpy(float)
            rest = rest[rest != code]
            far = rest.size > 2 and np.abs(rest - code).min() > max(np.ptp(rest), abs(code) / 2)
            if far or code in (-99.99, -999, -999.9, -9999):
                notes.append(
                    f"In {name!r}, {float(code)} is kept as data. If it marks a gap, pass it as "
                    "missing."
                )
    return notes


def listed(names: Iterable[Any]) -> str:
    names = list(names)
    more = f" and {len(names) - 30:,} more" if len(names) > 30 else ""
    return ", ".join(map(repr, names[:30])) + more


def _bare(cell: str) -> str:
    """`cell` without its currency or per cent sign, and with a plain minus sign in front."""
    cell = _UNIT.sub("", cell.translate(_SIGNS)).strip()
    if cell == "-":  # an accountant's zero, since a dash alone has been taken as missing
        return "0"
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell
