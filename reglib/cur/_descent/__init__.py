"""The methods that Ida et al. (2020) compare."""

from reglib.cur._descent.solver import METHODS, Descent, descend, trace_bounds

__all__ = ["METHODS", "Descent", "descend", "trace_bounds"]
