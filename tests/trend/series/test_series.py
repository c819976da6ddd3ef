"""One column is a series, and a DataFrame is several."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from reglib import ConvergenceWarning, DoubtWarning, trend

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
Y = trend.synthetic(80, seed=1, p=0.9, sigma=1.0)[0]
DAYS = pd.date_range("2021-03-01", periods=80)
SCATTERED = DAYS[0] + pd.to_timedelta(np.sort(RNG.choice(1000, 80, replace=False)), "D")
SHUFFLE = RNG.permutation(80)


@pytest.mark.parametrize("call", [trend.l1_filter, trend.hp_filter, trend.with_error])
def test_one_column_is_a_series(call):
    y = pd.Series(Y, DAYS, name="sales")
    pd.testing.assert_series_equal(call(y.to_frame(), 3).trend, call(y, 3).trend)


@pytest.mark.usefixtures("threads_at_any_size")
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_each_column_of_a_dataframe_is_fitted_on_its_own(n_jobs):
    table = pd.DataFrame({"a": Y, 7: -2 * Y[::-1], "gaps": np.where(SHUFFLE < 9, np.nan, Y)}, DAYS)
    options = {"t": SCATTERED[SHUFFLE], "weights": pd.Series(np.arange(80.0), DAYS)[::-1]}
    fits = pickle.loads(pickle.dumps(trend.l1_filter(table, 30, n_jobs=n_jobs, **options)))
    assert list(fits) == list(table) and fits.converged and "series: 3" in repr(fits)
    for i, name in enumerate(table):
        alone = trend.l1_filter(table[name], 30, **options)
        pd.testing.assert_series_equal(fits.trend[name], alone.trend, check_exact=True)
        pd.testing.assert_series_equal(fits.residual[name], alone.residual)
        assert fits[name].segments == alone.segments
        assert fits.kinks[name].tolist() == alone.kinks.tolist()
        assert fits.predict("2025-01-01")[i] == alone.predict("2025-01-01")
    assert len(fits.plot(Figure().subplots()).lines) == 6


@pytest.mark.usefixtures("threads_at_any_size")
def test_a_dataframe_warns_once_and_names_a_bad_column():
    table = pd.DataFrame({"a": Y, "b": -Y}, DAYS)
    with pytest.warns((DoubtWarning, ConvergenceWarning)) as caught:
        assert not trend.l1_filter(table[::-1], 3, max_iter=1, n_jobs=2).converged
    assert [warning.category for warning in caught] == [DoubtWarning, ConvergenceWarning]
    for bad in "text", np.nan, DAYS:
        with pytest.raises(ValueError, match="column 'c'"):
            trend.l1_filter(table.assign(c=bad), 3)
    with pytest.raises(ValueError, match="more than one column named 'a'"):
        trend.l1_filter(table[["a", "a"]], 3)
