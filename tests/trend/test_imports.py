"""A call loads only what it needs."""

import subprocess
import sys

SLOW_TO_IMPORT = {"clarabel", "scipy.optimize", "scipy.ndimage", "scipy.sparse.csgraph", "tqdm"}


def test_a_plain_fit_loads_no_other_solver():
    code = """if True:
        import sys
        import scipy.sparse  # in SciPy 1.15, this loads csgraph
        before = set(sys.modules)
        from reglib import trend
        trend.l1_filter([0, 1, 2, 3, 2, 1, 0], 0.1)
        print(*sys.modules.keys() - before)
    """
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "reglib.trend" in loaded
    assert SLOW_TO_IMPORT.isdisjoint(loaded)
