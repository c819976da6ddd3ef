"""A result's arrays are the user's to edit: its predictions do not depend on them."""

import pickle

import numpy as np
import pandas as pd
import pytest

from reglib import trend
from reglib._core.files import ROOT

Y = trend.synthetic(60, seed=1, p=0.9, sigma=1.0)[0] + 5.0 * (np.arange(60) > 30)
LATER = [10.0, 40.5, 70.0]

RESULTS = {
    "l1_filter": lambda y: trend.l1_filter(y, 3),
    "steps": lambda y: trend.l1_filter(y, 3, order=1),
    "no penalty": lambda y: trend.l1_filter(y, 0),
    "interior point": lambda y: trend.l1_filter(y, 3, method="interior_point"),
    "polish": lambda y: trend.polish(trend.l1_filter(y, 3)),
    "reweight": lambda y: trend.reweight(trend.l1_filter(y, 3)),
    "with_kinks": lambda y: trend.with_kinks(y, 2),
    "with_error": lambda y: trend.with_error(y, 9),
    "l1_path": lambda y: trend.l1_path(y, [3, 30]).fits[0],
    "cross_validate": lambda y: trend.cross_validate(y, [3], block=2).fit,
    "hp_filter": lambda y: trend.hp_filter(y),
    "decompose": lambda y: trend.decompose(y, 3),
    "vector_filter": lambda y: trend.vector_filter(np.column_stack([y, -y]), 3),
    "table": lambda y: trend.l1_filter(pd.DataFrame({"a": y, "b": -y}), 3),
}


def stored_results(version):
    """By name, the pickle of each result that a release made."""
    file = ROOT / "tests" / "released" / version / "results.pickle"
    return {name: entry[0] for name, entry in pickle.loads(file.read_bytes()).items()}


def edit(values):
    values += 100.0


@pytest.mark.parametrize("container", [np.array, pd.Series])
@pytest.mark.parametrize("name", RESULTS)
def test_editing_the_trend_leaves_the_predictions_alone(name, container):
    fit = RESULTS[name](container(Y))
    before = fit.predict(LATER)

    edit(fit.trend)
    assert np.mean(fit.trend) > 90
    np.testing.assert_array_equal(fit.predict(LATER), before)


def test_editing_a_fit_leaves_the_fit_that_it_came_from_alone():
    line = trend.l1_filter(Y, 1e9)
    before = line.trend.copy()

    edit(trend.reweight(line).trend)
    np.testing.assert_array_equal(line.trend, before)


def test_editing_the_dual_leaves_the_fit_alone():
    fit = trend.l1_filter(Y, 3)
    before = trend.extension_interval(fit)

    edit(fit.dual)
    assert trend.extension_interval(fit) == before


@pytest.mark.parametrize("stored", [False, True])
def test_editing_components_and_coefficients_leaves_the_forecast_alone(stored):
    if stored:
        fit = pickle.loads(stored_results("0.2.0")["Forecast_waves"])
    else:
        fit = trend.decompose(Y, 3, shifts=2, sinusoids=9, periods=4)
    before = fit.forecast(LATER)

    assert "shifts" in fit.components and fit.coefficients
    for values in (*fit.components.values(), *fit.coefficients.values()):
        edit(values)
    np.testing.assert_array_equal(fit.forecast(LATER), before)


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
@pytest.mark.parametrize(
    "name", ["trend", "trend_cubic", "trend_polished", "trend_hp", "trend_parts", "trend_vector"]
)
def test_editing_a_released_pickles_trend_leaves_its_predictions_alone(version, name):
    fit = pickle.loads(stored_results(version)[name])
    before = fit.predict(LATER)

    edit(fit.trend)
    np.testing.assert_array_equal(fit.predict(LATER), before)


def test_a_released_pickle_gives_its_timedeltas_back():
    pytest.importorskip("pandas", "3.1")  # the version that wrote it
    fit = pickle.loads(stored_results("0.2.0")["Trend_durations"])
    minutes = fit.trend.index
    assert [segment.start for segment in fit.segments] == list(minutes[[0, *fit.kinks]])
