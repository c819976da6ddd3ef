"""What a path shows, stores and costs."""

import dataclasses
import pickle
import tracemalloc

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import sparse

from reglib import path

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 6))
ETA = X[:, 0] - X[:, 4]
SIGNS = np.sign(ETA + RNG.logistic(size=60))


def test_results_name_their_columns_as_text():
    frame = pd.DataFrame(X, columns=["$x_$", "_hidden", *"cdef"])
    found = path.solve(frame, SIGNS)
    for result in found, found.at(0.1), path.track(frame, SIGNS, step=1), path.density(ETA):
        figure = Figure()
        ax = figure.subplots()
        assert result.plot(ax) is ax and ax.has_data() and len(repr(result)) < 200
        figure.draw_without_rendering()
    assert len(found.plot(Figure().subplots()).get_legend().texts) == 6


def test_the_plot_draws_each_named_column():
    found = path.solve(X, SIGNS, [0.5, 9, 3])
    ax = found.plot(Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().texts][4] == "column 4"
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], found.coefs[[0, 2, 1]].T)


def test_coefs_is_an_ordinary_field_in_either_form():
    found = pickle.loads(pickle.dumps(path.solve(X, SIGNS)))
    doubled = dataclasses.replace(found, coefs=2 * found.coefs)
    np.testing.assert_array_equal(doubled.sparse_coefs.toarray(), 2 * found.coefs)
    assert found.coefs is found.coefs and dataclasses.asdict(found)["coefs"].shape == (100, 6)


def test_a_million_hashed_columns_need_no_dense_path():
    at = np.arange(300).repeat(10), 5000 * RNG.integers(0, 200, 3000)
    hashed = sparse.csr_array((np.ones(3000), at), shape=(300, 2**20))
    y = hashed @ RNG.normal(size=2**20) > 0
    path.solve(hashed, y, [1.0])  # compiled before memory is traced
    tracemalloc.start()
    found = path.solve(hashed, y)
    labels = found.predict(hashed, 0.1, "label")
    found.plot(Figure().subplots())
    stored, shown = pickle.dumps(found), repr(found)
    cv = path.cross_validate(hashed, y, folds=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6 and len(stored) < 1e6 and "of 1048576" in shown and cv.converged
    assert np.mean(labels == y) > 0.95
    last = found.sparse_coefs[-2:], found.intercepts[-2:], found.lams[-2:]
    assert path.kkt_residual(hashed, y, *last).max() <= 1e-6
