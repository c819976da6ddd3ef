"""The walk along a grid: stopping, resuming, and what it counts."""

import io
import itertools
import time

import numpy as np
import pytest

from reglib.cur._driver import METHODS, Driver
from reglib.cur._matrix import prepare

PUBLISHED = [method for method in METHODS if method != "newton"]


def new_driver(method, shape=(30, 12), **options):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape) + rng.normal(size=(shape[0], 1))
    return Driver(prepare(X, True, True), method, decades=1, max_columns=8, **options)


def to_the_end(driver):
    solutions = []
    while not driver.finished:
        solutions.append(driver.step())
    return [solution for solution in solutions if solution is not None]


def stored(state):
    file = io.BytesIO()
    np.savez(file, **state)
    return np.load(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("shape", [(30, 12), (5, 12)])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_steps", [0, 2, 5])
def test_a_resumed_driver_gives_the_rest_of_the_path(method, shape, n_steps):
    first = new_driver(method, shape)
    for _ in range(n_steps):
        first.step()
    resumed = new_driver(method, shape)
    resumed.restore(stored(first.state()), first.n_solved, first.seconds)
    assert resumed.seconds == first.seconds

    for found, wanted in zip(to_the_end(resumed), to_the_end(first), strict=True):
        assert found.lam == wanted.lam
        assert found.objective == pytest.approx(wanted.objective, rel=1e-7)
        if method != "newton":
            assert (found.n_updates, found.n_scores) == (wanted.n_updates, wanted.n_scores)
            np.testing.assert_array_equal(found.rows(), wanted.rows())


def test_a_state_with_the_keys_of_version_0_2_0_resumes():
    keys = "mid_lam lam scores rows settling sweeps packed sizes members residual n_updates"
    keys += " anchor change travelled"
    first = new_driver("ida")
    while first.step() is not None:  # until it is in the middle of a λ
        pass
    state = {key: first.state()[key] for key in keys.split()}
    assert state["mid_lam"]

    resumed = new_driver("ida")
    resumed.restore(stored(state), first.n_solved, first.seconds)
    found = [solution.n_updates for solution in to_the_end(resumed)]
    assert found == [solution.n_updates for solution in to_the_end(first)]


@pytest.mark.parametrize("method", PUBLISHED)
def test_no_sweep_begins_after_the_deadline(method):
    driver = new_driver(method)
    assert driver.step(deadline=time.perf_counter() - 1) is None
    assert driver.state()["sweeps"] == 0


def test_the_clock_times_the_set_up_and_each_step():
    driver = new_driver("origin", clock=itertools.count().__next__)
    for _ in range(4):
        driver.step()
    assert driver.seconds == 1 + 4


def test_scores_are_counted_for_each_pass_that_computes_them():
    assert {solution.n_scores for solution in to_the_end(new_driver("origin"))} == {0}

    # One sweep ends each λ: with a KKT check, or after lines 16-17 of Algorithm 2.
    for method in "ssr", "ssr_ws", "ida":
        solutions = to_the_end(new_driver(method, max_iter=1, use_m=False))
        assert {solution.n_scores for solution in solutions} == {12}
