"""Find the rows that name a table's columns, and make one name of them for each."""

import itertools
import re

import numpy as np

from reglib.tables._cells.dates import TIMES, period
from reglib.tables._cells.kinds import UNITS, kind, qualified
from reglib.tables._layout.profile import MARKS, Profile

_UNIT = re.compile(rf"#?({UNITS}|deg\w*|[(\[].*[)\]]|\S*[/%°µ²³$€]\S*)", re.IGNORECASE)
#: First words that make a line a header, even if it reads like a title.
_TIME = re.compile(rf"{TIMES.pattern}|y+r?|jahr|ann[ée]e|año|anno|epoch|season", re.IGNORECASE)
#: Words of sentences. The links may also name columns, as in "from to weight".
_LINKS = frozenset(["of", "from", "to", "in", "on", "at", "by", "for", "and", "with"])
_PROSE = frozenset(["the", "are", "was", "were", "this", "these"])


def find(table: Profile) -> list[int]:
    """The row of the names and any rows under it that belong to the header; or none."""
    rows, width = table.rows, len(table.kinds)

    def fullness(i: int) -> int:
        return min(table.filled(i), table.n_used)

    if not table.n_typed:
        wide = (i for i in range(min(len(rows), 100)) if _is_wide(table, i))
        return [max(itertools.islice(wide, 5), key=fullness, default=0)]
    every = _candidates(table)
    found = [i for i in every if not table.marked[i]]
    if table.blanks or not found:  # a title splits into words too, so only the width can tell
        found = [i for i in found if not (table.after_gap(i + 1) and _is_sentence(table, i))]
        fitting = [i for i in found if abs(len(rows[i]) - width) <= 1] or found[-1:]
        found = fitting[-2:] or [i for i in every[-2:] if _names_columns(table, i)]
        return found[:1] if found[1:] and _has_units(rows[found[1]]) else found[-1:]
    if width == 2 and found[2:] and _ends_in_keys(table, found[-1]):
        return list(range(found[0], found[-1] + 1))
    found = [i for i in found if i == found[0] or not _is_bracketed(rows[i])]
    most = max(map(fullness, found))
    found = [i for i in found if fullness(i) == most]
    while found[1:] and (
        rows.line[found[-1]] - rows.line[found[0]] >= len(found) or _is_title(table, found[0])
    ):
        del found[0]
    if found[4:] and 2 * len({rows[i][-1] for i in found}) > len(found):
        return found[-1:]  # no header has so many rows, so the rest is a preamble
    if table.n_typed == 1:  # the later rows may be data with a word for a number
        return found[:1]
    timed = sum(_names_time(table, rows[i]) for i in found) == 1
    if found[1:] and table.n_used == 2 and not (timed or _is_key(table, found[-1] + 1)):
        raise ValueError(
            f"lines {rows.line[found[0]]} and {rows.line[found[1]]} could each be the header. "
            "Pass header as the line of the names."
        )
    return found


def names(table: Profile, found: list[int], *, joining: bool) -> tuple[list[str], int]:
    """The names, joined from as many rows as it takes to tell them apart, and the next row."""
    rows, top, start = table.rows, found[0], found[-1] + 1
    while start < len(rows) and _is_under(table, start, first=start == top + 1):
        start += 1
    words, taken = _words(table, top), [top]

    def distinct(cells: list[str]) -> int:
        pairs = zip(cells[1:], table.kinds[1:], strict=False)
        return len({cell for cell, usual in pairs if cell and usual != "missing"})

    def is_upper(i: int) -> bool:
        plain = not table.marked[i] and ":" not in rows[i][0]
        return plain and table.filled(i) > 1 and not table.after_gap(i + 1)

    lower = [i for i in range(top + 1, start) if not _is_key(table, i)]
    upper = itertools.takewhile(is_upper, range(top - 1, max(top - 3, -1), -1))
    for i in [*lower, *upper] if joining and not table.blanks else []:
        cells = rows.cells(i)
        joined = _joined(words, cells) if i > top else _joined(cells, words)
        # Of two rows that could each be the header, both are kept unless one is plainly it.
        rival = i in found and distinct(cells) == distinct(words) and not _has_units(cells)
        both = rival and distinct(words) > 1 and not _names_time(table, words)
        if rival and _names_time(table, cells) and not _names_time(table, words):
            words, taken = cells, [i]
        elif both or distinct(joined) > distinct(words):
            words, taken = joined, [*taken, i]

    # pandas names its index on a row of its own.
    several = bool(taken[1:] or found[1:]) and not _ends_in_keys(table, found[-1])
    start += several and _is_key(table, start) and bool(rows[start - 1][0] or not words[0])
    if joining and start - 1 not in taken and _is_key(table, start - 1):
        labels = rows[start - 1]
        if several or not words[0] or _names_time(table, labels) > _names_time(table, words):
            words = [a or b for a, b in itertools.zip_longest(labels, words, fillvalue="")]
            taken.append(start - 1)
    table.skip([i for i in range(min(taken), start) if i not in taken], "under the header")
    table.skip(range(min(taken)), "above the table")
    if table.blanks and table.is_comment(top):
        table.notes.append(
            f"The names come from the comment on line {rows.line[top]} (see header)."
        )
    elif taken[1:]:
        lines = ", ".join(str(rows.line[i]) for i in sorted(taken))
        table.notes.append(f"The names come from lines {lines} (see header).")
    return words, start


