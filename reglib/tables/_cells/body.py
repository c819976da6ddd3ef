"""Hand a table's body to pandas' parser, and look at single cells only where it is not enough."""

import io
import re
import unicodedata
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from reglib.tables import _limits
from reglib.tables._cells import dates as _dates
from reglib.tables._cells import kinds as values
from reglib.tables._cells.kinds import MISSING, NUMBERS, Cells, listed
from reglib.tables._file.rows import Rows

#: Numbers that pandas can read, by decimal mark.
PLAIN = {mark: re.compile(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?") for mark in ".,"}


@dataclass(frozen=True)
class Options:
    """`read_table`'s options for the cells, with `missing` in lower case."""

    decimal: str | None
    dayfirst: bool | None
    date_format: str | None
    missing: frozenset[str]
    below: float | None


def read(rows: Rows, body: np.ndarray, names: list[str], options: Options, notes: list[str]) -> Any:
    """The rows `body` as a DataFrame, without the columns that have neither name nor content."""
    import pandas as pd

    numbers, texts, marks, shown = _parse(rows, body, names, options)
    gaps = numbers.isna()
    empty = {j for j in numbers.columns[gaps.all()] if not names[j]}
    empty |= {j for j, text in texts.items() if not (names[j] or any(text.all.examples))}
    kept = [j for j in range(len(names)) if j not in empty]
    called = dict(zip(kept, _unique([names[j] for j in kept], notes), strict=True))
    gappy = [called[j] for j in numbers.columns[gaps.any()] if j in called]
    if marks and gappy:
        notes.append(f"In {listed(gappy)}, {' and '.join(map(repr, marks))} counts as missing.")
    converted, lines, remarks = {}, rows.line[body], dict[str, list[str]]()
    for j in sorted(texts.keys() - empty):
        said: list[str] = []
        try:
            converted[j] = texts.pop(j).convert(shown, rows.delimiter, lines, said)
        except ValueError as error:
            raise ValueError(f"the column {called[j]!r} {error}") from None
        for remark in said:
            remarks.setdefault(remark, []).append(called[j])
    notes += [remark.replace("{}", listed(some), 1) for remark, some in remarks.items()][:30]
    table = pd.concat([numbers, pd.DataFrame(converted, numbers.index)], axis=1)[kept]
    table.columns = pd.Index(list(called.values()))
    table.attrs = {"row_names": any(names) and not names[min(kept, default=0)]}
    return table


def _parse(
    rows: Rows, body: np.ndarray, names: list[str], options: Options
) -> tuple[Any, dict[int, "_Text"], list[str], set[str]]:
    """The columns that pandas reads as numbers, and the rest, both by position.

    With them come the marks of gaps among the numbers, and the decimal marks that are beyond doubt.
    """
    import pandas as pd

    width, decimal = len(names), options.decimal
    picked = np.unique(np.linspace(0, body.size - 1, min(max(10_000 // width, 3), 200)).astype(int))
    sample = [(rows.cells(i) + [""] * width)[:width] for i in body[picked].tolist()]
    seen = [set(cells) for cells in zip(*sample, strict=True)]
    codes = MISSING | options.missing
    gaps = {cell for cells in seen for cell in cells if cell.lower() in codes}
    seen = [cells - gaps for cells in seen]
    commas = rows.delimiter not in (",", None) and any(
        "," in c for cells in seen for c in cells if PLAIN[","].fullmatch(c)
    )
    point = decimal or ("," if commas else ".")
    worded = {j for j, cells in enumerate(seen) if not all(map(PLAIN[point].fullmatch, cells))}
    worded |= set(np.flatnonzero(rows.zeros[:width] > rows.start[body[0]]).tolist())
    if point == rows.separator:
        worded = set(range(width))
    if options.date_format:
        dated = _by_format([min(cells, default="") for cells in seen], options.date_format).notna()
        worded |= {j for j, cells in enumerate(seen) if dated[j] or not cells}
    plain = [j for j in range(width) if j not in worded]
    marks = sorted({row[j] for row in sample for j in plain} & gaps - {""})
    data = rows.take(body, rows.separator.join(map(str, range(width))).encode() + b"\n")

    def parse(wanted: Any, texts: Any, gaps: list[str]) -> Any:
        cells = body.size * width
        memory = 20 * cells + body.size * (150 * len({*worded, *texts}) + 60) + 3000 * width
        _limits.check(cells=cells, memory=memory + len(data) * (1 + 2 * len(texts) / width))
        return _read_csv(data, rows.separator, wanted, texts, gaps, point)

    def as_text(wanted: list[int]) -> dict[int, _Text]:
        found = parse(wanted, wanted, []) if wanted else {}
        return {j: _Text(found[j], names[j], options) for j in wanted}

    frame = parse(range(width), worded, ["", *marks])
    # What pandas took for a gap may be a word, so such a column is read again.
    intact = [j for j in worded if not (marks and frame[j].hasnans)]
    texts = {j: _Text(frame[j], names[j], options) for j in intact}
    whole, floats = (frame.columns[frame.dtypes == t].difference(worded) for t in ("i8", "f8"))
    # pandas' parser leaves each column apart, and a wide table is far quicker in one block.
    blocks = [pd.DataFrame(frame[c].to_numpy(), columns=c, copy=False) for c in (whole, floats)]
    del frame
    numbers = pd.concat(blocks, axis=1)
    huge = numbers.columns[(numbers.max() >= 2**53) | (numbers.min() <= -(2**53))]
    rounded = [j for j in huge.intersection(floats) if not (numbers[j] % 1 > 0).any()]
    unnamed = [j for j in floats if marks and not names[j] and numbers[j].isna().all()]
    settled = set(numbers.columns) - {*rounded, *unnamed}
    texts |= as_text([j for j in range(width) if j not in texts and j not in settled])

    # 1.234 may be over a thousand, unless another number shows that the point is a decimal mark.
    floats, other = [j for j in floats if j in settled], NUMBERS[".,".replace(point, "")]
    shown = {text.marks for text in texts.values() if len(text.marks) == 1}
    if any(not other.fullmatch(cell) for j in floats for cell in seen[j]):
        shown.add(point)
    commas = any(text.marks and "," in text.example for text in texts.values())
    usual = not shown and point == "." and rows.delimiter != ";" and not commas
    if not (decimal or shown == {point} or usual):
        texts |= as_text(floats)
        shown |= {texts[j].marks for j in floats if len(texts[j].marks) == 1}
    return numbers.drop(columns=list(texts), errors="ignore"), texts, marks, shown


def _read_csv(
    data: bytes, separator: str, wanted: Any, texts: Any, gaps: list[str], decimal: str
) -> Any:
    import pandas as pd

    # Before pandas 3.1, only the slower converter rounds correctly.
    version = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
    options: dict[str, Any] = {"float_precision": "round_trip"} if version < (3, 1) else {}
    if len(wanted) > max(len(texts), 1000):  # where a dict of dtypes would double pandas' time
        options["converters"] = dict.fromkeys(map(str, texts), str)
    else:
        options["dtype"] = dict.fromkeys(map(str, texts), object)
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=r"\s+" if separator == " " else separator,
                usecols=list(wanted),
                index_col=False,
                na_filter=bool(gaps),
                na_values=gaps,
                keep_default_na=False,
                decimal="." if decimal == separator else decimal,
                skipinitialspace=True,
                skip_blank_lines=False,
                **options,
            )
    except pd.errors.ParserError as error:
        raise (MemoryError if "memory" in str(error) else ValueError)(str(error)) from None
    frame.columns = pd.Index(wanted)
    return frame


def _by_format(cells: Any, date_format: str) -> Any:
    import pandas as pd

    return pd.to_datetime(cells, format=date_format, errors="coerce").as_unit("us")


class _Text:
    """A column of text: its gaps, its flags, and the decimal `marks` that make numbers of it.

    Each distinct cell is looked at once, and `codes` says which of them each row holds.
    """

    def __init__(self, column: Any, name: str, options: Options) -> None:
        import pandas as pd

        self.codes, cells = pd.factorize(np.asarray(column, object))
        if self.codes.min() < 0:  # pandas' code for a gap is -1, which picks the last cell
            cells = np.append(cells, "")
        if options.missing:
            cells = np.where([c.strip().lower() in options.missing for c in cells], "", cells)
        self.options, self.all = options, Cells(cells)
        self.flags, self.bounded = set[str](), np.zeros(cells.size, bool)
        bare = self._unqualified(dated=bool(_dates.period(name)))
        self.gaps = bare.where(lambda cell: cell.lower() in MISSING)
        self.gap_marks = sorted({c for c in bare.examples if c and c.lower() in MISSING})
        self.present = Cells(bare.cells[~self.gaps]) if self.gaps.any() else bare
        examples = self.present.examples
        numeric = all(values.kind(cell) == "number" or len(cell) > 60 for cell in examples)
        self.marks = values.decimal_marks(self.present.cells.tolist()) if numeric else ""
        self.example = next((cell for cell in examples if "," in cell or "." in cell), "")

    def _unqualified(self, *, dated: bool) -> Cells:
        """The cells without flags or "<", if that leaves only numbers.

        Letters after every number are a unit or a code, unless the column is one of many dates.
        """
        cells, found, plain = self.all.cells, {}, dated
        for shape, cell in enumerate(self.all.examples):
            if (kind := values.kind(cell)) in ("number", "missing"):
                plain |= kind == "number"
            elif (parts := values.qualified(cell)) and (
                not parts["below"] or self.options.below is not None
            ):
                found[shape], plain = parts, plain or not parts["flag"]
            else:
                return self.all
        if not (found and plain):
            return self.all
        cells, groups = cells.copy(), self.all.groups()
        for shape, parts in found.items():
            at = groups[shape]
            cells[at] = [cell[slice(*parts.span("value"))] for cell in cells[at]]
            self.bounded[at] = bool(parts["below"])
            self.flags |= {parts["flag"].strip()} if parts["flag"] else set()
        return Cells(cells)

    def _decimal(self, shown: set[str], delimiter: str | None, said: list[str]) -> str:
        """Decide 1,234 and 1.234 by the option, else by the other columns, else by the format."""
        comma = "," in self.example
        if len(self.marks) < 2 or not self.example:
            return self.marks[0]
        if self.options.decimal or (delimiter is None and not comma):
            return self.options.decimal or "."
        if len(shown) == 1:
            return min(shown)
        if not shown and (delimiter == "," or (not comma and delimiter != ";")):
            if comma:
                said.append(
                    f"In {{}}, the comma of {self.example!r} marks thousands (see decimal)."
                )
            return "."
        raise ValueError(
            f"has numbers like {self.example!r}, which are ambiguous: thousands or decimals? "
            "Pass decimal as '.' or ','."
        )

    def _numbers(self, decimal: str, said: list[str]) -> np.ndarray | None:
        found = values.to_numbers(self.present.cells.tolist(), decimal)
        if found is None or (
            self.gaps.any() and found.dtype.kind == "i" and np.abs(found).max() >= 2**53
        ):
            return None
        if "%" in self.present.examples[0]:
            said.append("In {}, percentages are read as fractions.")
        if self.flags:
            said.append(f"In {{}}, the flags {listed(sorted(self.flags))} were dropped.")
        if self.bounded.any() and (below := self.options.below) is not None:
            said.append(
                f"In {{}}, a cell like '<1' counts as {below:g} times its limit (see below)."
            )
            return found * np.where(self.bounded[~self.gaps], below, 1.0)
        return found

    def convert(
        self, shown: set[str], delimiter: str | None, lines: np.ndarray, said: list[str]
    ) -> Any:
        """The column as dates, numbers or text. In what is `said`, {} stands for its name."""
        import pandas as pd

        cells, form, remarks = self.all.cells, self.options.date_format, list[str]()
        if self.gaps.all():
            return np.full(self.codes.size, np.nan)
        dated = form and not _by_format(self.present.cells[:1], form).hasnans
        typed = _by_format(self.present.cells, form) if form and dated else None
        if typed is None or typed.hasnans:
            if self.marks:
                typed = self._numbers(self._decimal(shown, delimiter, said), said)
            else:
                typed = self.present.dates(self.options.dayfirst, remarks)
        if typed is None:
            if reason := values.why_text(cells[self.codes], lambda i: f"line {lines[i]}"):
                said.append(f"Left {{}} as text: {reason}.")
            return pd.Series(np.where(cells == "", None, cells)).array.take(self.codes)  # type: ignore[call-overload]
        said += [f"The column {{}} {remark}." for remark in remarks]
        if self.gap_marks:
            said.append(f"In {{}}, {' and '.join(map(repr, self.gap_marks))} counts as missing.")
        distinct = pd.Series(typed, np.flatnonzero(~self.gaps)).reindex(range(cells.size))
        return distinct.array.take(self.codes)


def _unique(names: list[str], notes: list[str]) -> list[str]:
    """Names on one line, with a number for each blank and a suffix for each repeat."""
    found: dict[str, None] = {}
    counts: dict[str, int] = {}
    for j, given in enumerate(names, 1):
        name = base = unicodedata.normalize("NFC", " ".join(given.split())) or f"column {j}"
        while name in found:
            counts[base] = counts.get(base, 1) + 1
            name = f"{base} ({counts[base]})"
        if name != base and len(notes) < 30:
            notes.append(f"The name {base!r} is repeated, so column {j} is called {name!r}.")
        found[name] = None
    return list(found)
