"""When each row of the data was observed, and the nodes at which a trend is fitted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib.trend._difference import interpolate, kink_offset
from reglib.trend._series import dates
from reglib.trend._series.index import IndexRange, by_row, check_unused_index, warn_if_labels
from reglib.trend._series.stored import Stored

HIGHEST_ORDER = 4


@dataclass(frozen=True, eq=False)
class Timeline(Stored):
    """The times of the rows and of the nodes.

    None stands for the commonest case, which the solvers take faster and which needs no memory.
    """

    n_rows: int
    order: int  # of D, which says how a trend runs between the nodes

    scale: dates.TimeScale
    stamps: np.ndarray | None  # each row's exact time; None if no times were given
    floats: Array | None  # the same, as floats on the scale
    originals: Any  # the same, as the user gave them; None if the stamps will do
    unused_index: IndexRange | None  # of a numeric index that could have been given as t

    t: Array | None  # each node's time; None if the nodes are the rows, at 0, 1, 2, …
    first_rows: Indices | None  # each node's first row; None if the nodes are the rows

    @property
    def has_times(self) -> bool:
        return self.stamps is not None

    @property
    def has_dates(self) -> bool:
        return self.scale.kind == "dates"

    @property
    def in_days(self) -> bool:
        """Whether a time of 1 is a day, so that a length such as "week" has a meaning."""
        return self.scale.kind != "numbers"

    @property
    def n_nodes(self) -> int:
        return self.n_rows if self.t is None else self.t.size

    @property
    def row_times(self) -> Array:
        return np.arange(self.n_rows, dtype=float) if self.floats is None else self.floats

    @property
    def node_times(self) -> Array:
        return self.row_times if self.t is None else self.t

    @cached_property
    def step(self) -> float:
        """The median spacing of the nodes."""
        return 1.0 if self.t is None else float(np.median(np.diff(self.t)))

    # Between rows and nodes.

    def nodes_of(self, rows: np.ndarray | slice = slice(None)) -> Indices:
        """The node of each of `rows`, all of which must have one. The default is every row."""
        return np.searchsorted(self.node_times, self.row_times[rows])

    def rows_of(self, nodes: Indices) -> Indices:
        """The first row of each of `nodes`."""
        return nodes if self.first_rows is None else self.first_rows[nodes]

    def kinks(self, knots: Indices) -> Indices:
        """The rows of the data at which a trend bends, given the rows of D where Dx ≠ 0."""
        return self.rows_of(knots + kink_offset(self.order))

    def expand(self, x: Array) -> Array:
        """A trend on the nodes, at every row. It is a new array, which the user may edit."""
        if self.first_rows is None:
            return x.copy()
        return interpolate(self.node_times, x, self.order, self.row_times)

    def restricted(self, observed: np.ndarray, *, keep_missing: bool = False) -> "Timeline":
        """The same rows, with the nodes that the mask `observed` leaves."""
        nodes = _place_nodes(self.floats, observed, self.order, keep_missing)
        return replace(self, t=nodes.t, first_rows=nodes.first_rows)

    # Between the user's times and floats.

    def read(self, t: Any) -> Array:
        """A new time or times `t` from the user, as floats like `row_times`."""
        times = self.scale.to_floats(dates.as_stamps(t))
        if self.unused_index is not None and times.size:
            warn_if_labels(times, self.unused_index, self.n_rows)
        return times

    def evaluate(self, x: Array, t: Any) -> Any:
        """A trend on the nodes, at the user's time or times `t`."""
        times = self.read(t)
        values = interpolate(self.node_times, x, self.order, times.ravel())
        return values.reshape(times.shape + x.shape[1:])[()]  # a number, for a single time

    def as_given(self, rows: Indices) -> np.ndarray:
        """The times of `rows` in the form that they were given, or `rows` if none were."""
        if self.stamps is None:
            return rows.copy()
        if self.originals is None:
            return self.scale.in_zone(self.stamps[rows])
        return np.asarray(self.originals[rows.ravel()]).reshape(rows.shape)

    def as_text(self, rows: Indices) -> list[str]:
        """The times of `rows`, written briefly for a message."""
        given = self.as_given(rows)
        if given.size and hasattr(given[0], "start_time"):  # pandas periods, such as 2020Q2
            return [str(period) for period in given]

        times = self.row_times[rows]
        if self.has_dates:
            return np.datetime_as_string(self.scale.local(times), unit="auto").tolist()
        if self.in_days:
            return dates.timedeltas_as_text(times)
        return [f"{time:.10g}" for time in times]


def make_timeline(
    t: Any, order: Any, observed: np.ndarray, index: Any, *, keep_missing: bool = False
) -> Timeline:
    """Read `t`, and put a node at each distinct time of the `observed` rows.

    With `keep_missing`, the other rows get nodes too. `index` is the data's pandas index, or None.
    """
    order = checks.integer(order, "order", 1, HIGHEST_ORDER)
    n_rows = observed.size

    times = dates.NO_TIMES
    if t is not None:
        times = dates.read_times(by_row(t, index, "t"), n_rows)
    nodes = _place_nodes(times.floats, observed, order, keep_missing)

    unused_index = None
    if t is None and index is not None:
        unused_index = check_unused_index(index)

    return Timeline(
        n_rows=n_rows,
        order=order,
        scale=times.scale,
        stamps=times.stamps,
        floats=times.floats,
        originals=times.originals,
        unused_index=unused_index,
        t=nodes.t,
        first_rows=nodes.first_rows,
    )


class _Nodes(NamedTuple):
    t: Array | None
    first_rows: Indices | None


def _place_nodes(
    times: Array | None, observed: np.ndarray, order: int, keep_missing: bool
) -> _Nodes:
    n_observed = int(np.count_nonzero(observed))
    every_row_counts = keep_missing or n_observed == observed.size
    rising = times is None or (times[1:] > times[:-1]).all()
    if every_row_counts and rising:
        _check_enough_points(n_observed, order)
        return _Nodes(times, None)

    if times is None:
        times = np.arange(observed.size, dtype=float)
    distinct, first = np.unique(times[observed], return_index=True)
    _check_enough_points(distinct.size, order)

    if keep_missing:
        return _Nodes(*np.unique(times, return_index=True))
    return _Nodes(distinct, np.flatnonzero(observed)[first])


def _check_enough_points(n_distinct: int, order: int) -> None:
    if n_distinct <= order:
        raise ValueError(
            f"y has too few points: {n_distinct} at distinct times, with a value and a weight "
            f"above 0. Pass at least {order + 1} for order {order}."
        )
