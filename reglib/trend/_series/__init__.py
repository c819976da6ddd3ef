"""A user's series and its times, checked and converted."""

from reglib.trend._series.series import Series, draw, prepare

__all__ = ["Series", "draw", "prepare"]
