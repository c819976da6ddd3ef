"""Open the pickles of releases 0.1.0 and 0.2.0, whose classes hold other attributes.

A pickle stores an object as a dict of its attributes, and hands that dict to `__setstate__`.
"""

from typing import Any

from reglib.trend._series.dates import NUMBERS, TimeScale
from reglib.trend._series.index import IndexRange

State = dict[str, Any]

#: By class, each attribute's name in a released pickle, and its name today.
RENAMED = {
    "Season": {"line": "timeline", "count": "n_slots", "sums": "constraints"},
    "Series": {"line": "timeline"},
    "Timeline": {"size": "n_rows", "first": "first_rows"},
    "VectorFit": {"_line": "_timeline"},
}


class Stored:
    """Base of the classes in `RENAMED`."""

    def __setstate__(self, state: State) -> None:
        kind = type(self).__name__
        state = {RENAMED[kind].get(name, name): value for name, value in state.items()}
        if kind == "Timeline" and "scale" not in state:
            _add_scale(state)
        vars(self).update(state)  # the classes are frozen


def _add_scale(state: State) -> None:
    """A released Timeline holds the parts of its scale, and stamps with no floats beside them."""
    origin = state.pop("origin")
    zone = state.pop("zone", None)  # 0.1.0 has none of these three
    timedeltas = state.pop("durations", False)
    labels = state.pop("ignored", None)

    if origin is not None:
        scale = TimeScale("dates", origin, zone)
    elif timedeltas:
        scale = TimeScale("timedeltas")
    else:
        scale = NUMBERS

    stamps = state["stamps"]
    state["scale"] = scale
    state["floats"] = None if stamps is None else scale.to_floats(stamps)
    state["unused_index"] = None if labels is None else IndexRange(*labels)
