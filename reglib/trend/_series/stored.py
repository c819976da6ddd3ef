"""Open the pickles of releases 0.1.0 and 0.2.0, whose classes hold other attributes.

A pickle stores an object as a dict of its attributes, and hands that dict to `__setstate__`.
"""

import copy
from typing import Any

import numpy as np

from reglib.trend._series.dates import NUMBERS, TimeScale, as_timedeltas
from reglib.trend._series.index import IndexRange

State = dict[str, Any]

#: By class, each attribute's name in a released pickle, and its name today.
RENAMED = {
    "Season": {"line": "timeline", "count": "n_slots", "sums": "constraints"},
    "Series": {"line": "timeline"},
    "Timeline": {"size": "n_rows", "first": "first_rows"},
    "VectorFit": {"_line": "_timeline"},
}
#: In a released result, these may hold the very arrays that `predict` and `forecast` read.
EDITABLE = ("trend", "components", "coefficients")


class Stored:
    """Base of the classes whose released pickles need bringing up to date."""

    def __setstate__(self, state: State) -> None:
        kind = type(self).__name__
        renamed = RENAMED.get(kind, {})
        state = {renamed.get(name, name): value for name, value in state.items()}

        for name in state.keys() & EDITABLE:
            state[name] = copy.deepcopy(state[name])
        if kind == "Timeline" and "scale" not in state:
            _add_scale(state)
        if kind == "Decomposition" and "_shifts" not in state:
            _add_shifts(state)
        vars(self).update(state)  # the classes are frozen


def _add_scale(state: State) -> None:
    """A released Timeline holds the parts of its scale, and stamps with nothing beside them."""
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
    state["originals"] = as_timedeltas(stamps) if timedeltas else None
    state["unused_index"] = None if labels is None else IndexRange(*labels)


def _add_shifts(state: State) -> None:
    """A released Decomposition holds its level shifts only by row, among its components."""
    by_row = state["components"].get("shifts")
    timeline = state["_series"].timeline
    first_rows = timeline.rows_of(np.arange(timeline.n_nodes))
    state["_shifts"] = None if by_row is None else np.asarray(by_row)[first_rows]
