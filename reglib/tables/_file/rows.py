"""Find a text's delimiter, and measure all its rows without splitting them into cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from reglib.tables import _limits
from reglib.tables._cells.kinds import kind

#: Delimiters, the likeliest first. A space stands for any run of blanks, and "" for one column.
DELIMITERS = ("\t", ";", "|", ",", " ", "")
#: The delimiter of text that is made here, and of a file of one column.
OWN = "\x1f"
#: The layout is judged by this many columns.
SEEN = 200
#: A line that is drawn under a header, as in "-----  ---" or "|---|---|".
_RULE = re.compile(rb"(?m)^(?=.*(?:[-=_]{4}|---[|+]))[#%]?[-=_+|:,; \t]+$")
_CHUNK = 1 << 18
_FILLED, _DIGIT, _LETTER, _ZERO = 1, 2, 4, 8


class Rows:
    """The rows of a text that are not empty. `rows[i]` splits one, up to its 200th cell.

    `delimiter` is None for text from `joined`. These arrays have an entry for each row: `start`
    and `stop` in `data`, `line` from 1, `width` in cells, `used` (up to the last filled cell), and
    `numbers` (cells with digits and no letter). `empty` holds the lines that were left out, and
    `zeros`, for each column, where the last line ends in which it may have a leading zero.
    """

    def __init__(self, data: bytes, delimiter: str | None) -> None:
        self.delimiter = delimiter
        self.separator = delimiter if delimiter and delimiter.isascii() else OWN
        if delimiter and not delimiter.isascii():
            data = data.replace(delimiter.encode(), OWN.encode())
        self.data = data if data.endswith(b"\n") else data + b"\n"
        del data
        self._split: dict[int, list[str]] = {}
        self._check_size()
        self.zeros = np.zeros(0, np.int32)
        parts, at, lines = [], 0, 0
        while at < len(self.data):
            end = self.data.find(b"\n", at + _CHUNK) + 1 or len(self.data)
            if end - at > 10 * _CHUNK:  # one very long line
                _limits.check(len(self.data), memory=30 * (end - at))
            parts.append(self._measure(at, end, lines))
            at, lines = end, lines + parts[-1].shape[1]
        start, width, used, numbers, irregular = np.concatenate(parts, axis=1)
        del parts
        bounds = np.append(start, np.int32(len(self.data)))
        begins = self._follow_quotes(bounds, np.flatnonzero(irregular), width, used)
        stop = np.append(start[begins][1:], bounds[-1])
        line = np.arange(1, lines + 1, dtype=np.int32)
        line = line[: stop.size] if delimiter is None else line[begins]
        kept = used[begins] > 0
        if delimiter is not None and width[begins].max() <= 1:
            # In a file of one column, a quoted empty cell is a missing value and no empty line.
            kept |= (width[begins] > 0) & (stop - start[begins] > 1)
        self.stop, self.line, self.empty = stop[kept], line[kept], line[~kept]
        begins[begins] = kept
        self.start, self.width = start[begins], width[begins]
        self.used, self.numbers = used[begins], numbers[begins]
        self.zeros = bounds[self.zeros]

    def __len__(self) -> int:
        return self.line.size

    def __getitem__(self, i: int) -> list[str]:
        if i not in self._split:
            if len(self._split) > 1000:
                self._split.clear()
            self._split[i] = self.cells(i)[:SEEN]
        return self._split[i]

    def text(self, i: int) -> str:
        return self.data[self.start[i] : self.stop[i]].decode()

    def cells(self, i: int) -> list[str]:
        try:
            return next(_split([self.text(i)], self.separator))[1]
        except csv.Error:
            raise ValueError(f"line {self.line[i]} has too long a cell. Pass delimiter.") from None

    def keep(self, some: slice) -> None:
        """Forget all rows but `some`."""
        for name in "start", "stop", "line", "width", "used", "numbers":
            setattr(self, name, getattr(self, name)[some])
        self._split.clear()

    def leads(self) -> np.ndarray:
        """The first byte of each row, after blanks and quotes."""
        text, at = np.frombuffer(self.data, np.uint8), self.start.copy()
        late = np.flatnonzero((text[at] == 32) | (text[at] == 34))
        for _ in range(40):
            at[late] += 1
            late = late[(text[at[late]] == 32) | (text[at[late]] == 34)]
        return text[at]

    def take(self, body: np.ndarray, head: bytes) -> bytes:
        """`head` and the text of the rows `body`. The rest is let go, to save its memory."""
        start, stop, view = self.start[body], self.stop[body], memoryview(self.data)
        breaks = np.flatnonzero(start[1:] != stop[:-1])
        runs = zip(start[np.append(0, breaks + 1)], stop[np.append(breaks, -1)], strict=True)
        taken = io.BytesIO()
        taken.writelines(itertools.chain([head], (view[a:b] for a, b in runs)))
        self.data = b""
        return taken.getvalue()

    def _check_size(self) -> None:
        data, lines = self.data, self.data.count(b"\n")
        if self.separator == " ":
            text = np.frombuffer(data, np.uint8)
            blanks = (text[at : at + _CHUNK + 1] <= 32 for at in range(0, text.size, _CHUNK))
            cells = sum(int(np.count_nonzero(blank[1:] > blank[:-1])) for blank in blanks)
        else:
            cells = data.count(self.separator.encode()) + lines
        columns = 3000 * cells / lines  # what pandas needs for each
        _limits.check(cells=cells, memory=2 * len(data) + max(70 * lines, 16 * cells) + columns)

    def _measure(self, at: int, end: int, before: int) -> np.ndarray:
        """For each line from byte `at` to `end`: start, width, used, numbers and irregular.

        A line is irregular if its quotes do more than wrap whole cells of that line.
        """
        padded = np.frombuffer(b"\n\n" + self.data[at:end] + b"\n", np.uint8)
        second, last, text, following = padded[:-3], padded[1:-2], padded[2:-1], padded[3:]
        mark, blanks = ord(self.separator), self.separator == " "
        ends = np.flatnonzero(text == 10)
        starts = np.append(0, ends[:-1] + 1)
        opens = (last == mark) | (last == 10) | (last == (9 if blanks else mark))
        quotes, irregular = text == 34, np.zeros(ends.size, bool)
        if quotes.any():
            irregular = np.diff(np.logical_xor.accumulate(quotes)[ends], prepend=False)
            toggles = quotes.copy()
            toggles[ends[irregular]] = True
            inside = np.logical_xor.accumulate(toggles)
            fair = opens | (last == 34) | ((last == 32) & (second == mark))
            irregular[np.searchsorted(ends, np.flatnonzero(quotes & inside & ~fair))] = True
            opens[1:] &= ~inside[:-1]
        if blanks:
            opens &= (text != 32) & (text != 9) & (text != 10)
        cells = np.flatnonzero(opens)
        first = np.searchsorted(cells, starts)
        width = np.diff(first, append=cells.size)

        digits, lower = text - np.uint8(48) < 10, text | 32
        filled = (text > 32) & (text != mark) & ~quotes & (text != 0xC2) & (text != 0xA0)
        letters = (lower - np.uint8(97) < 26) & (lower != 101)
        zeros = (text == 48) & (following - np.uint8(48) < 10) & (last - np.uint8(48) > 9)
        zeros &= (last != 46) & (last != (46 if mark == 44 else 44))  # nor after a decimal mark
        zeros &= (second | 32 != 101) | ((last != 43) & (last != 45))  # as in 1e-05
        bits = filled.view(np.uint8)
        for bit, found in (_DIGIT, digits), (_LETTER, letters), (_ZERO, zeros):
            bits += np.uint8(bit) * found.view(np.uint8)
        bits = np.bitwise_or.reduceat(bits, cells)

        reach = np.append(0, np.arange(1, cells.size + 1) * (bits & _FILLED))
        used = np.maximum(np.maximum.accumulate(reach)[first + width] - first, 0)
        count = np.append(0, np.cumsum(bits & (_DIGIT | _LETTER) == _DIGIT))
        hits = np.flatnonzero(bits >= _ZERO)
        if hits.size:
            lines = np.repeat(np.arange(ends.size), width)[hits]
            self._note_zeros(hits - first[lines], before + lines + 1)
        numbers = count[first + width] - count[first]
        return np.array([at + starts, width, used, numbers, irregular], np.int32)

    def _note_zeros(self, columns: Any, lines: Any) -> None:
        self.zeros = np.pad(self.zeros, (0, max(np.max(columns) + 1 - self.zeros.size, 0)))
        np.maximum.at(self.zeros, columns, np.int32(lines))

    def _follow_quotes(
        self, bounds: np.ndarray, irregular: np.ndarray, width: np.ndarray, used: np.ndarray
    ) -> np.ndarray:
        """Measure the `irregular` lines again, cell by cell. Return which lines begin a row."""
        begins = np.ones(width.size, bool)
        for i in irregular:
            if not begins[i]:
                continue
            lines = (self.data[bounds[j] : bounds[j + 1]].decode() for j in range(i, width.size))
            try:
                count, cells = next(_split(itertools.chain(lines, ["\n"]), self.separator))
            except csv.Error:
                count, cells = width.size + 1, []
            if i + count > width.size or (count > 1 and _swallows_rows(cells, self.delimiter)):
                raise ValueError(f"a quote on line {i + 1} is never closed. Close or double it.")
            begins[i + 1 : i + count] = False
            width[i] = len(cells)
            used[i] = max((j for j, cell in enumerate(cells, 1) if cell), default=0)
            if zeros := [j for j, cell in enumerate(cells) if re.match(r"[-+]?0\d", cell)]:
                self._note_zeros(zeros, i + 1)
        return begins


def joined(rows: Iterable[list[str]]) -> bytes:
    """Rows of cells as text, for `Rows`."""
    data, cells = io.BytesIO(), 0
    text = io.TextIOWrapper(data, "utf-8", "replace", newline="", write_through=True)
    writer = csv.writer(text, delimiter=OWN, lineterminator="\n")
    for count, row in enumerate(rows):
        writer.writerow([cell.replace("\r", "") for cell in row])
        cells += len(row)
        if count % 100 == 0:
            _limits.check(data.tell(), cells, how=" or more")
    return data.getvalue()


def delimited(data: bytes, delimiter: str | None) -> tuple[bytes, str]:
    """`data` without a spreadsheet's "sep=" line or the rules in its head; and its delimiter."""
    for rule in list(_RULE.finditer(data, 0, data.rfind(b"\n", 0, 20_000)))[3::-1]:
        if data.count(b'"', 0, rule.start()) % 2 == 0:  # else it is inside a cell
            data = data[: rule.start()] + data[rule.end() :]
    if hint := re.match(rb'"?sep=(.)"?[,;]*(?=\n)', data):
        delimiter, data = delimiter or hint[1].decode(), data[hint.end() :]
    if delimiter is not None:
        if len(delimiter := delimiter.replace(r"\t", "\t")) > 1 or delimiter in ('"', "\n", "\r"):
            raise ValueError(f"delimiter is {delimiter!r}. Pass one character, such as ';'.")
        return data, delimiter
    head = list(itertools.islice(_lines(data[:2_000_000]), 200))
    best = max((_fitness(head, mark), -i) for i, mark in enumerate(DELIMITERS))
    if best[0][0] < 0.9 and len(head) > 20:  # it may be all preamble
        foot = list(_lines(data[-200_000:]))[1:][-30:]
        other = max((_fitness(foot, mark), -i) for i, mark in enumerate(DELIMITERS))
        best = other if other[0][0] > max(best[0][0], 0) + 0.2 else best
    return data, DELIMITERS[-best[1]]


