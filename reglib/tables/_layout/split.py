"""Find the header and the body among a file's rows, and account for every other line."""

import re
from collections.abc import Iterator

import numpy as np

from reglib.tables._cells.kinds import kind
from reglib.tables._layout import header as _header
from reglib.tables._layout.profile import Profile

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt)( \(.*\))?:?", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(average|avg|mean|median|min(imum)?|max(imum)?|count|sd|st(d|andard)?\.? ?(dev(iation)?)?"
    r"|mittel(wert)?|durchschnitt|moyenne|media|promedio)\.?( [(\d].*)?:?",
    re.IGNORECASE,
)


def split(table: Profile, header: int | None) -> tuple[list[str], np.ndarray]:
    """The names, with "" where a column has none, and the rows of data."""
    rows = table.rows
    if header is None:
        found = _header.find(table)
    elif not (found := np.flatnonzero(rows.line == header).tolist()) and header:
        raise ValueError(f"header is {header}, an empty line. Pass the line of the names, or 0.")
    if found and header and table.sample[0] < found[0]:  # it has judged by an earlier table
        table.skip(range(found[0]), "above the table")
        return split(table.within(slice(found[0], None)), header)
    others = list(_headers(table)) if found else []
    above = [i for i in others if i < found[0] - 3 and header is None]
    below = next(([i] for i in others if _ends_table(table, i, found)), [])
    for line in rows.line[above[:1] + below]:
        table.notes.append(f"Another table starts on line {line}: pass header={line} to read it.")
    if below:
        table = table.within(slice(below[0]))
    if found:
        names, start = _header.names(table, found, joining=header is None)
    else:
        names, start = [], _first_data(table, titles=header is None)
        table.notes.append("There is no header, so the columns are numbered (see header).")
        table.skip(range(start), "above the table")
    end = _legend(table, start)
    while end > start + 1 and _is_footer(table, end - 1, start):
        end -= 1
    table.skip(range(end, len(rows)), "below the table")
    asides = _asides(table, start, end, found)
    table.skip(asides, "inside the table")
    body = np.delete(np.arange(start, end, dtype=np.int32), np.array(asides, int) - start)
    if not body.size:
        raise ValueError("it has a header and no rows of data. Pass a file that holds a table.")
    if blank := int(np.ptp(np.searchsorted(rows.empty, rows.line[body[[0, -1]]]))):
        table.notes.append(f"Skipped {blank} empty line{'s' * (blank > 1)} inside the table.")
    return _squared(table, names, body), body


def _headers(table: Profile) -> Iterator[int]:
    """The rows that look like a table's header: words over numbers, near an empty line."""
    rows, numeric = table.rows, table.rows.numbers > 0
    heads = np.flatnonzero(~(numeric | table.marked)[:-2] & numeric[1:-1] & numeric[2:])
    apart = (heads < 3) | (rows.line[heads] - rows.line[np.maximum(heads - 3, 0)] > 3)
    wide = rows.used[heads] >= np.maximum(rows.used[heads + 1] - 1, 2)
    for i in heads[apart & wide][:100].tolist():
        pairs = list(zip(rows[i], rows[i + 1], strict=False))
        over = {table.kind(name) for name, cell in pairs if kind(cell) in ("number", "date")}
        if over - {"missing"} == {"text"} and not any(a == b != "" for a, b in pairs):
            yield i


def _ends_table(table: Profile, i: int, found: list[int]) -> bool:
    """Whether the header `i` starts another table, below the one whose header is `found`."""
    rows, first = table.rows, found[-1] + 1
    if np.count_nonzero(rows.numbers[first:i]) < 3 or not (table.is_words(i) or table.after_gap(i)):
        return False
    if all(rows[i] != rows[j] for j in found):  # one word among like rows may be an odd cell
        return not (table.n_typed == 1 and table.is_data(first) and table.is_data(i + 1))
    # The same header may only start a new page, unless it has a title or its times start again.
    titled = rows.used[i - 1] != rows.used[i] and not (table.is_data(i - 1) or table.marked[i - 1])
    titled = titled and rows[i - 1] not in (rows[j] for j in range(first))
    again = "text" not in table.kinds and rows[i + 1][0] == rows[first][0]
    return titled or again


def _first_data(table: Profile, *, titles: bool) -> int:
    """The first row that fits the columns, after any comments and perhaps `titles`."""
    for i in range(min(table.sample[0] + 100, len(table.rows))):
        cells = table.rows[i]
        gaps = set(map(table.kind, cells)) == {"missing"}
        if table.is_comment(i) or (titles and table.marked[i] and not (gaps or table.is_data(i))):
            continue
        worded = table.blanks and table.is_words(i)
        whole = len(cells) >= len(table.kinds) and (gaps or table.filled(i) > 1) and not worded
        if whole or table.is_data(i) or not titles:
            return i
    return 0


