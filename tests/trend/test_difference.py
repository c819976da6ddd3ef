"""The difference operator D, as a matrix and as functions."""

import numpy as np
import pytest

from reglib.trend._difference import difference, difference_matrix, integrate, transposed

pytestmark = pytest.mark.parametrize("order", [1, 2, 3, 4])

N = 12
RNG = np.random.default_rng(0)
T = np.cumsum(RNG.uniform(0.5, 2, N))
X = RNG.normal(size=N)


def test_the_forms_of_d_agree(order):
    D = difference_matrix(N, order, T)
    nu = X[order:]
    np.testing.assert_allclose(difference(X, order, T), D @ X)
    np.testing.assert_allclose(transposed(nu, order, T), D.T @ nu)
    np.testing.assert_allclose(integrate(D.T @ nu, order, T), nu)


def test_d_sends_polynomials_to_zero(order):
    np.testing.assert_allclose(difference(T ** (order - 1), order, T), 0, atol=1e-9)


def test_on_even_times_d_takes_plain_differences(order):
    even = np.arange(N, dtype=float)
    np.testing.assert_allclose(difference(X, order, even), np.diff(X, order))
