"""What the removal of mean cycles does to red noise, and to the noise that is fitted to what is left.

The fit takes a line out of the spectrum at each harmonic, and at its negative. Of n values of noise with the spectrum
f, a line holds the variance f / n. That lowers the fitted noise at every period, but the power only at the harmonics.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from ...core.autoregression import MAX_LAG1
from ...core.cycles import FEWEST_CYCLES, frequencies
from ...core.scales import period_per_scale
from ...core.spec import Spec
from ..coherence.window import Window
from .expected_power import Exact, NoiseModel
from .models import red_spectrum

_LAG1_PASSES = 3  # the lines depend on the lag-1 that they bias; each pass cuts the error by the number of cycles
# A mean over time loses degrees of freedom with the lines, so its 95% level falls only as this power of its mean.
_AVERAGED_EXPONENT = 0.7
_LEAST_LEFT = 0.2  # of the power at a harmonic. What a deeper notch leaves depends on the ends and gaps
_UNSEEN_IN_POOL = 0.65  # of the lines' share: a pool's own count has the rest. Fitted to 3 to 10 years of months
_RATE_IN_COHERENCE = 3.0  # fitted to simulated records of 2 to 12 cycles, with Morlet's and Paul's wavelets


class _Lines(NamedTuple):
    """The lines at frequencies above 0. The mean is not among them, since it counts as the trend."""

    omega: np.ndarray
    terms: np.ndarray  # of the fit: a cosine and a sine, or at Nyquist only the first


@lru_cache(maxsize=16)
def _lines(cycles: tuple[float, ...]) -> _Lines:
    omega = np.concatenate([frequencies(cycle) for cycle in cycles])
    return _Lines(omega, np.where(np.isclose(omega, np.pi), 1, 2))


def _enough(spec: Spec, values: np.ndarray) -> np.ndarray:
    """A series with fewer values was warned of."""
    return np.maximum(values, FEWEST_CYCLES * _lines(spec.cycles).terms.sum())


def shocks_over_fit(spec: Spec, values: np.ndarray) -> np.ndarray:
    """Return the shocks' true variance over that fitted to so many values. Each term of the cycles takes one."""
    values = _enough(spec, values)
    return np.asarray(values / (values - _lines(spec.cycles).terms.sum()))


def power_over_fit(
    spec: Spec, model: NoiseModel, lag1: np.ndarray, values: np.ndarray, lag1_is_given: bool, averaged: bool
) -> np.ndarray:
    """Return the power of deseasoned noise over that of the noise fitted to so many of its values, (..., scale)."""
    lines = _lines(spec.cycles)
    values = _enough(spec, values)
    shocks = shocks_over_fit(spec, values)
    if not isinstance(model, Exact):  # then the noise has the sample variance, and not the series' shocks
        taken = red_spectrum(lag1, lines.omega) @ lines.terms / values
        fit_bias = 1 / np.maximum(1 - taken, 1 / FEWEST_CYCLES)[..., None]
    elif lag1_is_given:
        fit_bias = shocks[..., None]
    else:
        fitted = lag1
        lag1 = _lag1_before(lines, fitted, values)
        variance = shocks * (1 - fitted**2) / (1 - lag1**2)
        fit_bias = variance[..., None] * model.mean(lag1) / model.mean(fitted)
    return fit_bias * _left_by_notches(spec, model, lag1, averaged)


def _lag1_before(lines: _Lines, fitted: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The lag-1 of noise that has the `fitted` one once the lines are gone. A line's own is the cosine of omega."""
    pull = lines.terms * (np.cos(lines.omega) - fitted[..., None])
    lag1 = fitted
    for _ in range(_LAG1_PASSES):
        shift = (red_spectrum(lag1, lines.omega) * pull).sum(axis=-1) / values
        lag1 = np.clip(fitted + shift, -MAX_LAG1, MAX_LAG1)
    return lag1


def _left_by_notches(spec: Spec, model: NoiseModel, lag1: np.ndarray, averaged: bool) -> np.ndarray:
    """The share of each scale's power that the lines leave.

    They are taken to be as narrow as the whole axis makes them. That errs safe for a series that does not fill it.
    """
    lines = _lines(spec.cycles)
    scales = model.scales[:, None]
    passed = np.pi * scales * spec.mother.density(scales * lines.omega) * lines.terms  # (scale, line)
    taken = red_spectrum(lag1, lines.omega) @ passed.T / (spec.length * model.mean(lag1))
    left = np.maximum(1 - taken * _seen_at_cone(spec, model.scales), _LEAST_LEFT)
    return left**_AVERAGED_EXPONENT if averaged else left


def _seen_at_cone(spec: Spec, scales: np.ndarray) -> np.ndarray:
    """The share of a line's power that a wavelet at the edge of the cone sees, if its envelope is Gaussian."""
    efoldings = spec.length / (spec.mother.efolding * scales)
    to_nearer_end = np.minimum(efoldings / 2, 1)
    amplitude = (erf(to_nearer_end) + erf(efoldings - to_nearer_end)) / 2
    return amplitude**2


def coherence_allowance(spec: Spec, window: Window, scale: float, spans: np.ndarray) -> np.ndarray:
    """Return the factor by which the lines cut the independent values in a window, for records of these lengths.

    It is the share of the spectrum that they take, one over the number of cycles, times the share of the record
    that is needed to resolve the window's band. So it matters only on a record of a few cycles.
    """
    spans = np.maximum(spans, 1)
    omega = 2 * np.pi / (period_per_scale(spec.mother, "energy") * scale)
    resolving = spec.mother.efolding * scale / window.octaves / spans
    allowance = np.ones(spans.shape)
    for cycle in spec.cycles:
        if np.abs(np.log2(frequencies(cycle) / omega)).min() < window.octaves:  # the window's wavelets reach a line
            allowance += _RATE_IN_COHERENCE * np.minimum(cycle / spans, 1 / FEWEST_CYCLES) * resolving
    return allowance


def share_of_lines(spec: Spec, scales: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Return the share of the independent values at these scales that the lines take, from records of these lengths."""
    omega = 2 * np.pi / (period_per_scale(spec.mother, "energy") * scales)
    share = np.zeros(spans.shape)
    for cycle in spec.cycles:
        is_reached = np.abs(np.log(frequencies(cycle)[:, None] / omega)).min(axis=0) < 2 * spec.mother.log_width
        share += np.average(is_reached, weights=omega) * cycle / np.maximum(spans, 1)
    return _UNSEEN_IN_POOL * np.minimum(share, 1 / FEWEST_CYCLES)
