"""The published algorithms, and that `track` takes the same steps."""

import numpy as np
import pytest

from reglib import path
from reglib.path import paper

RNG = np.random.default_rng(0)
PAIR = RNG.normal(size=(200, 2))
# The third column stands in for the others at a large λ, and corrects them at a small one.
X = np.column_stack([PAIR, PAIR.sum(axis=1) / 1.4 + 0.3 * RNG.normal(size=200)])
Y = np.where(RNG.logistic(size=200) < X @ [2, 2, -1], 1.0, -1.0)
C = paper.logistic(X, Y)
START = path.solve(X, Y, [0], intercept=False).coefs[0]


def test_algorithm_1_is_the_printed_step():
    lams, betas = paper.algorithm_1(C, paper.ridge, START, 0, 3, 0.1)
    found = path.track(X, Y, penalty="l2", lam_stop=3, step=0.1, intercept=False)
    np.testing.assert_allclose(lams, found.lams)
    np.testing.assert_allclose(betas, found.coefs, atol=1e-10)
    gaps = paper.optimality_gap(np.array([C(beta)[0] for beta in betas]), 2 * betas, lams[:, None])
    np.testing.assert_allclose(gaps, found.gaps, atol=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
def test_track_takes_the_steps_of_algorithm_2_as_variables_leave_and_enter(sign):
    _, betas = paper.algorithm_2(paper.logistic(X, sign * Y), sign * START, 0, 80, 0.1)
    found = path.track(X, sign * Y, lam_stop=80, step=0.1, intercept=False)
    np.testing.assert_allclose(betas, found.coefs, atol=1e-10)
    signs = np.sign(betas[:, 2]) * sign
    assert signs[np.diff(signs, prepend=9) != 0].tolist() == [-1, 0, 1, 0]


def test_a_step_can_jump_over_a_small_delta():
    exact = path.solve(X, Y, [2.0], intercept=False).coefs[0]
    wide, narrow = (paper.algorithm_2(C, START, 0, 2, 0.002, d)[1][-1] for d in (1e-2, 1e-8))
    assert exact[2] == 0 and np.abs(wide - exact).max() < 0.01 < np.abs(narrow - exact).max()


def test_lemma_3_gives_the_limit_of_lemma_2s_bounds():
    bounds, limit = paper.gap_bounds(M=1.0, p=4, epsilon=0.1, steps=200)
    assert bounds[1] == pytest.approx(4 * 0.1**2) and (np.diff(bounds) >= 0).all()
    assert bounds[-1] == pytest.approx(limit)
    bounds, limit = paper.gap_bounds(M=1.3, p=4, epsilon=0.1, steps=200)
    assert bounds[-1] == limit == np.inf
