"""Continuous-time AR(1) noise (an Ornstein-Uhlenbeck process) plus white measurement error, and its REML fit.

The covariance of two samples that are dt apart is

    variance · ((1 - error_share) exp(-|dt| / persistence) + error_share · [1 for a sample with itself, otherwise 0])

The fit is by restricted maximum likelihood (REML; Patterson & Thompson 1971), which allows for the fitted trend.
With a[i] = exp(-(t[i] - t[i - 1]) / persistence), the prewhitened values x[i] - a[i] x[i - 1] have a tridiagonal
covariance matrix. The cost of the exact likelihood is therefore linear in the number of samples.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg.lapack
import scipy.special

from ...core.spec import Spec
from ...core.threads import serial_blas
from ...core.uneven.transform import cleaned, curves_of

MIN_PERSISTENCE = 1e-3  # the shortest persistence, in median steps, which stands for white noise
_MAX_PERSISTENCE = 10  # in spans of the record: beyond this the noise is a random walk
_MIN_ERROR_FRACTION = 1e-9  # not 0, because two samples at the same time can have unequal values
_ERROR_LOGIT_BOUNDS = (math.log(_MIN_ERROR_FRACTION), 8.0)  # at the upper bound, 99.97% of the variance is error

# The search is in ln(persistence) and logit(error fraction). It starts from the best point of a coarse grid.
_GRID_ERROR_FRACTIONS = (1e-4, 0.02, 0.3, 0.8)
_GRID_PERSISTENCE_COUNT = 7
_GRID_MIN_PERSISTENCE = 0.2  # in median steps, over which the correlation is then under 0.01
_FIRST_SIMPLEX = ((0, 0), (0.7, 0), (0, 1.5))  # offsets from the start, of about half a cell of the grid
_TOLERANCE = 1e-3  # of the log-likelihood, far below any difference that is significant


class Ar1WithError(NamedTuple):
    """The parameters of each series' noise."""

    variance: np.ndarray  # of the AR(1) noise and the error together
    persistence: np.ndarray  # the e-folding time of the autocorrelation, in median steps
    error_share: np.ndarray  # the fraction of the variance that is measurement error


class _RestrictedLikelihood:
    """The restricted likelihood of one series, which is a regression on its trend and cycles plus the noise."""

    def __init__(self, times: np.ndarray, values: np.ndarray, spec: Spec) -> None:
        # A duplicate, with the same time and the same value, would imply that there is no measurement error.
        is_distinct = (np.diff(times, prepend=-np.inf) > 0) | (np.diff(values, prepend=np.inf) != 0)
        times = times[is_distinct]
        regressors = curves_of(times, spec)
        self._steps = np.diff(times)
        self._columns = np.asfortranarray(np.column_stack([regressors, values[is_distinct]]))  # [X, y]
        self.residual_dof = times.size - regressors.shape[1]
        self.span = float(times[-1] - times[0])

    def __call__(self, persistence: float, error_fraction: float) -> tuple[float, float]:
        """Return minus the log-likelihood, up to a constant, at the variance that maximizes it; and that variance.

        With C the correlation matrix of the noise, X the regressors, and m the residual degrees of freedom, the
        first value is (m ln variance + ln det C + ln det(Xᵀ C⁻¹ X)) / 2.
        """
        decay = -np.expm1(-self._steps / persistence)
        correlation = 1 - decay
        innovation_variance = decay * (1 + correlation)  # 1 - correlation², in a form that does not cancel
        prewhitened = self._columns.copy(order="F")
        prewhitened[1:] -= correlation[:, None] * self._columns[:-1]
        diagonal = np.concatenate([[1.0], innovation_variance + 2 * error_fraction * correlation**2])
        off_diagonal = -error_fraction * correlation
        pivots, _, solved, solve_failed = scipy.linalg.lapack.dptsv(diagonal, off_diagonal, prewhitened)

        # This is the Cholesky factor of [X, y]ᵀ C⁻¹ [X, y]. Its last diagonal entry, squared, is the generalized
        # residual sum of squares. The product of the other diagonal entries is √det(Xᵀ C⁻¹ X).
        cholesky, cholesky_failed = scipy.linalg.lapack.dpotrf(prewhitened.T @ solved)
        if solve_failed or cholesky_failed:
            return math.inf, 0.0
        cholesky_diagonal = cholesky.diagonal()
        variance = cholesky_diagonal[-1] ** 2 / self.residual_dof
        log_det_noise = np.log(pivots).sum()
        half_log_det_regressors = np.log(cholesky_diagonal[:-1]).sum()
        return 0.5 * (self.residual_dof * math.log(variance) + log_det_noise) + half_log_det_regressors, variance


