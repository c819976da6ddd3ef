"""From a workbook to the text of its one sheet of data."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from xml.parsers import expat

from reglib.tables import _limits
from reglib.tables._file.rows import has_data, joined

#: Each sheet's name, and a function that goes through its rows.
Sheets = dict[str, Callable[[], Iterable[Iterable[Any]]]]


def read(
    data: bytes, archive: zipfile.ZipFile | None, sheet: str | None, notes: list[str]
) -> bytes:
    """A sheet of an xlsx or ods `archive`, or of an xls file, which is no archive."""
    formulas = None
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        if archive is None or "content.xml" in archive.namelist():
            if archive is not None:
                _check_repeats(archive)
            sheets = _by_calamine(data)
        else:
            sheets = _by_openpyxl(data, values=True)
            parts = (archive.read(name) for name in archive.namelist() if "sheet" in name)
            if any(re.search(rb"[<:]f[ >]", part) for part in parts):
                formulas = _by_openpyxl(data, values=False)
        name = _choose(sheets, sheet, notes)
        rows = _texts(sheets[name])
        return joined(rows if formulas is None else _stored(rows, _texts(formulas[name])))


def _choose(sheets: Sheets, sheet: str | None, notes: list[str]) -> str:
    if sheet is not None:
        for name in sheets:
            if name.strip().lower() == str(sheet).strip().lower():
                return name
        raise ValueError(f"it has no sheet {sheet!r}. Choose from {list(sheets)}.")
    tops = {name: list(itertools.islice(_texts(rows), 200)) for name, rows in sheets.items()}
    names = [name for name, rows in tops.items() if sum(map(has_data, rows)) > 1]
    if len(names) > 1:
        raise ValueError(f"it has several sheets of data. Pass sheet, one of {names}.")
    name = max(names or tops, key=lambda name: len(tops[name]))
    if len(sheets) > 1:
        notes.append(f"Read the sheet {name!r}, of {list(sheets)} (see sheet).")
    return name


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # openpyxl has no exception of its own for a bad file
        raise ValueError(
            f"it is no xlsx, xls or ods workbook, or a damaged one ({error}). "
            "Open it in its own program, and save it as CSV or xlsx."
        ) from None


def _by_openpyxl(data: bytes, *, values: bool) -> Sheets:
    """openpyxl reads xlsx a row at a time, and can tell a formula that has no value."""
    import openpyxl

    with _reading():
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        for page in book.worksheets:
            page.reset_dimensions()  # many programs write the wrong ones
        return {page.title: partial(page.iter_rows, values_only=True) for page in book.worksheets}


def _by_calamine(data: bytes) -> Sheets:
    try:
        from python_calamine import CalamineWorkbook
    except ImportError as error:
        message = "xls and ods files need python-calamine: install reglib's 'notebooks' extra."
        raise ImportError(message, name="python_calamine") from error

    def rows(name: str) -> Iterator[Any]:
        page = book.get_sheet_by_name(name)
        return page.iter_rows() if page.height else iter(())

    with _reading():
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return {name: partial(rows, name) for name in book.sheet_names}


def _check_repeats(archive: zipfile.ZipFile) -> None:
    """Count an ods file's cells, since a few bytes can repeat one a million times each way."""
    sheets = [[0, 0]]  # the last row and column that hold a value
    row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if tag == "table:table":
            row = 0
            sheets.append([0, 0])
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith(("office:", "table:formula")) for key in attributes):
                sheets[-1] = [row, max(column, sheets[-1][1])]

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with _reading(), archive.open("content.xml") as content:
        parser.ParseFile(content)
    cells = sum(rows * columns for rows, columns in sheets)
    _limits.check(cells=cells, memory=200 * cells)


def _texts(rows: Callable[[], Iterable[Iterable[Any]]]) -> Iterator[list[str]]:
    with _reading():
        for cells in rows():
            yield list(map(_text, cells))


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def _stored(rows: Iterable[list[str]], formulas: Iterable[list[str]]) -> Iterator[list[str]]:
    """`rows`, so long as each formula has a value."""
    for line, (cells, sources) in enumerate(zip(rows, formulas, strict=True), 1):
        for value, source in zip(cells, sources, strict=True):
            if source.startswith("=") and not value and '""' not in source:
                raise ValueError(
                    f"the formula {source!r} in row {line} has no stored value. "
                    "Open the workbook in a spreadsheet, and save it."
                )
        yield cells
