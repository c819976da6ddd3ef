# TRANSITIONAL
from reglib.trend._series import Duration, Season
from reglib.trend._series import make_seasons as seasons
from reglib.trend._series import read_span as span

__all__ = ["Duration", "Season", "seasons", "span"]
