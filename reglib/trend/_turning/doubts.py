"""When an answer is doubtful: one warning, which gives each doubt and names its cure.

A doubt is a function that returns its sentences, or None. To add one, list it in `warn_of_doubts`.
"""

import numpy as np

from reglib._core import checks
from reglib.trend._series import Timeline
from reglib.trend._turning.find import Found
from reglib.trend._turning.result import TurningPoints, list_times

MAX_LISTED_OUTLIERS = 5
#: Turns trace a curve if there are more than so many, and more than this share of them go the same
#: way as the one before. Among unrelated turns, half or fewer would.
CURVE_TURNS = 12
CURVE_SHARE = 0.75


def warn_of_doubts(result: TurningPoints, found: Found, timeline: Timeline) -> None:
    """Warn once, of all that is doubtful in the `result` that was made from `found`."""
    count_was_chosen = bool(found.counts)
    if count_was_chosen:
        doubts = [
            _outliers_were_left_out(result, timeline),
            _bends_make_a_jump(found, timeline.order),
            _turns_trace_a_curve(found, timeline.order),
        ]
    else:
        doubts = [_count_is_too_high(found)]

    sentences = [doubt for doubt in doubts if doubt is not None]
    if sentences:
        checks.warn_doubtful(" ".join(sentences))


def _outliers_were_left_out(result: TurningPoints, timeline: Timeline) -> str | None:
    if not result.outliers.size:
        return None
    times = list_times(timeline, result.outliers, MAX_LISTED_OUTLIERS)
    return (
        f"Lone odd values could pass for turns, and were left out: {result.outliers.size}, "
        f"at {times}. Mark them with NaN to agree, or pass n to fit every value."
    )


def _bends_make_a_jump(found: Found, order: int) -> str | None:
    if order == 1 or not (np.diff(found.turns) == 1).any():
        return None
    return (
        "Two turns are on neighbouring values, so the level jumps there. Pass order=1 to look "
        "for steps, or min_spacing to keep turns apart."
    )


def _turns_trace_a_curve(found: Found, order: int) -> str | None:
    changes = np.diff(found.pieces.levels if order == 1 else found.pieces.slopes)
    same_way = np.sign(changes[1:]) == np.sign(changes[:-1])
    if changes.size <= CURVE_TURNS or same_way.mean() <= CURVE_SHARE:
        return None

    smoother = "order=2" if order == 1 else "l1_filter"
    return (
        f"Most of the {changes.size} turns go the same way as the last, so they trace a smooth "
        f"trend. Pass n for the main ones, or try {smoother}."
    )


def _count_is_too_high(found: Found) -> str | None:
    if not found.fewer_fit_exactly:
        return None
    return "Fewer turns than n fit y exactly, so the rest are arbitrary. Leave n out."