def _legend(table: Profile, start: int) -> int:
    """Where a legend begins under the data, after an empty line or a heading; else the end."""
    end, keyed = len(table.rows), False
    for i in range(end - 1, max(start, end - 1000), -1) if table.n_typed else []:
        (fit, unfit), lone = table.votes(i), table.filled(i) == 1
        first = table.kind(next(filter(None, table.rows[i]), ""))
        if fit > unfit or first == "date" or not (unfit or lone) or table.is_flagged(i):
            break
        heading = lone and keyed and not table.is_comment(i)
        apart = table.after_gap(i) and (unfit or first == "text")
        if not fit and first != "number" and (heading or apart):
            end = i
        keyed |= unfit > 0 and not lone and len(table.rows[i][0]) < 4  # as in "p, provisional"
    return end


def _is_footer(table: Profile, i: int, start: int) -> bool:
    cells, several = table.rows[i], len(table.kinds) > 1
    first, (fit, unfit) = next(filter(None, cells), ""), table.votes(i)
    if several and _is_summary(table, i, start):
        return True
    worded = table.kind(first) == "text" or (first == ":" and unfit)
    if fit or not worded or not table.n_typed or table.is_flagged(i):
        return False
    gaps = filter(table.after_gap, range(max(i - 4, start + 1), i + 1))
    remark = table.filled(i) == 1 or ":" in first or table.is_comment(i)
    return not all(map(table.is_data, gaps)) or (
        several and (len(cells) == 1 or (unfit > 0 and remark))
    )


def _is_summary(table: Profile, i: int, start: int) -> bool:
    """A total; or a statistic, under a total or where a time belongs. Else Max may be a person."""
    for above in range(i, max(start, i - 10), -1):
        cells = [pair for pair in zip(table.rows[above], table.kinds, strict=False) if pair[0]]
        typed = [c for c, usual in cells[:1] if usual == "number"]
        typed += [c for c, usual in cells if usual == "date"]
        if any(_TOTAL.fullmatch(cell) or _STATISTIC.fullmatch(cell) for cell in typed):
            return True
        if not (cells and _STATISTIC.fullmatch(cells[0][0])):
            return bool(cells and _TOTAL.fullmatch(cells[0][0]))
    return False


def _asides(table: Profile, start: int, end: int, found: list[int]) -> list[int]:
    """The comments among the data, and the header where it is repeated."""
    rows, suspects = table.rows, table.marked & (table.leads == ord("#"))
    header = rows[found[0]] if found and table.n_typed else None
    if header:
        top, length = found[0], rows.stop - rows.start
        alike = (table.leads == table.leads[top]) & (rows.numbers == rows.numbers[top])
        suspects |= alike & ((length == length[top]) | (rows.numbers[top] == 0))

    def is_aside(i: int) -> bool:
        unlike = table.is_comment(i) and not (
            table.votes(i)[0] and len(rows[i]) == len(table.kinds)
        )
        return unlike or rows[i] == header

    return list(filter(is_aside, (start + np.flatnonzero(suspects[start:end])).tolist()))


def _has_row_names(table: Profile, top: list[int]) -> bool:
    """Whether rows with one cell more than the header start with a name, as R writes them."""
    rows = table.rows
    if rows.delimiter in (" ", "\t"):
        return all(":" not in rows[i][1] for i in top)  # else a date and its time
    if rows.delimiter is None or len({rows[i][0] for i in top}) < len(top):
        return False
    if all(rows.text(i).startswith('"') for i in top):
        return True
    # Otherwise the cell too many may come from a decimal comma.
    points = any("." in cell for i in top for cell in rows[i][1:])
    return table.kinds[0] == "text" and (points or rows.delimiter != ",")


def _squared(table: Profile, names: list[str], body: np.ndarray) -> list[str]:
    """A name for each column. Long rows are refused, as their cells would be misplaced."""
    rows = table.rows
    widths, used = rows.width[body], rows.used[body]
    width = len(names) or int(widths[np.argmax(np.bincount(widths)[widths])])
    if rows.delimiter is None:
        width = max(width, int(widths.max()))
    one_more = names and (widths == width + 1).all() and np.median(used) > width
    if one_more and _has_row_names(table, body[:100].tolist()):
        names, width = ["", *names], width + 1
    if (wrong := np.flatnonzero((used > width) | (table.blanks & (widths < width)))).size:
        raise ValueError(
            f"line {rows.line[body[wrong[0]]]} has {widths[wrong[0]]} cells, and the table has "
            f"{width} columns. Mend that line, or pass header or delimiter."
        )
    short = rows.line[body[widths < len(names) - (names[-1:] == [""])]]
    if short.size and rows.delimiter is not None:
        note = f"Line {short[0]} is short ({short.size} in all): the rest counts as missing."
        table.notes.append(note)
    return (names + [""] * width)[:width]
