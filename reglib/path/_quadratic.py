"""The Hessian's two functions that the tracker uses."""

from reglib.path._newton import hessian, solve_face  # noqa: F401
