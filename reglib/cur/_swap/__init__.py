"""Searches that lower the error ‖X − CC⁺X‖ itself, where the paper's rule only hopes to.

search.py      greedy selection, and swaps of one column for another
remainder.py   what each column could still add to a span, for a dense or a sparse matrix
doubt.py       the warning that the paper's rule did much worse than greedy selection
"""

from reglib.cur._swap.doubt import Choice, warn_if_poor
from reglib.cur._swap.search import basis, first_distinct, greedy, improve, refine, span_error

__all__ = [
    "Choice",
    "basis",
    "first_distinct",
    "greedy",
    "improve",
    "refine",
    "span_error",
    "warn_if_poor",
]
