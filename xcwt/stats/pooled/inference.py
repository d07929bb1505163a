"""From the sums of a pool to its test and intervals (Goodman 1957; Bloomfield 1976)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.special

_MOST_LOST = 0.9  # of a sinusoid's amplitude; if gaps take more, the gain cannot be restored


class Sums(NamedTuple):
    """What is measured of each pool, once the controls are removed. All are NaN where there is nothing to measure."""

    coherence: np.ndarray
    phase: np.ndarray
    gain: np.ndarray  # of the bridged series
    omega: np.ndarray  # the mean frequency, in radians a step
    spare: np.ndarray  # the independent values beyond those that fit a and the controls, if b is all noise; or NaN
    spare_about_fit: np.ndarray  # the same, if the noise is what a leaves of b
    noncircularity: np.ndarray  # 0 if noise gives every phase equally often, and 1 if it gives one and its opposite
    lost_a: np.ndarray  # the share of a sinusoid's amplitude that a's gaps take
    lost_b: np.ndarray
    lost_both: np.ndarray  # the part of `lost_a` at rows that b lacks too


class Estimates(NamedTuple):
    """The variables of a result."""

    coherence: np.ndarray
    threshold: np.ndarray
    p_value: np.ndarray
    phase: np.ndarray
    phase_error: np.ndarray
    lag: np.ndarray
    lag_error: np.ndarray
    gain: np.ndarray
    gain_error: np.ndarray


def estimates(sums: Sums, level: float, dt: float) -> Estimates:
    """Return the estimates, with their test and intervals at a confidence level. Lags have the unit of `dt`."""
    # The cross spectrum has two real parts, of which gaps at one phase of the cycle can leave only one.
    parts = 2 / (1 + sums.noncircularity**2)
    p_value = scipy.special.betainc(parts * sums.spare / 2, parts / 2, 1 - sums.coherence)
    threshold = 1 - scipy.special.betaincinv(parts * sums.spare / 2, parts / 2, 1 - level)

    dof = parts * sums.spare_about_fit
    noise_to_signal = (1 - sums.coherence) / np.where(sums.coherence > 0, sums.coherence, np.nan)
    relative_error = scipy.special.stdtrit(dof, (1 + level) / 2) * np.sqrt(noise_to_signal / dof)

    # Gaps in both series let other periods leak into the pool, with a phase of their own.
    sine = relative_error + sums.lost_both
    phase_error = np.arcsin(np.where(sine < 1, sine, np.nan))
    # What a's gaps do to the gain lies between nothing and all of `lost_a`, by how a's spectrum differs from red noise.
    gain = sums.gain * _kept(sums.lost_both) / _kept(sums.lost_b)
    gain_error = gain * (relative_error + sums.lost_a) / _kept(sums.lost_a)
    lag = sums.phase / sums.omega * dt
    lag_error = phase_error / sums.omega * dt
    return Estimates(sums.coherence, threshold, p_value, sums.phase, phase_error, lag, lag_error, gain, gain_error)


def _kept(lost: np.ndarray) -> np.ndarray:
    return np.where(lost <= _MOST_LOST, 1 - lost, np.nan)
