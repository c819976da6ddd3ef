"""Turning points: when a series changed course, and how sure that is."""

from reglib.trend._turning.api import TurningPoints, turning_points

__all__ = ["TurningPoints", "turning_points"]
