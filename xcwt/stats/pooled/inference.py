"""Goodman's (1957) test of squared coherence, and confidence intervals for phase and gain (after Bloomfield 1976).

A pool of n independent complex values has m = n - 1 - (number of controls) residual degrees of freedom. With R² the
squared coherence, and t the two-sided quantile of Student's distribution with 2m degrees of freedom,

    p-value = (1 - R²)^m
    e = t √((1 - R²) / (2m R²)),  and the intervals are  phase ± asin e  and  gain · (1 ± e)

xcwt extends these formulas to records with gaps, which can make the cross spectrum noncircular, and can bias the gain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.special

_MAX_GAP_LOSS = 0.9  # if gaps remove a larger fraction of a sinusoid's amplitude, the gain cannot be restored


class PoolStatistics(NamedTuple):
    """The statistics of each pool, once the controls are removed. All are NaN where there is nothing to measure."""

    coherence: np.ndarray  # R² = |Sab|² / (Saa Sbb)
    phase: np.ndarray  # arg Sab
    gain: np.ndarray  # |Sab| / Saa, not yet corrected for gaps
    omega: np.ndarray  # the mean frequency, in radians a step
    residual_dof: np.ndarray  # m for the test, which takes all of b for noise; NaN where m is too small
    interval_dof: np.ndarray  # m for the intervals, which take the residual of b's regression on a for the noise
    noncircularity: np.ndarray  # |E[Sab²]| / E[|Sab|²]: 0 if noise favours no phase, 1 if it allows only one axis
    gap_loss_a: np.ndarray  # the fraction of a sinusoid's amplitude that a's gaps remove
    gap_loss_b: np.ndarray  # the same for b's gaps
    gap_loss_both: np.ndarray  # the part of `gap_loss_a` at the rows that b lacks too


class Estimates(NamedTuple):
    """The variables of a result. Each error is the half-width of a confidence interval."""

    coherence: np.ndarray
    threshold: np.ndarray
    p_value: np.ndarray
    phase: np.ndarray
    phase_error: np.ndarray
    lag: np.ndarray
    lag_error: np.ndarray
    gain: np.ndarray
    gain_error: np.ndarray


def estimates(statistics: PoolStatistics, level: float, dt: float) -> Estimates:
    """Return the estimates, with their test and intervals at a confidence level. Lags have the unit of `dt`."""
    coherence, phase = statistics.coherence, statistics.phase
    # Satterthwaite's dof of Sab are k = 2 / (1 + c²), for its noncircularity c. Gaps at one phase of a cycle can lower
    # k from 2 to 1. On noise, 1 - R² has the distribution Beta(k m / 2, k / 2), which is Goodman's if k = 2.
    cross_dof = 2 / (1 + statistics.noncircularity**2)
    beta_parameters = (cross_dof * statistics.residual_dof / 2, cross_dof / 2)
    p_value = scipy.special.betainc(*beta_parameters, 1 - coherence)
    threshold = 1 - scipy.special.betaincinv(*beta_parameters, 1 - level)

    student_dof = cross_dof * statistics.interval_dof
    noise_to_signal = (1 - coherence) / np.where(coherence > 0, coherence, np.nan)
    relative_error = scipy.special.stdtrit(student_dof, (1 + level) / 2) * np.sqrt(noise_to_signal / student_dof)

    # Gaps in both series cause spectral leakage: other periods enter the pool, with a phase of their own.
    sine_of_error = relative_error + statistics.gap_loss_both
    phase_error = np.arcsin(np.where(sine_of_error < 1, sine_of_error, np.nan))
    gain = statistics.gain * _retained_amplitude(statistics.gap_loss_both) / _retained_amplitude(statistics.gap_loss_b)
    # The gaps of a bias the gain by between 0 and `gap_loss_a`, depending on how a's spectrum differs from red noise.
    gain_error = gain * (relative_error + statistics.gap_loss_a) / _retained_amplitude(statistics.gap_loss_a)
    lag = phase / statistics.omega * dt
    lag_error = phase_error / statistics.omega * dt
    return Estimates(coherence, threshold, p_value, phase, phase_error, lag, lag_error, gain, gain_error)


def _retained_amplitude(gap_loss: np.ndarray) -> np.ndarray:
    """Return 1 - `gap_loss`; NaN where the loss is too large to correct for."""
    return np.where(gap_loss <= _MAX_GAP_LOSS, 1 - gap_loss, np.nan)