def _maximize(likelihood: _RestrictedLikelihood) -> tuple[float, float]:
    """Return the persistence and the error fraction that maximize the likelihood.

    The likelihood has a curved ridge, which the Nelder-Mead simplex follows well.
    """
    import scipy.optimize  # it is slow to import, and the tests of even records do without it

    def cost(point: np.ndarray | tuple[float, float]) -> float:
        return likelihood(math.exp(point[0]), scipy.special.expit(point[1]))[0]

    bounds = [(math.log(MIN_PERSISTENCE), math.log(_MAX_PERSISTENCE * likelihood.span)), _ERROR_LOGIT_BOUNDS]
    log_persistences = np.linspace(math.log(_GRID_MIN_PERSISTENCE), math.log(likelihood.span), _GRID_PERSISTENCE_COUNT)
    grid = itertools.product(log_persistences, scipy.special.logit(_GRID_ERROR_FRACTIONS))
    start = np.array(min(grid, key=cost))
    options = {"initial_simplex": start + np.array(_FIRST_SIMPLEX), "xatol": np.inf, "fatol": _TOLERANCE}
    log_persistence, logit = scipy.optimize.minimize(
        cost, start, method="Nelder-Mead", bounds=bounds, options=options
    ).x
    return math.exp(log_persistence), float(scipy.special.expit(logit))


@serial_blas
def fit_ar1_with_error(block: np.ndarray, persistence: np.ndarray | None, times: np.ndarray, spec: Spec) -> np.ndarray:
    """Return the fields of `Ar1WithError`, (..., field), that fit the raw series `block`, (..., sample).

    If a `persistence` is given, the noise has no measurement error, and only its variance is fitted.
    """
    shape = block.shape[:-1] if persistence is None else np.broadcast_shapes(block.shape[:-1], persistence.shape)
    block = np.broadcast_to(block, (*shape, block.shape[-1]))
    given = None if persistence is None else np.broadcast_to(persistence, shape).ravel()
    out = np.full((math.prod(shape), len(Ar1WithError._fields)), np.nan)
    for group in cleaned(block, times, spec):
        for row, values in zip(group.rows, group.values[group.samples.present].T, strict=True):
            out[row] = _fit_series(group.samples.times, values, None if given is None else given[row], spec)
    return out.reshape(*shape, -1)


def _fit_series(
    times: np.ndarray, values: np.ndarray, persistence: float | None, spec: Spec
) -> tuple[float, float, float]:
    """Return the fields of `Ar1WithError` for one detrended series; NaN if the trend leaves no degree of freedom."""
    magnitude = np.abs(values).max()
    if not magnitude:
        return 0.0, MIN_PERSISTENCE, 0.0
    likelihood = _RestrictedLikelihood(times, values / magnitude, spec)
    if likelihood.residual_dof < 1 or (persistence is not None and math.isnan(persistence)):
        return math.nan, math.nan, math.nan
    persistence, error_fraction = _maximize(likelihood) if persistence is None else (persistence, _MIN_ERROR_FRACTION)
    _, variance = likelihood(persistence, error_fraction)
    return variance * magnitude**2, persistence, error_fraction


def variance_of_weighted_sum(weights: np.ndarray, times: np.ndarray, noise: Ar1WithError) -> np.ndarray:
    """Return E[|Σ w[i] x[i]|²] for each series x of this noise. The complex `weights` w are (sample, series)."""
    correlation = np.exp(-np.diff(times, prepend=-np.inf)[:, None] / noise.persistence)
    on_innovations = ar1_innovation_weights(weights.T.ravel(), correlation.T.ravel()).reshape(weights.T.shape)
    red = (np.abs(on_innovations) ** 2).sum(axis=1)
    white = (np.abs(weights) ** 2).sum(axis=0)
    return np.asarray(noise.variance * ((1 - noise.error_share) * red + noise.error_share * white))


def ar1_innovation_weights(weights: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """Return the complex weights v for which Σ v[i] e[i] = Σ weights[i] x[i], where e are the innovations of x.

    The noise is x[i] = a[i] x[i - 1] + √(1 - a[i]²) e[i], with a the `correlation`, and e of unit variance.
    Several series can lie end to end, since a correlation of 0 starts a new one.
    """
    # The bidiagonal solve runs the recursion g[i] = weights[i] + a[i + 1] g[i + 1], backwards. Then v = g √(1 - a²).
    bands = np.zeros((2, correlation.size), order="F")
    bands[0] = -correlation
    real_and_imaginary = np.asfortranarray(weights.view(float).reshape(-1, 2))
    solved, _ = scipy.linalg.lapack.dtbtrs(bands, real_and_imaginary, diag="U", overwrite_b=True)
    return np.asarray((solved[:, 0] + 1j * solved[:, 1]) * np.sqrt((1 - correlation) * (1 + correlation)))
