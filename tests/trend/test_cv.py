"""Cross-validation: its errors, its choice, and its warning of correlated noise."""

import numpy as np
import pytest
from scipy.signal import lfilter

from reglib import DoubtWarning, trend

Y, TRUTH = trend.synthetic(300, seed=2, p=0.98, sigma=3.0)


def test_cross_validation_errors_equal_a_direct_computation():
    lams, errors = [30.0, 300.0], []
    for fold in range(3):
        held = np.isin(np.arange(Y.size), np.arange(1 + fold, Y.size - 1, 3))
        fits = [trend.l1_filter(np.where(held, np.nan, Y), lam * np.mean(~held)) for lam in lams]
        errors.append([np.mean((Y - fit.trend)[held] ** 2) for fit in fits])
    with pytest.warns(DoubtWarning, match="λ of the grid"):
        cv = trend.cross_validate(Y, lams, folds=3)
    np.testing.assert_allclose(cv.errors, np.mean(errors, 0))


def test_cross_validation_comes_near_the_best_lambda():
    cv = trend.cross_validate(Y)
    misses = np.linalg.norm(trend.l1_path(Y).trends - TRUTH, axis=1)
    assert cv.converged is True and cv.fit.lam == cv.lam >= cv.lam_min
    assert misses[cv.lams == cv.lam_min] < 1.2 * misses.min()
    assert np.linalg.norm(cv.fit.trend - TRUTH) < np.linalg.norm(Y - TRUTH) / 2


def bend(n, rho, seed=0):
    truth = np.abs(np.arange(n) - 0.4 * n) * 50 / n
    return truth + lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=n)), truth


@pytest.mark.parametrize(("n", "rho"), [(300, 0.7), (1000, 0.3), (1000, 0.7), (2000, 0.9)])
def test_correlated_noise_warns_and_blocks_do_not_follow_it(n, rho):
    y, truth = bend(n, rho)
    with pytest.warns(DoubtWarning, match="block='auto'") as caught:
        trend.cross_validate(y)
    assert len(caught) == 1
    fit = trend.cross_validate(y, block="auto").fit
    assert 0 < fit.kinks.size < 20
    assert np.std(fit.trend - truth) < 0.6 * np.std(y - truth)


@pytest.mark.parametrize("seed", range(6))
def test_weakly_correlated_noise_warns_however_many_kinks_it_draws(seed):
    with pytest.warns(DoubtWarning, match="block='auto'"):
        trend.cross_validate(bend(2000, 0.3, seed)[0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n", [20, 100, 1000])
def test_independent_noise_is_quiet_at_any_scale(n):
    for seed, scale in enumerate([1e-9, 1.0, 1e9]):
        assert trend.cross_validate(scale * bend(n, 0, seed)[0]).converged


def test_blocks_equal_a_direct_computation():
    rows, errors = np.arange(Y.size) - 1, []
    for fold in range(3):
        held = (rows // 8 % 3 == fold) & (rows >= 0) & (rows < Y.size - 2)
        fit = trend.l1_filter(np.where(held, np.nan, Y), 300 * np.mean(~held))
        errors.append(np.mean((Y - fit.trend)[held & np.isin(rows % 8, [2, 3, 4, 5])] ** 2))
    assert trend.cross_validate(Y, [300], folds=3, block=8).errors == pytest.approx(np.mean(errors))


@pytest.mark.filterwarnings("error")
def test_the_default_grid_grows_past_the_best_lambda():
    t, truth = np.geomspace(1e-3, 1e4, 400), 3 * np.sin(6 * np.linspace(0, 1, 400))
    y = truth + 0.3 * np.random.default_rng(0).normal(size=400)
    cv = trend.cross_validate(y, t=t)
    assert cv.lams[-1] < cv.lam_min < trend.l1_path(y, t=t).lams[-1]
    assert np.std(cv.fit.trend - truth) < 0.8 * np.std(y - truth)


@pytest.mark.usefixtures("threads_at_any_size")
def test_threads_change_nothing():
    one, two = trend.cross_validate(Y), trend.cross_validate(Y, n_jobs=2)
    np.testing.assert_array_equal(one.errors, two.errors)
    np.testing.assert_array_equal(one.fit.trend, two.fit.trend)
    assert two.fit_min.lam == two.lam_min


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="too few points .* for 5 folds"):
        trend.cross_validate(Y[:6])
    with pytest.raises(ValueError, match="in blocks of 100"):
        trend.cross_validate(Y, block=100)
    with pytest.raises(ValueError, match="block is 'long'"):
        trend.cross_validate(Y, block="long")


@pytest.mark.parametrize("call", [trend.cross_validate, trend.l1_path])
def test_progress_is_shown_on_request(call, capsys):
    call(Y, [30.0])
    assert capsys.readouterr().err == ""

    call(Y, [30.0], progress=True)
    assert "100%" in capsys.readouterr().err


def test_the_result_is_of_the_exported_type():
    assert isinstance(trend.cross_validate(Y, [30.0]), trend.CrossValidation)
