"""The columns of the components in §7.4 of Kim et al., and the checks on them."""

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike
from scipy import sparse

from reglib._core import checks
from reglib._core.checks import Array
from reglib.trend._decompose.model import Term
from reglib.trend._series.seasons import Season
from reglib.trend._series.series import Series


def lagged(series: Series, lags: int) -> Array:
    """The `lags` values before each row in order of time, or NaN where there is none."""
    times = series.line.row_times
    by_time = np.argsort(times)
    if (np.diff(times[by_time]) == 0).any():
        raise ValueError("lags needs one value at each time, but t has repeats. Average them.")
    checks.fits_in_memory(200.0 * times.size * lags, "This autoregression", "Pass fewer lags.")
    columns = np.full((times.size, lags), np.nan)
    known = np.where(series.observed, series.data, np.nan)
    for lag in range(1, lags + 1):
        columns[by_time[lag:], lag - 1] = known[by_time[:-lag]]
    lost = np.isnan(columns).any(axis=1) & series.observed
    if count := np.count_nonzero(lost[by_time[np.argmax(series.observed[by_time]) + lags :]]):
        checks.warn_doubtful(
            f"{count} values of y follow a missing one within {lags} rows, so they are left out of "
            "the fit, and the autoregression is NaN there. Fill the gaps first, or pass no lags."
        )
    return columns


def wave(times: Array, period: float) -> Array:
    """The columns sin ωt and cos ωt, for the period 2π/ω."""
    angle = 2 * np.pi * times / period
    return np.column_stack([np.sin(angle), np.cos(angle)])


def outside(series: Series, regressors: ArrayLike) -> Array:
    """`regressors` as a matrix with one row per entry of y."""
    regressors = series.aligned(regressors, "regressors")
    single = np.ndim(regressors) == 1
    X = (checks.vector if single else checks.matrix)(regressors, "regressors")
    if len(X) != series.data.size:
        raise ValueError(f"regressors has {len(X)} rows. Pass {series.data.size}, to match y.")
    return X.reshape(len(X), -1)


def standardised(columns: Array) -> tuple[Term, Array]:
    """The term of the observed `columns`, and the spread that each was divided by."""
    means, spread = columns.mean(axis=0), columns.std(axis=0)
    free = sparse.csr_array((0, spread.size))
    return Term(sparse.csr_array((columns - means) / spread), free, means / spread), spread


def seasonal(season: Season, times: Array) -> tuple[Term, Array]:
    """The same for a season at the observed `times`."""
    basis, size = season.basis(times), season.sums.shape[1]
    if not season.count:
        return standardised(basis.toarray())
    return Term(basis, season.sums, np.zeros(size)), np.ones(size)


def check_distinct(series: Series, designs: dict[str, Array]) -> None:
    """Refuse columns that the trend's polynomial, or earlier columns, could stand in for."""
    times = series.line.row_times[series.observed]
    columns = legvander(2 * (times - times.min()) / np.ptp(times) - 1, series.line.order - 1)
    for name, design in designs.items():
        new = design[series.observed]
        size = 1.0 if name.startswith("sinusoid") else np.abs(new).max(axis=0)
        columns = np.column_stack([columns, new / np.where(size, size, 1.0)])
        if np.linalg.matrix_rank(columns, tol=1e-10 * np.sqrt(times.size)) < columns.shape[1]:
            raise ValueError(
                f"The component '{name}' cannot be told from the trend or from other components: "
                "one of its columns is constant, a polynomial in t, or a mix of the rest. Drop it."
            )
