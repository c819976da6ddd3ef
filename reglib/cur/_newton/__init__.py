"""The default solver of problem (1): Newton's method on its smooth form. Read points.py first.

points.py   the smooth form: its value, gradient and Hessian, for a tall, a wide or a sparse X
steps.py    one Newton step within the bounds, by Cholesky's factor or by conjugate gradients
solver.py   the iteration: the warm start, the working set, the line search, and when to stop
"""

from reglib.cur._newton.points import weights_at
from reglib.cur._newton.solver import MAX_STEPS, TOL, Newton

__all__ = ["MAX_STEPS", "TOL", "Newton", "weights_at"]
