"""Find the header and the body among a file's rows, and account for every other line."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from reglib.tables._dates import TIMES, period
from reglib.tables._rows import Row, Rows
from reglib.tables._values import UNITS, kind, qualified

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_UNIT = re.compile(rf"#?({UNITS}|deg\w*|[(\[].*[)\]]|\S*[/%°µ²³$€]\S*)", re.IGNORECASE)
#: What the lines of a preamble start with.
_MARKS = b"#!%^@*/;"
_TYPED = ("number", "date")


class Layout:
    """The kinds of a table's columns, and each row judged against them."""

    def __init__(self, rows: Rows, missing: frozenset[str], notes: list[str]) -> None:
        if not len(rows):
            raise ValueError("it is empty. Pass a file that holds a table.")
        self.rows, self.missing, self.notes = rows, missing, notes
        self.blanks, self.leads = rows.delimiter == " ", rows.leads()
        marks = [mark for mark in _MARKS if mark != ord(rows.separator)]
        self.sample = self._sample(np.isin(self.leads, marks))
        self.kinds = self._column_kinds()
        self.typed = self.kinds.count("number") + self.kinds.count("date")
        self.n_used = len(self.kinds) - self.kinds.count("missing")
        usual = Counter(self.leads[self.sample].tolist())
        marks = [
            mark
            for mark in marks
            if 2 * usual[mark] <= len(self.sample)
            and (mark == ord("#") or np.count_nonzero(self.leads == mark) > 1)
        ]
        self.marked = np.isin(self.leads, marks)

    def split(self, header: int | None) -> tuple[list[str], np.ndarray]:
        """The names, with "" where a column has none, and the rows of data."""
        rows = self.rows
        if header is None:
            found = self._find_header()
        elif not (found := np.flatnonzero(rows.line == header).tolist()) and header:
            raise ValueError(
                f"header is {header}, an empty line. Pass the line of the names, or 0."
            )
        if found:
            names, start = self._names(found, joining=header is None)
        else:
            names, start = [], 0 if header == 0 else self._first_data()
            self.notes.append("There is no header, so the columns are numbered (see header).")
            self._skipped(range(start), "above the table")
        end = self._end(start)
        self._skipped(range(end, len(rows)), "below the table")
        asides = self._asides(start, end, found)
        self._skipped(asides, "inside the table")
        body = np.delete(np.arange(start, end, dtype=np.int32), np.array(asides, int) - start)
        if not body.size:
            raise ValueError("it has a header and no rows of data. Pass a file that holds a table.")
        if blank := np.ptp(np.searchsorted(rows.empty, rows.line[body[[0, -1]]])):
            self.notes.append(f"Skipped {blank} empty line{'s' * int(blank > 1)} inside the table.")
        return self._squared(names, body), body

    # The columns, and one row against them.

    def _kind(self, cell: str) -> str:
        found = kind(cell)
        return "missing" if found == "text" and cell.lower() in self.missing else found

    def _sample(self, marked: np.ndarray) -> list[int]:
        """Rows from the thick of the numbers, however long the text above and below them is."""
        rows, n = self.rows, len(self.rows)
        if n <= 8:
            return [i for i in range(n > 1, n) if not marked[i]] or list(range(n > 1, n))
        weights = np.cumsum((rows.numbers + rows.used / 50) * np.where(marked, 0.01, 1))
        middle = int(np.searchsorted(weights, weights[-1] / 2))
        sample = list(range(middle, min(middle + 25, n)))
        numeric = [i for i in sample if rows.numbers[i] and marked[i] == marked[middle]]
        return numeric if numeric[1:] else sample

    def _column_kinds(self) -> list[str]:
        sample = [self.rows[i].cells for i in self.sample]
        width = max(Counter(map(len, sample)).items(), key=lambda item: item[::-1])[0]
        kinds = []
        for j in range(width):
            seen = Counter(self._kind(cells[j]) for cells in sample if j < len(cells))
            usual = max(("number", "date", "text"), key=seen.__getitem__)
            kinds.append(usual if seen[usual] else "missing")
        return kinds

    def _typed_cells(self, row: Row) -> list[tuple[str, bool]]:
        """The filled cells in the columns of numbers and dates, and whether each fits."""
        pairs = zip(row.cells, self.kinds, strict=False)
        found = ((cell, self._kind(cell), usual) for cell, usual in pairs if usual in _TYPED)
        return [(cell, own == usual) for cell, own, usual in found if own != "missing"]

    def _votes(self, row: Row) -> tuple[int, int]:
        fits = [fit for _, fit in self._typed_cells(row)]
        return sum(fits), len(fits) - sum(fits)

    def _is_flagged(self, row: Row) -> bool:
        """Whether all that does not fit, and something does not, is like "<1" or "5.5 p"."""
        odd = [cell for cell, fit in self._typed_cells(row) if not fit]
        return bool(odd) and all(map(qualified, odd))

    def _is_comment(self, row: Row) -> bool:
        first = row.cells[0]
        return first.startswith("# ") or (
            self.blanks and first[:1] == "#" and kind(first) == "text"
        )

    def _is_data(self, row: Row) -> bool:
        fit, unfit = self._votes(row)
        return fit > 0 and not unfit and not row.cells[0].startswith("# ")

    def _is_wide(self, row: Row) -> bool:
        return _filled(row) >= min(self.n_used, 2) and 2 * _filled(row) >= self.n_used

    def _after_gap(self, i: int) -> bool:
        return self.rows.line[i] > self.rows.line[i - 1] + 1

    # The head.

    def _first_data(self) -> int:
        """The first row that fits the columns, after any title."""
        for i in range(self.sample[0] + 1):
            row = self.rows[i]
            if self.marked[i] and kind(row.cells[0]) != "missing":
                continue
            gaps = set(map(self._kind, row.cells)) == {"missing"}
            whole = len(row.cells) >= len(self.kinds) and (gaps or _filled(row) > 1)
            if self._is_data(row) or (
                whole and not (self.blanks and not self._votes(row)[0] and not gaps)
            ):
                return i
        return 0

    def _candidates(self) -> list[int]:
        """The rows above the data that are wide and do not fit it; or one that numbers it."""
        rows, found, fitting = self.rows, list[int](), 0
        full = int(np.argmax(~self.marked & (rows.used >= np.median(rows.used[self.sample]))))
        fit, unfit = self._votes(rows[full])
        if not (fit == 0 < unfit or self._is_numbered_header(full)):
            full = 0  # else all above it is narrower than the table, and so a preamble
        for i in range(min(self.sample[0] + 100, len(rows))):
            row = rows[i]
            if self.marked[i] and self.leads[i] != ord("#"):
                continue
            if self._is_numbered_header(i) and (
                not found or _filled(row) > _filled(rows[found[-1]])
            ):
                return [i]
            fit, unfit = self._votes(row)
            preamble = self.marked[i] or i < full
            fitting += fit > 0 and not preamble
            if fitting > 100 or (found and not preamble and self._is_flagged(row)):
                break
            if self._is_wide(row) and unfit and not (found and fit and not self.marked[found[-1]]):
                found += [i] if not (found and fit and self._is_flagged(row)) else []
            elif self._is_data(row) and _filled(row) >= min(self.n_used, 2) and not preamble:
                # A few lines above a blank one may only look like data, such as "Year,2021".
                later = filter(self._after_gap, range(i + 1, min(len(rows), i + 11)))
                resumes = next((rows[j] for j in later), None)
                if (
                    resumes is None
                    or self._votes(resumes) != (0, self.typed)
                    or _filled(resumes) < _filled(row)
                ):
                    break
        return found

    def _find_header(self) -> list[int]:
        """The row of the names, and any rows under it that belong to the header."""
        rows, width = self.rows, len(self.kinds)

        def fullness(i: int) -> int:
            return min(_filled(rows[i]), self.n_used)

        if not self.typed:
            wide = (i for i in range(min(len(rows), 100)) if self._is_wide(rows[i]))
            return [max(itertools.islice(wide, 5), key=fullness, default=0)]
        every = self._candidates()
        found = [i for i in every if not self.marked[i]]
        if not found:
            found = [i for i in every[-2:] if self._names_columns(i)]
            return found[:1] if found[1:] and _has_units(rows[found[1]]) else found[-1:]
        if self.blanks:  # a title splits into words too, so only the width can tell
            found = [i for i in found if abs(len(rows[i].cells) - width) <= 1][-2:] or found[-1:]
            if found[1:] and not (found[1] == found[0] + 1 and _has_units(rows[found[1]])):
                del found[0]
        if width == 2 and found[2:] and self._ends_in_keys(found[-1]):
            return list(range(found[0], found[-1] + 1))
        found = [i for i in found if i == found[0] or not self._is_units(rows[i], bracketed=True)]
        most = max(map(fullness, found))
        found = [i for i in found if fullness(i) == most]
        while found[1:] and (
            rows.line[found[-1]] - rows.line[found[0]] >= len(found) or self._is_prose(found[0])
        ):
            del found[0]
        if found[4:] and 2 * len({rows[i].cells[-1] for i in found}) > len(found):
            return found[-1:]  # no header has so many rows, so the rest is a preamble
        if self.typed == 1:  # the later rows may be data with a word for a number
            return found[:1]
        if found[1:] and self.n_used == 2 and not self._is_key(found[-1] + 1):
            raise ValueError(
                f"lines {rows[found[0]].line} and {rows[found[1]].line} could each be the header. "
                "Pass header as the line of the names."
            )
        return found

    def _words(self, i: int) -> list[str]:
        """The cells of a row of names, without the "#" that makes it a comment."""
        cells = self.rows.cells(i)
        if self.blanks and cells[0] == "#":
            counts = [self.rows[j].cells[0] for j in self.sample]
            counted = all(map(str.isdecimal, counts)) and set(np.diff(list(map(int, counts)))) <= {
                1
            }
            if len(cells) > self.rows.width[self.sample[0]] or not counted:
                return cells[1:]
        return cells

    def _names_columns(self, i: int) -> bool:
        """Whether a comment has one name for each column, and is no sentence."""
        rows, words = self.rows, self._words(i)
        if not self.blanks:
            return len(words) >= rows.used[self.sample].min() - (rows.delimiter == "\t")
        if len(words) != rows.width[self.sample[0]] or re.search(r":|\w{4}\.$", " ".join(words)):
            return False
        text, below = (rows.text(j).expandtabs().rstrip() for j in (i, self.sample[0]))
        gaps = {len(gap) > 1 for gap in re.findall(" +", text.lstrip("# "))}
        if len(gaps) < 2 or "  " not in below:
            return True
        # Both are set in columns, and some words are close together: they must line up.
        starts, ends = zip(*(cell.span() for cell in re.finditer(r"\S+", below)), strict=True)
        spans = [word.span() for word in re.finditer(r"\S+", text)][-len(words) :]
        fields = zip(spans, (0, *ends), (*starts[1:], len(text) + 1), strict=False)
        return all(before < end and start < after for (start, end), before, after in fields)

    def _is_prose(self, i: int) -> bool:
        """Whether a row that is as wide as the header reads as a title or a "key: value" line."""
        row = self.rows[i]
        return (
            ":" in row.cells[0]
            or row.cells[0].count(" ") > 1
            or "number" in map(kind, row.cells)
            or _filled(row) > len(self.kinds)
        )

    def _is_key(self, i: int) -> bool:
        """Whether a row holds text in the first column, and nothing where the numbers are."""
        if i + 1 >= len(self.rows) or len(self.kinds) < 2:
            return False
        first, *rest = self.rows[i].cells
        pairs = zip(rest, self.kinds[1:], strict=False)
        return self._kind(first) == "text" and not any(c for c, usual in pairs if usual != "text")

    def _ends_in_keys(self, i: int) -> bool:
        """Whether keys and values run from the top down to the data, with no header after them."""
        key, value = self.rows[i].cells[:2]
        if self.kinds[0] == "text" or TIMES.fullmatch(key.lower()) or self._after_gap(i):
            return False
        return self._is_key(i + 1) or kind(value) == "date" or value.count(" ") > 3

    def _is_numbered_header(self, i: int) -> bool:
        """Whether a row names columns by year, or by 0, 1, 2, …, above values that are neither."""
        cells = self.rows[i].cells
        at = [
            j
            for j, usual in enumerate(self.kinds)
            if usual == "number" and cells[j : j + 1] != [""]
        ]
        if len(at) < 2 or len(cells) < len(self.kinds) or not all(cells[j].isdecimal() for j in at):
            return False
        values = [int(cells[j]) for j in at]
        below = self.rows.between(i + 1, i + 6)
        under = [cell for row in below for j in at for cell in row.cells[j : j + 1]]
        if (
            sorted(set(values)) in (values, values[::-1])
            and 1800 < min(values) < max(values) < 2200
        ):
            years = [cell.isdecimal() and 1800 < int(cell) < 2200 for cell in under]
            return not all(years) if values[0] < values[1] else not any(years)
        counts = values in (list(range(len(at))), list(range(1, len(at) + 1)))
        fractions = 2 * sum(not cell.lstrip("-").isdecimal() for cell in under) > len(under)
        return counts and fractions and (len(at) > 2 or not cells[0])

    def _is_units(self, row: Row, *, bracketed: bool = False) -> bool:
        if not row.cells[0] and set(row.cells) == {"", "-"} and not bracketed:  # "-" for no unit
            return True
        fit, unfit = self._votes(row)
        if fit or not unfit or self._is_flagged(row):
            return False
        marked = all(cell[0] + cell[-1] in ("()", "[]") for cell in row.cells if cell)
        return marked or (not bracketed and (unfit > 1 or not row.cells[0]))

    def _under(self, found: list[int]) -> int:
        """The first row of data, under a header's units and its other rows."""
        rows, start = self.rows, found[-1] + 1
        while start < len(rows):
            row, further = rows[start], start > found[0] + 1
            fit, unfit = self._votes(row)
            years = not row.cells[0] and all(period(c) == "years" for c in row.cells if c)
            if not (
                self._is_units(row)
                or (further and fit == 0 < unfit and not self._is_flagged(row))
                or (self.kinds[0] == "date" and self._is_key(start))
                or (
                    years and self.kinds[0] in ("text", "date") and _filled(row) > 1 and not further
                )
            ):
                break
            start += 1
        return start

    def _names(self, found: list[int], *, joining: bool) -> tuple[list[str], int]:
        """The names, joined from as many rows as it takes to tell them apart, and the next row."""
        rows, top, start = self.rows, found[0], self._under(found)
        names, taken = self._words(top), [top]

        def distinct(names: list[str]) -> int:
            return len(set(itertools.compress(names[1:], used[1:])) - {""})

        used = [usual != "missing" for usual in self.kinds]
        above = itertools.takewhile(
            lambda i: not self._after_gap(i + 1) and not self.marked[i] and _filled(rows[i]) > 1,
            range(top - 1, max(top - 3, -1), -1),
        )
        lower = [i for i in range(top + 1, start) if not self._is_key(i)]
        for i in [*lower, *above] if joining and not self.blanks else []:
            cells = rows.cells(i)
            joined = _joined(names, cells) if i > top else _joined(cells, names)
            named = (
                i in found and distinct(cells) == distinct(names) > 1 and not _has_units(rows[i])
            )
            if (named or distinct(joined) > distinct(names)) and (i > top or ":" not in cells[0]):
                names, taken = joined, [*taken, i]
        several = len(taken) > 1 or len(found) > 1
        if several and self._is_key(start) and (not names[0] or rows[start - 1].cells[0]):
            start += self.kinds[0] == "text" or not self._votes(rows[start])[0]
        if joining and start - 1 not in taken and self._is_key(start - 1):
            labels = rows[start - 1].cells  # pandas names its index on a row of its own
            timed = TIMES.fullmatch(labels[0].lower()) and not TIMES.fullmatch(names[0].lower())
            if timed or not names[0] or (several and not self._ends_in_keys(found[-1])):
                names = [a or b for a, b in itertools.zip_longest(labels, names, fillvalue="")]
                taken.append(start - 1)
        self._skipped([i for i in range(top + 1, start) if i not in taken], "under the header")
        self._skipped([i for i in range(top) if i not in taken], "above the table")
        if taken[1:]:
            lines = " and ".join(str(rows.line[i]) for i in sorted(taken))
            self.notes.append(f"The names come from lines {lines} (see header).")
        return names, start

    # The foot, and the body.

    def _end(self, start: int) -> int:
        """Where the totals, sources and legends under the data begin."""
        rows, end, worded = self.rows, len(self.rows), False
        for i in range(end - 1, max(start, end - 1000), -1) if self.typed else []:
            row, (fit, unfit) = rows[i], self._votes(rows[i])
            first, lone = self._kind(next(filter(None, row.cells), "")), _filled(row) == 1
            if fit > unfit or first == "date" or not (unfit or lone) or self._is_flagged(row):
                break
            heading = lone and worded and len(self.kinds) > 1
            if (
                not fit
                and first != "number"
                and (heading or (self._after_gap(i) and (unfit or first == "text")))
            ):
                end = i
            worded = worded or (unfit > 0 and not lone)
        while end > start + 1 and self._is_footer(end - 1, start):
            end -= 1
        return end

    def _is_footer(self, i: int, start: int) -> bool:
        row, columns = self.rows[i], len(self.kinds)
        first = next(filter(None, row.cells), "")
        if columns > 1 and _TOTAL.fullmatch(first):
            return True
        fit, unfit = self._votes(row)
        if fit or not self.typed or self._is_flagged(row):
            return False
        if self._kind(first) != "text" and not (first == ":" and unfit):
            return False
        gaps = filter(self._after_gap, range(max(i - 4, start + 1), i + 1))
        return any(not self._is_data(self.rows[j]) for j in gaps) or (
            columns > 1
            and (
                len(row.cells) == 1
                or (unfit > 0 and (_filled(row) == 1 or ":" in first or self.blanks))
            )
        )

    def _asides(self, start: int, end: int, found: list[int]) -> list[int]:
        """The comments among the data, and the header where it is repeated."""
        rows, suspects = self.rows, self.marked & (self.leads == ord("#"))
        header = rows[found[0]].cells if found and self.typed else None
        if header:
            top, length = found[0], rows.stop - rows.start
            alike = (self.leads == self.leads[top]) & (rows.numbers == rows.numbers[top])
            suspects |= alike & ((length == length[top]) | (rows.numbers[top] == 0))

        def is_aside(i: int) -> bool:
            row = Row(0, cells := rows.cells(i))
            if self._is_comment(row) and (not self._votes(row)[0] or len(cells) != len(self.kinds)):
                return True
            return cells[: len(header or "")] == header

        return list(filter(is_aside, (start + np.flatnonzero(suspects[start:end])).tolist()))

    def _skipped(self, at: Sequence[int], where: str) -> None:
        if at:
            row, more = self.rows[at[0]], f" and {len(at) - 1} more" if at[1:] else ""
            text = " ".join(filter(None, row.cells))[:60]
            self.notes.append(f"Skipped line {row.line} ({text!r}){more}, {where}.")

    def _has_row_names(self, body: np.ndarray) -> bool:
        """Whether rows with one cell more than the header start with a name, as R writes them."""
        rows = self.rows
        sample = [rows[i].cells for i in body[:100].tolist()]
        if rows.delimiter in (" ", "\t"):
            return all(":" not in cells[1] for cells in sample)  # else a date and its time
        if rows.delimiter is None or len({cells[0] for cells in sample}) < len(sample):
            return False
        if all(rows.text(i).startswith('"') for i in body[:100].tolist()):
            return True
        # Otherwise the cell too many may come from a decimal comma.
        points = any("." in cell for cells in sample for cell in cells[1:])
        return self.kinds[0] == "text" and (points or rows.delimiter != ",")

    def _squared(self, names: list[str], body: np.ndarray) -> list[str]:
        """A name for each column. Long rows are refused, as their cells would be misplaced."""
        rows = self.rows
        widths, used = rows.width[body], rows.used[body]
        width = len(names) or int(widths[np.argmax(np.bincount(widths)[widths])])
        if rows.delimiter is None:
            width = max(width, int(widths.max()))
        one_more = names and (widths == width + 1).all() and np.median(used) > width
        if one_more and self._has_row_names(body):
            names, width = ["", *names], width + 1
        if (wrong := np.flatnonzero((used > width) | (self.blanks & (widths < width)))).size:
            raise ValueError(
                f"line {rows.line[body[wrong[0]]]} has {widths[wrong[0]]} cells, and the table has "
                f"{width} columns. Mend that line, or pass header or delimiter."
            )
        short = rows.line[body[widths < len(names) - (names[-1:] == [""])]]
        if short.size and rows.delimiter is not None:
            self.notes.append(
                f"Line {short[0]} is short ({short.size} in all): the rest counts as missing."
            )
        return (names + [""] * width)[:width]


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _has_units(row: Row) -> bool:
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in row.cells) >= _filled(row)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Two rows of names as one. A name above spans the blanks to its right, as if merged."""
    names, span = [], ""
    for j, (above, below) in enumerate(itertools.zip_longest(upper, lower, fillvalue="")):
        parts = (above or (span if below else ""), below)
        names.append(" ".join(dict.fromkeys(filter(None, parts))))
        span = above or span if j else ""
    return names
