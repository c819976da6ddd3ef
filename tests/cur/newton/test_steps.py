"""Newton's two kinds of step, against each other and against a bounded least-squares solver."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from reglib import cur
from reglib.cur._newton import solver
from reglib.cur._newton.steps import Cholesky, ConjugateGradients


def test_both_methods_find_the_best_bounded_step():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(1600, 400)) * np.geomspace(0.3, 3, 400)
    right = rng.normal(size=1600)
    d = 0.02 * rng.random(400) * (rng.random(400) < 0.8)
    best = lsq_linear(root, right, (-d, np.inf), method="bvls").x
    assert 50 < np.sum(best == -d) < 350

    H = np.asfortranarray(root.T @ root)
    b = root.T @ right
    columns = np.arange(400)
    exact = Cholesky(H.copy, columns, 0).step(b, d, 0)
    rough = ConjugateGradients(H.astype(np.float32), columns).step(b, d, 0)
    np.testing.assert_allclose(exact, best, atol=1e-9)
    np.testing.assert_allclose(rough, best, atol=1e-3 * best.max())


def test_conjugate_gradients_give_up_on_a_singular_hessian():
    hessian = ConjugateGradients(np.ones((80, 80), np.float32), np.arange(80))
    assert hessian.step(np.resize([1.0, -1.0], 80), np.full(80, 1e9), 0) is None


@pytest.mark.parametrize("shape", [(150, 100), (20, 200)])
@pytest.mark.parametrize("kind", ["plain", "twins", "units", "tiny"])
def test_rough_steps_reach_the_same_certified_path(shape, kind, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape) + rng.normal(size=(shape[0], 1))
    if kind == "twins":
        X[:, ::2] = X[:, 1::2] + 1e-5 * X[:, ::2]
    X *= {"units": np.geomspace(1e-2, 1e2, shape[1]), "tiny": 1e-20}.get(kind, 1)
    exact = cur.column_path(X, normalize=False)
    monkeypatch.setattr(solver, "CG_MIN_COLUMNS", 10)
    rough = cur.column_path(X, exact.lams, normalize=False)
    assert rough.objectives == pytest.approx(exact.objectives, rel=1e-7, abs=0)
    assert cur.duality_gap(X, rough.weights(-1), rough.lams[-1], normalize=False) <= 1e-7
