"""Columns that are copies, columns that have names, and which of them a figure names."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse

from reglib import path

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("standardize", [True, False])
def test_copies_share_what_one_column_would_get(form, standardize):
    X = RNG.normal(size=(300, 4)) * (RNG.random((300, 4)) < 0.25)
    y = X[:, 0] - X[:, 1] + RNG.logistic(size=300) > 0
    with_copies = form(np.column_stack([X, X[:, 0], -X[:, 0]]))

    alone = path.solve(X, y, standardize=standardize, tol=1e-9)
    shared = path.solve(with_copies, y, alone.lams, standardize=standardize, tol=1e-9)
    thirds = np.outer(alone.coefs[:, 0], [1, 1, -1]) / 3
    assert shared.coefs[:, [0, 4, 5]] == pytest.approx(thirds, abs=1e-7)

    models = shared.coefs, shared.intercepts, shared.lams
    assert path.kkt_residual(with_copies, y, *models, standardize=standardize).max() < 1e-8


def test_a_copy_with_a_lower_penalty_takes_all():
    x = RNG.normal(size=50)
    found = path.solve(np.column_stack([x, x]), x, [1.0], loss="squared", penalty_factors=[2, 1])
    assert found.coefs[0, 0] == 0 < found.coefs[0, 1]


class Frame:
    """What polars' and pyarrow's frames have in common."""

    def __init__(self, data, attribute):
        self.data = data
        self.attribute = attribute
        setattr(self, attribute, list(data))

    def select(self, names):
        return Frame({name: self.data[name] for name in names}, self.attribute)

    def __array__(self, dtype=None, copy=None):
        return np.column_stack(list(self.data.values()))


@pytest.mark.parametrize("attribute", ["columns", "column_names"])
def test_any_frame_with_named_columns_is_matched_by_name(attribute):
    data = {name: RNG.normal(size=40) for name in "abc"}
    frame = Frame(data, attribute)
    factors = pd.Series({"c": 1e9, "b": 1, "a": 1})
    fit = path.solve(
        frame, data["a"] + data["c"], [1.0], loss="squared", penalty_factors=factors
    ).at(1)

    assert fit.coef[0] > 0 == fit.coef[2]
    assert fit.predict(frame.select("cba")) == pytest.approx(fit.predict(np.asarray(frame)))
    assert fit.predict(pd.DataFrame(data)[list("bca")]) == pytest.approx(fit.predict(frame))
    with pytest.raises(ValueError, match="no column 'c'"):
        fit.predict(frame.select("ab"))


def test_a_figure_names_the_first_to_enter_or_the_model_at_a_lambda():
    X = pd.DataFrame(RNG.normal(size=(150, 1)) + 0.02 * RNG.normal(size=(150, 10))).add_prefix(
        "twin"
    )
    X["driver"] = RNG.normal(size=150)
    found = path.solve(X, X["driver"] + RNG.normal(size=150), loss="squared", standardize=True)

    def named(**options):
        legend = found.plot(Figure().subplots(), **options).get_legend()
        return [text.get_text() for text in legend.get_texts()] if legend else []

    assert "driver" in named()
    assert named(lam=found.lams[5]) == ["driver"]
    assert named(lam=found.lams[0]) == []
