"""Red noise plus measurement error at a record's own stamps, fitted by its exact likelihood.

The covariance is variance * ((1 - error_share) exp(-|dt| / persistence) + error_share * [the same sample]).
Taking from each value what the one before predicts of it leaves a tridiagonal covariance, so the cost is linear.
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

SHORTEST = 1e-3  # a persistence, in median steps, that stands for none
_LONGEST = 10  # in spans of the record: beyond this the noise is a random walk
_LEAST_ERROR = 1e-9  # so that equal stamps can have unequal values
_LOGIT_BOUNDS = (math.log(_LEAST_ERROR), 8.0)
_FIRST_ERROR_SHARES = (1e-4, 0.02, 0.3, 0.8)  # the search starts from the best of these,
_FIRST_PERSISTENCES = 7  # and of so many persistences
_TOLERANCE = 1e-3  # of the log-likelihood


class Ar1WithError(NamedTuple):
    """The noise of each series. `persistence` is in median steps."""

    variance: np.ndarray
    persistence: np.ndarray
    error_share: np.ndarray


class _RestrictedLikelihood:
    """Of one series about its trend. It is the restricted one, which allows for the trend being fitted."""

    def __init__(self, times: np.ndarray, values: np.ndarray, spec: Spec) -> None:
        # A row that is there twice would say that there is no error at all.
        is_own = (np.diff(times, prepend=-np.inf) > 0) | (np.diff(values, prepend=np.inf) != 0)
        times = times[is_own]
        self._steps = np.diff(times)
        self._columns = np.asfortranarray(np.column_stack([curves_of(times, spec), values[is_own]]))
        self.spare = times.size - (self._columns.shape[1] - 1)
        self.span = float(times[-1] - times[0])

    def __call__(self, persistence: float, error_share: float) -> tuple[float, float]:
        """Return minus the log-likelihood at the best variance, and that variance."""
        lost = -np.expm1(-self._steps / persistence)
        kept = 1 - lost
        fresh = lost * (1 + kept)  # 1 - kept^2, without its rounding
        diagonal = np.concatenate([[1.0], fresh + 2 * error_share * kept**2])
        shocks = self._columns.copy(order="F")
        shocks[1:] -= kept[:, None] * self._columns[:-1]
        pivots, _, solved, failed = scipy.linalg.lapack.dptsv(diagonal, -error_share * kept, shocks)
        # Its last entry is what the curves leave of the values, and the others give their determinant.
        root, not_positive = scipy.linalg.lapack.dpotrf(shocks.T @ solved)
        if failed or not_positive:
            return math.inf, 0.0
        roots = root.diagonal()
        variance = roots[-1] ** 2 / self.spare
        return 0.5 * (self.spare * math.log(variance) + np.log(pivots).sum()) + np.log(roots[:-1]).sum(), variance


def _best(likelihood: _RestrictedLikelihood) -> tuple[float, float]:
    """The persistence and the error's share. The likelihood has a curved valley, which a simplex follows well."""
    import scipy.optimize  # it is slow to import, and the tests of even records do without it

    def cost(point: np.ndarray | tuple[float, float]) -> float:
        return likelihood(math.exp(point[0]), scipy.special.expit(point[1]))[0]

    bounds = [(math.log(SHORTEST), math.log(_LONGEST * likelihood.span)), _LOGIT_BOUNDS]
    persistences = np.linspace(math.log(0.2), math.log(likelihood.span), _FIRST_PERSISTENCES)
    start = np.array(min(itertools.product(persistences, scipy.special.logit(_FIRST_ERROR_SHARES)), key=cost))
    settings = {"initial_simplex": start + np.array([[0, 0], [0.7, 0], [0, 1.5]]), "xatol": np.inf, "fatol": _TOLERANCE}
    found = scipy.optimize.minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=settings).x
    return math.exp(found[0]), float(scipy.special.expit(found[1]))


@serial_blas
def fitted(block: np.ndarray, given: np.ndarray | None, times: np.ndarray, spec: Spec) -> np.ndarray:
    """Return the fields of `Ar1WithError`, (..., field), of raw series. `given` fixes the persistence."""
    shape = block.shape[:-1] if given is None else np.broadcast_shapes(block.shape[:-1], given.shape)
    block = np.broadcast_to(block, (*shape, block.shape[-1]))
    known = None if given is None else np.broadcast_to(given, shape).ravel()
    out = np.full((math.prod(shape), len(Ar1WithError._fields)), np.nan)
    for group in cleaned(block, times, spec):
        for row, values in zip(group.rows, group.values[group.samples.present].T, strict=True):
            out[row] = _of_one(group.samples.times, values, None if known is None else known[row], spec)
    return out.reshape(*shape, -1)


def _of_one(times: np.ndarray, values: np.ndarray, persistence: float | None, spec: Spec) -> tuple[float, float, float]:
    size = np.abs(values).max()
    if not size:
        return 0.0, SHORTEST, 0.0
    likelihood = _RestrictedLikelihood(times, values / size, spec)
    if likelihood.spare < 1 or (persistence is not None and math.isnan(persistence)):
        return math.nan, math.nan, math.nan
    persistence, error_share = _best(likelihood) if persistence is None else (persistence, _LEAST_ERROR)
    return likelihood(persistence, error_share)[1] * size**2, persistence, error_share


def power_of_probes(probes: np.ndarray, times: np.ndarray, noise: Ar1WithError) -> np.ndarray:
    """Return the mean of |probe . x|^2 over series x of this noise. `probes` are (sample, series)."""
    kept = np.exp(-np.diff(times, prepend=-np.inf)[:, None] / noise.persistence)
    shocks = innovation_weights(probes.T.ravel(), kept.T.ravel()).reshape(probes.T.shape)
    red, white = (np.abs(shocks) ** 2).sum(axis=1), (np.abs(probes) ** 2).sum(axis=0)
    return np.asarray(noise.variance * ((1 - noise.error_share) * red + noise.error_share * white))


def innovation_weights(weights: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Return the complex weights of red noise's independent shocks, from those of its values.

    Each value keeps the share `kept` of the one before. Where that is 0, another series begins.
    """
    bands = np.zeros((2, kept.size), order="F")
    bands[0] = -kept
    parts = np.asfortranarray(weights.view(float).reshape(-1, 2))
    # This runs g[i] = weights[i] + kept[i + 1] g[i + 1], backwards.
    solved, _ = scipy.linalg.lapack.dtbtrs(bands, parts, diag="U", overwrite_b=True)
    return np.asarray((solved[:, 0] + 1j * solved[:, 1]) * np.sqrt((1 - kept) * (1 + kept)))
