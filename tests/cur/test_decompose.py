"""decompose, against brute force."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.linalg import norm, pinv

from reglib import cur

RNG = np.random.default_rng(0)
TALL = RNG.normal(size=(25, 4)) @ RNG.normal(size=(4, 11)) + RNG.normal(size=(25, 11))


@pytest.mark.parametrize("center", [False, True])
def test_decompose_returns_the_users_own_values_and_the_best_core(center):
    X = TALL * np.geomspace(1, 100, 11) + 3
    fit = cur.decompose(X, 4, 6, center=center, refine=False)
    np.testing.assert_array_equal(fit.C, X[:, fit.columns])
    np.testing.assert_array_equal(fit.R, X[fit.rows])
    np.testing.assert_allclose(fit.U, pinv(fit.C) @ X @ pinv(fit.R), atol=1e-10)
    assert fit.error == pytest.approx(norm(X - fit.C @ fit.U @ fit.R) / norm(X))
    assert fit.columns.tolist() == cur.select_columns(X, 4, center=center, refine=False).tolist()


def test_refinement_finds_the_best_small_decomposition():
    X = TALL[:7, :6]

    def left(columns, rows):
        C, R = X[:, columns], X[rows, :]
        return norm(X - C @ pinv(C) @ X @ pinv(R) @ R) / norm(X)

    best = min(
        left(*sides) for sides in product(combinations(range(6), 2), combinations(range(7), 2))
    )
    assert cur.decompose(X, 2, 2, refine=True).error == pytest.approx(best)
    assert cur.decompose(X, 2, 2, refine=False).error > best


@pytest.mark.parametrize("refine", [False, True])
def test_more_columns_than_the_rank_rebuild_x(refine):
    X = np.outer(np.arange(9), np.ones(8)) + np.arange(8) ** 2
    assert cur.decompose(X, 5, 4, refine=refine).error < 1e-9
    assert cur.decompose(0 * X, 2, 2, refine=refine).error == 0


def test_a_dataframe_keeps_its_labels():
    names = ["$x_$", *"bcdefghijk"]
    X = pd.DataFrame(TALL, index=[f"row {i}" for i in range(25)], columns=names)
    fit = cur.decompose(X, 11, 12)
    pd.testing.assert_frame_equal(fit.C @ fit.U @ fit.R, X)
    figure = Figure()
    fit.plot(figure.subplots())
    figure.draw_without_rendering()


@pytest.mark.parametrize("center", [False, True])
def test_a_unitless_choice_is_that_on_unit_columns_and_the_factors_are_the_users(center):
    unit = TALL - center * TALL.mean(axis=0)
    best = cur.decompose(unit / norm(unit, axis=0), 3, 5, refine=True)
    X = TALL * np.geomspace(1e-2, 1e2, 11) + 7 * center
    fit = cur.decompose(X, 3, 5, refine="unitless", center=center)
    assert [*fit.columns, *fit.rows] == [*best.columns, *best.rows]
    np.testing.assert_array_equal(fit.C, X[:, fit.columns])
    assert fit.error == pytest.approx(norm(X - fit.C @ fit.U @ fit.R) / norm(X))
