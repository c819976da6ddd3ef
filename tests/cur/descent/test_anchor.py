"""Sweeps that multiply the change since an anchor in single precision."""

import io

import numpy as np
import pytest
from numpy.linalg import norm

from reglib.cur._descent import METHODS, Descent, descend, iterate


def problem(seed=0, p=120):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(150, 3)) @ rng.normal(size=(3, p)) / 2 + rng.normal(size=(150, p))
    X /= norm(X, axis=0)
    X[:, 1] = 0
    # The rise in the middle makes rows leave, and the fall after it brings them back.
    return X, norm(X.T @ X, axis=1).max() * np.array([0.6, 0.3, 0.5, 0.2])


@pytest.mark.parametrize(("tol", "apart"), [(1e-5, 1e-8), (1e-11, 1e-13)])
@pytest.mark.parametrize("method", METHODS)
def test_an_anchor_changes_no_count_and_no_row(monkeypatch, method, tol, apart):
    X, lams = problem()
    plain = list(descend(X, lams, method, warm_start=True, tol=tol))
    monkeypatch.setattr(iterate, "ANCHOR_MIN_ROWS", 1)
    anchored = list(descend(X, lams, method, warm_start=True, tol=tol))
    assert plain[2].rows.size < plain[1].rows.size
    for exact, near in zip(plain, anchored, strict=True):
        assert near.rows.tolist() == exact.rows.tolist()
        assert near.n_updates == exact.n_updates
        assert near.converged == exact.converged
        assert 0 < norm(near.values - exact.values) < apart * norm(exact.values)


def test_columns_of_unlike_norms_stay_in_double_precision(monkeypatch):
    X, lams = problem()
    X[:, 0] *= 1.5
    plain = list(descend(X, lams, "ida"))
    monkeypatch.setattr(iterate, "ANCHOR_MIN_ROWS", 1)
    np.testing.assert_array_equal(list(descend(X, lams, "ida"))[-1].values, plain[-1].values)


def test_a_descent_resumes_from_its_anchor_with_the_very_same_iterates(monkeypatch):
    monkeypatch.setattr(iterate, "ANCHOR_MIN_ROWS", 1)
    X, lams = problem()
    whole = Descent(X, "origin")
    whole.start(lams[1])
    for _ in range(4):
        whole.sweep()
    assert whole.state()["change"].any()

    file = io.BytesIO()
    np.savez(file, **whole.state())
    resumed = Descent(X, "origin")
    resumed.restore(np.load(io.BytesIO(file.getvalue())))
    for _ in range(20):
        whole.sweep()
        resumed.sweep()
    np.testing.assert_array_equal(resumed.outcome().values, whole.outcome().values)
