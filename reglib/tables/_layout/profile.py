"""What a table's columns hold, and how well any one row fits them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from reglib.tables._cells.kinds import kind, qualified
from reglib.tables._file.rows import Rows

#: What the lines of a preamble start with.
MARKS = "#!%^@*/;"


class Profile:
    """The `kinds` of the columns, judged by the rows in `sample`. Methods take a row's position.

    `marked` tells the rows that start like a comment, unless most of the data do so too.
    """

    def __init__(self, rows: Rows, missing: frozenset[str], notes: list[str]) -> None:
        if not len(rows):
            raise ValueError("it is empty. Pass a file that holds a table.")
        self.rows, self.missing, self.notes = rows, missing, notes
        self.blanks, self.leads = rows.delimiter == " ", rows.leads()
        marks = list(MARKS.replace(rows.separator, "").encode())
        self.sample = _sample(rows, np.isin(self.leads, marks))
        usual = Counter(self.leads[self.sample].tolist())
        self.marked = np.isin(self.leads, [m for m in marks if 2 * usual[m] <= len(self.sample)])

        sample, self.kinds = [rows[i] for i in self.sample], list[str]()
        width = max(Counter(map(len, sample)).items(), key=lambda item: item[::-1])[0]
        for j in range(width):
            seen = Counter(self.kind(cells[j]) for cells in sample if j < len(cells))
            most = max(("number", "date", "text"), key=seen.__getitem__)
            self.kinds.append(most if seen[most] else "missing")
        self.n_typed = self.kinds.count("number") + self.kinds.count("date")
        self.n_used = width - self.kinds.count("missing")

    def within(self, some: slice) -> "Profile":
        """The profile of `some` of the rows. The others are forgotten."""
        self.rows.keep(some)
        return Profile(self.rows, self.missing, self.notes)

    def kind(self, cell: str) -> str:
        found = kind(cell)
        return "missing" if found == "text" and cell.lower() in self.missing else found

    def _fits(self, i: int) -> list[tuple[str, bool]]:
        pairs = zip(self.rows[i], self.kinds, strict=False)
        found = ((c, self.kind(c), usual) for c, usual in pairs if usual in ("number", "date"))
        return [(cell, own == usual) for cell, own, usual in found if own != "missing"]

    def votes(self, i: int) -> tuple[int, int]:
        """In the columns of numbers and dates: the cells that fit, and those that do not."""
        fits = [fit for _, fit in self._fits(i)]
        return sum(fits), len(fits) - sum(fits)

    def filled(self, i: int) -> int:
        return sum(map(bool, self.rows[i]))

    def after_gap(self, i: int) -> bool:
        return self.rows.line[i] > self.rows.line[i - 1] + 1

    def is_data(self, i: int) -> bool:
        fit, unfit = self.votes(i)
        return fit > 0 and not unfit and not self.is_comment(i)

    def is_flagged(self, i: int) -> bool:
        """Whether some cells do not fit, and all of those are like "<1" or "5.5 p"."""
        odd = [cell for cell, fit in self._fits(i) if not fit]
        return bool(odd) and all(map(qualified, odd))

    def is_words(self, i: int) -> bool:
        """Whether there are words, and only words, where the numbers and dates belong."""
        fit, unfit = self.votes(i)
        return fit == 0 < unfit and not self.is_flagged(i)

    def is_comment(self, i: int) -> bool:
        first = self.rows[i][0]
        return first.startswith("# ") or (self.blanks and self.marked[i] and kind(first) == "text")

    def skip(self, at: Sequence[int], where: str) -> None:
        """Note that the rows `at` are left out."""
        if at:
            more = f" and {len(at) - 1} more" if at[1:] else ""
            text = " ".join(filter(None, self.rows[at[0]]))[:60]
            self.notes.append(f"Skipped line {self.rows.line[at[0]]} ({text!r}){more}, {where}.")


def _sample(rows: Rows, marked: np.ndarray) -> list[int]:
    """Rows from the thick of the numbers, however long the text above and below them is."""
    n = len(rows)
    if n <= 8:
        return [i for i in range(n > 1, n) if not marked[i]] or list(range(n > 1, n))
    # A row weighs more the more numbers it has, and the less else.
    weights = np.square(rows.numbers, dtype=np.float32)
    weights /= np.maximum(12 * rows.used, rows.stop - rows.start)
    if np.count_nonzero(weights[~marked]) < 5:
        weights += rows.used / 600
    weights[marked] /= 100
    middle = _median(weights)
    # Keys and values hold numbers too, but a header follows them, and a table that is wider.
    wider = middle + np.flatnonzero(rows.used[middle:] > 2)
    headed = wider.size > 3 and rows.numbers[wider[0]] < rows.numbers[wider[2]]
    if headed and rows.width[middle] <= 2:
        middle = wider[0] + _median(weights[wider[0] :])
    sample = list(range(middle, min(middle + 25, n)))
    numeric = [i for i in sample if rows.numbers[i] and 5 * weights[i] > weights[middle]]
    if numeric[1:] and 2 * len(numeric) > numeric[-1] - middle + 1:
        return numeric
    return sample if sample[2:] and not numeric else list(range(n // 2, min(n // 2 + 25, n)))


def _median(weights: np.ndarray) -> int:
    sums = np.cumsum(weights, dtype=float)
    return int(np.searchsorted(sums, sums[-1] / 2))
