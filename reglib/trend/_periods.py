# TRANSITIONAL
from reglib.trend._series.seasons import Duration, Season, seasons, span

__all__ = ["Duration", "Season", "seasons", "span"]