def has_data(cells: list[str]) -> bool:
    return any(kind(cell) in ("number", "date") for cell in cells[:30])


def _lines(data: bytes) -> Iterator[str]:
    return filter(str.strip, io.StringIO(data.decode(errors="ignore")))


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's last line, and its cells."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter or OWN, skipinitialspace=True)
    return ((reader.line_num, list(map(str.strip, cells))) for cells in reader)


def _swallows_rows(cells: list[str], delimiter: str | None) -> bool:
    """Whether a cell of several lines is a stray quote's work: its later lines look like rows."""
    later = [line for cell in cells for line in cell.split("\n")[1:]]
    return delimiter is not None and any(
        has_data(line.split(delimiter or None)) and delimiter in line for line in later
    )


def _fitness(sample: list[str], delimiter: str) -> tuple[float, bool, int]:
    """How well `delimiter` makes a table: of numbers and dates, under a header, of even width."""
    sample = sample[:1] + [line for line in sample[1:] if not line.lstrip().startswith("# ")]
    try:
        rows = [cells for _, cells in _split(sample, delimiter) if cells]
    except csv.Error:  # a cell of more than 131,072 characters
        rows = []
    widths = Counter(len(cells) for cells in rows if len(cells) > 1 or not delimiter)
    if not widths:
        return -2.0, False, 0
    width, count = max(widths.items(), key=lambda item: (item[1], item[0]))
    start = next(i for i, cells in enumerate(rows) if len(cells) == width)
    if delimiter and 2 * sum(len(cells) > 1 for cells in rows[start:]) <= len(rows) - start:
        return -2.0, False, 0
    kinds = Counter(kind(cell) for cells in rows[start + 1 :][-30:] for cell in cells[:30])
    typed = round(1 - kinds["text"] / kinds.total(), 1) if kinds else 0.0
    if typed < 0.9 and not delimiter.strip(" "):  # blanks also occur inside text
        even = typed and count > 0.8 * (len(rows) - start)
        typed = -1.0 if not delimiter else -0.5 if even else -1.5
    named = start == 0 or any(kind(cell) == "text" for cell in rows[start][:SEEN])
    return typed, named, count if delimiter else 0
