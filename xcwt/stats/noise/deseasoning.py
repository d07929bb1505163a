"""The degrees of freedom that removing mean cycles, as `deseason` does, takes from noise.

The cycles are fitted by harmonic regression, which removes the Fourier component at each harmonic frequency ω. In n
values of noise with the spectrum f, each cosine or sine holds the variance f(ω) / n. Its removal lowers the fitted
noise at every period, but lowers the wavelet power only near the harmonic.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.cycles import FEWEST_CYCLES, frequencies
from ...core.scales import period_per_scale
from ...core.spec import Spec

# A pooled coherence's own count of independent values misses this fraction of the loss to the harmonics.
# It is fitted to simulated records of 3 to 10 years of months.
_MISSED_BY_POOLED_COUNT = 0.65


class Harmonics(NamedTuple):
    """The harmonics of the removed cycles. The mean is not among them, since it counts as part of the trend."""

    omega: np.ndarray  # in radians a step
    terms: np.ndarray  # of the regression: a cosine and a sine, or at the Nyquist frequency only the cosine


@lru_cache(maxsize=16)
def harmonics_of(cycles: tuple[float, ...]) -> Harmonics:
    """Return the harmonics of cycles with these lengths, in steps."""
    omega = np.concatenate([frequencies(cycle) for cycle in cycles])
    return Harmonics(omega, np.where(np.isclose(omega, np.pi), 1, 2))


def at_least_fewest_values(spec: Spec, count: np.ndarray) -> np.ndarray:
    """Return a count of values, raised to the fewest that the regression needs. The transform warns of fewer."""
    return np.maximum(count, FEWEST_CYCLES * harmonics_of(spec.cycles).terms.sum())


def innovation_variance_ratio(spec: Spec, count: np.ndarray) -> np.ndarray:
    """Return the true innovation variance over the fitted one: n / (n - m), for n values and m regression terms."""
    count = at_least_fewest_values(spec, count)
    return np.asarray(count / (count - harmonics_of(spec.cycles).terms.sum()))


def fraction_lost_to_harmonics(spec: Spec, scales: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the fraction of the independent values at some scales that deseasoning takes, for each record length.

    At a scale whose wavelet reaches a harmonic, that fraction is one over the number of cycles in the record.
    """
    omega = 2 * np.pi / (period_per_scale(spec.mother, "energy") * scales)
    fraction = np.zeros(lengths.shape)
    for cycle in spec.cycles:
        to_nearest_harmonic = np.abs(np.log(frequencies(cycle)[:, None] / omega)).min(axis=0)
        reaches_harmonic = to_nearest_harmonic < 2 * spec.mother.log_width
        fraction += np.average(reaches_harmonic, weights=omega) * cycle / np.maximum(lengths, 1)
    return _MISSED_BY_POOLED_COUNT * np.minimum(fraction, 1 / FEWEST_CYCLES)
