"""The way in: a user's series and times become plain arrays here, once.

A *row* is an entry of the user's y. A *node* is a distinct time at which some row was observed.
The solvers see only the nodes, in order of time, with one value and one weight each.

=============  ============================================================================
`series`       `prepare` checks y, t and the weights, and merges the rows onto the nodes
`timeline`     which rows belong to which node, and a trend's way back from nodes to rows
`dates`        numbers, dates and timedeltas to floats, and back to the form that they had
`index`        matches arguments to y's pandas index, and warns if it should have been t
`durations`    lengths of time as people write them: 12, "year", "30min" or a timedelta
`seasons`      the columns of a pattern that repeats with such a period
`stored`       what pickles from earlier releases hold in place of today's attributes
=============  ============================================================================
"""

from reglib.trend._series.durations import Duration, Span, read_periods, read_span
from reglib.trend._series.seasons import Season, make_seasons
from reglib.trend._series.series import Series, label_template, prepare, read_weights
from reglib.trend._series.stored import Stored
from reglib.trend._series.timeline import Timeline, make_timeline

__all__ = [
    "Duration",
    "Season",
    "Series",
    "Span",
    "Stored",
    "Timeline",
    "label_template",
    "make_seasons",
    "make_timeline",
    "prepare",
    "read_periods",
    "read_span",
    "read_weights",
]