def _candidates(table: Profile) -> list[int]:
    """The rows above the data that are wide and do not fit it; or one that numbers its columns."""
    rows, found, fitting = table.rows, list[int](), 0
    full = int(np.argmax(~table.marked & (rows.used >= np.median(rows.used[table.sample]))))
    if not (table.is_words(full) or _is_numbered(table, full)):
        full = 0  # else all above it is narrower than the table, and so a preamble
    for i in range(min(table.sample[0] + 100, len(rows))):
        fuller = not found or table.filled(i) > table.filled(found[-1]) or table.marked[found[-1]]
        if fuller and (not table.marked[i] or rows[i][0][:1] == "#") and _is_numbered(table, i):
            return [i]
        (fit, unfit), preamble = table.votes(i), table.marked[i] or i < full
        named = found and not table.marked[found[-1]]
        fitting += fit > 0 and not preamble
        if fitting > 100 or (found and not preamble and table.is_flagged(i)):
            break
        if _is_wide(table, i) and unfit and not (fit and (named or (found and preamble))):
            found.append(i)
        elif table.is_data(i) and table.filled(i) >= min(table.n_used, 2) and not preamble:
            # A few lines above a blank one may only look like data, such as "Year,2021".
            j = next(filter(table.after_gap, range(i + 1, min(len(rows), i + 11))), i)
            if table.votes(j) != (0, table.n_typed) or table.filled(j) < table.filled(i):
                break
    return found


def _is_wide(table: Profile, i: int) -> bool:
    return table.filled(i) >= min(table.n_used, 2) and 2 * table.filled(i) >= table.n_used


def _is_numbered(table: Profile, i: int) -> bool:
    """Whether a row names columns by year, or by 0, 1, 2, …, above values that are neither."""
    cells, typical = table.rows[i], table.rows[table.sample[0]]
    if len(cells) < len(table.kinds):
        return False
    kinds = zip(table.kinds, [*typical, *[""] * len(cells)], strict=False)
    at = [j for j, (k, cell) in enumerate(kinds) if cells[j] and (k == "number" or qualified(cell))]
    if len(at) < 2 or not all(cells[j].isdecimal() for j in at):
        return False
    values = [int(cells[j]) for j in at]
    below = (table.rows[k] for k in range(i + 1, min(i + 6, len(table.rows))))
    under = [cell for row in below for j in at for cell in row[j : j + 1]]
    if sorted(set(values)) in (values, values[::-1]) and 1800 < min(values) < max(values) < 2200:
        years = [cell.isdecimal() and 1800 < int(cell) < 2200 for cell in under]
        return not all(years) if values[0] < values[1] else not any(years)
    counts = values in (list(range(len(at))), list(range(1, len(at) + 1)))
    fractions = 2 * sum(not cell.lstrip("-").isdecimal() for cell in under) > len(under)
    return counts and fractions and (len(at) > 2 or not cells[0])


def _words(table: Profile, i: int) -> list[str]:
    """A row's cells, without a mark that makes it a comment. A "#" above 1, 2, 3 is a name."""
    cells = table.rows.cells(i)
    if not (table.blanks and len(cells[0]) == 1 and cells[0] in MARKS):
        return cells
    first = [table.rows[j][0] for j in table.sample]
    counts = all(map(str.isdecimal, first)) and set(np.diff(list(map(int, first)))) <= {1}
    near = counts and int(first[0]) <= table.sample[0]
    return cells if near and len(cells) == table.rows.width[table.sample[0]] else cells[1:]


