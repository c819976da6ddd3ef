"""Read a table as people save it."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from reglib._core import checks
from reglib.tables import _limits
from reglib.tables._cells import body as _body
from reglib.tables._cells.kinds import gap_codes
from reglib.tables._file import formats as _formats
from reglib.tables._file import load as _files
from reglib.tables._file.rows import Rows, delimited, joined
from reglib.tables._layout import split as _layout
from reglib.tables._layout.profile import Profile

if TYPE_CHECKING:
    import pandas as pd


def read_table(
    file: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    below: float | None = None,
) -> pd.DataFrame:
    """Read delimited text, a workbook, ARFF or LIBSVM into a pandas DataFrame.

    Every option is worked out from the file. Where two readings are possible, the error names the
    option that settles it. A column becomes numbers or dates only if all of it does, and otherwise
    stays text. Dated rows that run from the newest to the oldest are reversed. Whatever was
    skipped, converted or assumed is listed in ``table.attrs["notes"]``.

    Parameters
    ----------
    file
        It may be packed as gz, bz2, xz or zip. Up to 500 MB unpacked, and 50 million cells.
    sheet
        The name of a workbook's sheet, or of a file in a zip.
    encoding, delimiter
        A text file's encoding and its delimiter, where " " stands for any run of blanks.
    header
        The line that holds the names, counted from 1, or 0 if there is none.
    decimal
        The decimal mark, "." or ",".
    dayfirst, date_format
        Whether 03/04/2021 is 3 April; or the dates' exact format, such as "%Y%m%d".
    missing
        Codes that mark a gap in any column, such as 999 or "n.d.", beside "NA" and its like.
    below
        What a cell such as "<1" counts as, as a share of its limit: usually 0, 0.5 or 1.

    Examples
    --------
    >>> from reglib.datasets import example_file
    >>> list(read_table(example_file("sales")).columns)
    ['week', 'revenue']
    """
    try:
        import pandas  # noqa: F401
    except ImportError as error:
        message = "read_table needs pandas: install reglib's 'notebooks' extra."
        raise ImportError(message, name="pandas") from error
    if header is not None:
        header = checks.integer(header, "header", 0)
    if decimal is not None:
        checks.choice(decimal, "decimal", (".", ","))
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst is {dayfirst!r}. Pass True or False.")
    if below is not None and (below := checks.number(below, "below")) > 1:
        raise ValueError(f"below is {below:g}. Pass a share of the limit, from 0 to 1.")
    if isinstance(missing, str) or not isinstance(missing, Iterable):
        missing = [] if missing is None else [missing]
    codes = frozenset(str(code).strip().lower() for code in missing) - {""}
    options = _body.Options(decimal, dayfirst, date_format, codes, below)
    file, notes, table = Path(file).expanduser(), list[str](), None
    try:
        with suppress(MemoryError):  # the error is raised once its traceback has let go
            found = _read(file, sheet, encoding, delimiter, header, options, notes)
            table = _oldest_first(_without_codes(found, codes, notes), notes)
        if table is None:
            raise ValueError(
                f"its {file.stat().st_size:,} bytes need more memory than this process may take. "
                "Pass a part of the file."
            )
    except ValueError as error:
        raise ValueError(f"Cannot read {file.name}: {error}") from None
    # as_series needs these two to read dates that stand in the header.
    dates = {"dayfirst": dayfirst, "date_format": date_format}
    table.attrs = {"notes": notes, "row_names": table.attrs.get("row_names", False)}
    table.attrs |= {name: value for name, value in dates.items() if value is not None}
    return table


def _read(
    file: Path,
    sheet: str | None,
    encoding: str | None,
    delimiter: str | None,
    header: int | None,
    options: _body.Options,
    notes: list[str],
) -> pd.DataFrame:
    data, workbook = _files.load(file, sheet, encoding, notes)
    if not workbook and delimiter is None:
        if _formats.is_arff(data):
            return _arff(data, options, notes)
        if _formats.is_libsvm(data):
            return _libsvm(data, notes)
    rows = Rows(data, None) if workbook else Rows(*delimited(data, delimiter))
    del data
    names, body = _layout.split(Profile(rows, options.missing, notes), header)
    return _body.read(rows, body, names, options, notes)


def _arff(data: bytes, options: _body.Options, notes: list[str]) -> pd.DataFrame:
    names, levels, cells = _formats.read_arff(data)
    count = len(names) * data.count(b"\n", max(data.find(b"\n@data"), data.find(b"\n@DATA"), 0))
    _limits.check(cells=count, memory=len(data) + 30 * count)
    # The last cell keeps a row of nothing but gaps from passing for an empty line.
    rows = Rows(joined([*("" if c == "?" else c for c in row), "."] for row in cells), None)
    if not len(rows):
        raise ValueError("it has no ARFF data rows. Pass a file that holds a table.")
    table = _body.read(rows, np.arange(len(rows)), names, options, notes)
    for name in itertools.compress(table.columns, (len(some) > 2 for some in levels)):
        if table[name].dtype.kind in "if":  # levels that are numbered are still no quantity
            table[name] = table[name].astype("category")
    return table


def _libsvm(data: bytes, notes: list[str]) -> pd.DataFrame:
    import pandas as pd

    X, labels, first = _formats.read_libsvm(data)
    table = pd.DataFrame(X, columns=[f"feature {first + j}" for j in range(X.shape[1])], copy=False)
    table["label"] = labels
    notes.append("The file is in LIBSVM's format: a feature that a row leaves out is 0.")
    return table


def _without_codes(table: pd.DataFrame, missing: frozenset[str], notes: list[str]) -> pd.DataFrame:
    """`table` with gaps for the numbers in `missing`, and notes on numbers that look like codes."""
    numbers = table.select_dtypes("number")
    codes = [c.replace(",", ".") for c in missing]
    if found := list(map(float, filter(_body.PLAIN["."].fullmatch, codes))):
        hit = numbers.isin(found)
        names = numbers.columns[hit.any()]
        table[names] = numbers[names].mask(hit[names])
    if missing:
        notes.append(f"As declared, {' and '.join(map(repr, sorted(missing)))} counts as missing.")
    notes += gap_codes(table.select_dtypes("number"))
    return table


def _oldest_first(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    for name in [name for name, dtype in table.dtypes.items() if dtype.kind == "M"][:1]:
        dates = table[name].dropna()
        if dates.is_monotonic_decreasing and not dates.is_monotonic_increasing:
            notes.append(f"The newest row came first by {name!r}, so the rows were reversed.")
            return table.iloc[::-1].reset_index(drop=True)
    return table
