"""Results as CSV files that a spreadsheet opens safely."""

from pathlib import Path
from typing import TYPE_CHECKING

from reglib._core.files import replacing
from reglib.report.output import output_folder

if TYPE_CHECKING:
    import pandas as pd


def write_csv(frame: "pd.DataFrame", name: str) -> Path:
    """Write the DataFrame `frame`, without its index, to `name`.csv in the output folder.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    frame = frame.rename(columns=_inert)
    for j, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            frame.isetitem(j, frame.iloc[:, j].map(_inert))
    text, file = frame.to_csv(index=False, lineterminator="\n"), output_folder() / f"{name}.csv"
    with replacing(file) as scratch:  # Excel needs a byte-order mark to read UTF-8
        scratch.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))
    return file


def _inert(value: object) -> object:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if risky else value