def _names_columns(table: Profile, i: int) -> bool:
    """Whether a comment has one name for each column, and is no sentence."""
    rows, words = table.rows, _words(table, i)
    if _is_sentence(table, i):
        return False
    if not table.blanks:
        return len(words) >= rows.used[table.sample].min() - (rows.delimiter == "\t")
    if len(words) != rows.width[table.sample[0]] or re.search(r":( |$)|\w{4}\.$", " ".join(words)):
        return False
    text, below = (rows.text(j).expandtabs().rstrip() for j in (i, table.sample[0]))
    gaps = {len(gap) > 1 for gap in re.findall(" +", text.lstrip(MARKS + " "))}
    if len(gaps) < 2 or "  " not in below:
        return True
    # Both are set in columns, and some words are close together: each must stand over its own.
    starts, ends = zip(*(cell.span() for cell in re.finditer(r"\S+", below)), strict=True)
    spans = [word.span() for word in re.finditer(r"\S+", text)][-len(words) :]
    fields = zip(spans, (0, *ends), (*starts[1:], len(text) + 1), strict=False)
    return all(before <= sum(span) / 2 <= after for span, before, after in fields)


def _is_sentence(table: Profile, i: int) -> bool:
    """Whether a line reads as prose, though it may have a word for each column."""
    rows = table.rows
    text = rows.text(i).strip().lstrip(MARKS + " ")
    words = (text if table.blanks else rows[i][0].lstrip(MARKS)).split()
    if not table.blanks and (", " not in text or ", " in rows.text(table.sample[0])):
        return False
    if len(words) < 2 or re.search(r"  |[\t_]", text) or _TIME.fullmatch(words[0]):
        return False
    linked = words[0][0].isupper() and _LINKS & set(words[1:-1])
    if linked or _PROSE & {words[0][0].lower() + words[0][1:], *words[1:]}:
        return True
    # One capital, and a first word that is no name for the times under it.
    plain = text == text.capitalize() and all(len(w) > 3 and w.isalpha() for w in words)
    return plain and table.blanks and all(period(rows[j][0]) for j in (*table.sample, -1))


def _names_time(table: Profile, cells: list[str]) -> bool:
    pairs = zip(cells, table.kinds, strict=False)
    return any(usual == "date" and TIMES.fullmatch(cell.lower()) for cell, usual in pairs)


def _is_title(table: Profile, i: int) -> bool:
    """Whether a row that is as wide as the header reads as a title or a "key: value" line."""
    cells = table.rows[i]
    worded = ":" in cells[0] or cells[0].count(" ") > 1
    return worded or "number" in map(kind, cells) or table.filled(i) > len(table.kinds)


def _is_key(table: Profile, i: int) -> bool:
    """Whether a row holds text in the first column, and nothing where the numbers are."""
    if i + 1 >= len(table.rows) or len(table.kinds) < 2:
        return False
    first, *rest = table.rows[i]
    pairs = zip(rest, table.kinds[1:], strict=False)
    return table.kind(first) == "text" and not any(cell for cell, usual in pairs if usual != "text")


def _ends_in_keys(table: Profile, i: int) -> bool:
    """Whether two columns of keys and values run down to the data, with no header after them."""
    cells = table.rows[i]
    if len(cells) != 2 or i < 2 or table.kinds[0] == "text" or table.after_gap(i):
        return False
    last = _is_key(table, i + 1) and not _names_time(table, table.rows[i + 1])
    prose = kind(cells[1]) == "date" or cells[1].count(" ") > 3
    return (last or prose) and not TIMES.fullmatch(cells[0].lower())


def _is_under(table: Profile, i: int, *, first: bool) -> bool:
    """Whether a row below the names belongs to them: units, years, or the name of the dates."""
    cells = table.rows[i]
    if table.is_words(i) and (not first or not cells[0] or table.votes(i)[1] > 1):
        return True
    if first and not cells[0]:
        years = table.filled(i) > 1 and all(period(cell) == "years" for cell in cells if cell)
        if set(cells) == {"", "-"} or (years and table.kinds[0] in ("text", "date")):
            return True
    bracketed = table.is_words(i) and _is_bracketed(cells)
    return bracketed or (table.kinds[0] == "date" and _is_key(table, i))


def _is_bracketed(cells: list[str]) -> bool:
    return all(cell[0] + cell[-1] in ("()", "[]") for cell in cells if cell)


def _has_units(cells: list[str]) -> bool:
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) >= sum(map(bool, cells))


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Two rows of names as one. A name above spans the blanks to its right, as if merged."""
    found, span = [], ""
    for j, (above, below) in enumerate(itertools.zip_longest(upper, lower, fillvalue="")):
        parts = (above or (span if below else ""), below)
        found.append(" ".join(dict.fromkeys(filter(None, parts))))
        span = (above or span) if j else ""
    return found
