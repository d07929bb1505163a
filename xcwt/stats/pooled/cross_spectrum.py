"""The pooled cross spectrum of two series, their partial coherence, and its effective degrees of freedom.

A pool is a set of wavelet coefficients: some scales s, and some times t at each. With the weight w = s₀ / s,

    Sab = Σ w Wa conj(Wb),   Saa = Σ w |Wa|²,   Sbb = Σ w |Wb|²,   R² = |Sab|² / (Saa Sbb)

With n independent complex values, unrelated series have a mean R² of 1 / n (Goodman 1957). xcwt's own way to find n is
to match that mean. Given a, the cross spectrum is linear in b: Sab = Σ u(t) b(t). The linear weights u are the adjoint
of the wavelet transform, applied to a's pooled coefficients. With U their Fourier transform, and f the spectrum of b,

    E[|Sab|²] = Σ |U(ω)|² f(ω),   n = Saa E[Sbb] / E[|Sab|²]

These formulas hold for any choice of pooled times. `noise_spectrum.py` estimates f, and `inference.py` makes the test.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...core import checks
from ...core.engines.base import power
from ...core.spec import Spec
from ...core.trends import divide_or_zero
from .bridging import BridgeOperator
from .inference import PoolStatistics
from .noise_spectrum import FrequencyGrid, dot_products

# A residual with less than this fraction of its series' power is only the rounding error of single precision.
_ROUNDING_FRACTION = 1e-9
# If the regression would leave a smaller fraction of pure noise, any two series are coherent, and there is no test.
_MIN_RESIDUAL_FRACTION = 1 / 3
_NOTABLE_LEAKAGE = 0.2  # a false coherence of this many times that of chance raises a rate of 5% to about 8%


class PooledSeries(NamedTuple):
    """The wavelet and Fourier transforms of an input, or of its residual from the controls."""

    coef: np.ndarray  # (scale, series, time)
    fourier: np.ndarray  # (series, bin), from `FrequencyGrid.rfft`


@dataclass(frozen=True)
class Pool:
    """The scales of a pool, which stand for equal widths in ln(scale), and the rows that are pooled at each."""

    spec: Spec
    scales: np.ndarray
    mask: np.ndarray  # (scale, series, time): True at the pooled rows
    record_length: np.ndarray  # (series,): the number of rows that lie inside the records of all the inputs
    responses: np.ndarray  # (scale, bin), from `FrequencyGrid.responses`
    frequencies: FrequencyGrid

    @cached_property
    def weights(self) -> np.ndarray:
        """The weights w = s₀ / s, (scale, 1), with which the sum of power is proportional to variance."""
        return (self.scales[0] / self.scales)[:, None]

    @cached_property
    def row_counts(self) -> np.ndarray:
        """The number of pooled rows, (scale, series)."""
        return self.mask.sum(axis=-1)

    @cached_property
    def _interleaved_mask(self) -> np.ndarray:
        """`mask`, for coefficients that are viewed as alternating real and imaginary parts."""
        return np.repeat(self.mask, 2, axis=-1).astype(self.spec.real_dtype)

    def cross_by_scale(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return w Σ x conj(y) over the pooled rows, (scale, series). This is quickest if x has the fewer series."""
        return self.weights * dot_products(x.conj() * self.mask, y).conj()

    def power(self, x: np.ndarray) -> np.ndarray:
        """Return Σ w |x|² over the pool, (series,)."""
        interleaved = x.view(self.spec.real_dtype)
        sums = [
            dot_products(parts * mask, parts) for parts, mask in zip(interleaved, self._interleaved_mask, strict=True)
        ]
        return (self.weights * sums).sum(axis=0)

    def spectral_window(self, row_counts: np.ndarray) -> np.ndarray:
        """Return the one-sided window H, (series, bin): noise of the spectrum f has the mean `power` Σ H(ω) f(ω).

        `row_counts`, (scale, series), is the number of rows that the noise fills.
        """
        weights = (self.weights * row_counts).astype(self.spec.real_dtype)
        return weights.T @ self.frequencies.one_sided(power(self.responses))

    def adjoint_by_scale(self, coef: np.ndarray) -> np.ndarray:
        """Return each scale's term of the module's U, (scale, series, bin), for a series with these coefficients."""
        terms = scipy.fft.fft(coef * self.mask, self.frequencies.size, overwrite_x=True)
        terms *= (self.weights * self.responses.conj()).astype(terms.dtype)[:, None]
        return terms


class PartialResiduals(NamedTuple):
    """The residuals of the inputs from their regression on the controls."""

    a: PooledSeries
    b: PooledSeries
    controls: list[PooledSeries]  # orthogonal to each other over the pool
    residual_fraction_a: np.ndarray  # the pooled power of a's residual, over that of a
    is_full_rank: np.ndarray  # for each pair, whether every residual is more than rounding error


def without_controls(pool: Pool, inputs: Sequence[PooledSeries]) -> PartialResiduals:
    """Return the residuals of a, b and the controls, by modified Gram-Schmidt, starting from the last control."""
    residuals = list(inputs)
    controls: list[PooledSeries] = []
    while len(residuals) > 2:
        control = residuals.pop()
        controls.insert(0, control)
        control_power = pool.power(control.coef)
        for index, series in enumerate(residuals):
            cross = pool.cross_by_scale(control.coef, series.coef).sum(axis=0)
            slope = divide_or_zero(cross.conj(), control_power).astype(pool.spec.coef_dtype)[:, None]
            residuals[index] = PooledSeries(
                series.coef - slope * control.coef, series.fourier - slope * control.fourier
            )
    a, b = residuals
    if not controls:
        return PartialResiduals(a, b, [], np.ones(1), np.ones(1, bool))
    fractions = [
        divide_or_zero(pool.power(after.coef), pool.power(before.coef))
        for before, after in zip(inputs, (a, b, *controls), strict=True)
    ]
    return PartialResiduals(a, b, controls, fractions[0], reduce(np.minimum, fractions) > _ROUNDING_FRACTION)


class ChanceCoherence:
    """The squared coherence that a predictor, which is a or a control, has with b on average if b is noise.

    `coef` holds the predictor's coefficients, and `retained_b` is from `_ar1_retained_power`.
    """

    def __init__(self, pool: Pool, coef: np.ndarray, bridge_b: BridgeOperator, retained_b: np.ndarray) -> None:
        self.predictor_power = pool.power(coef)
        self.adjoint_by_scale = pool.adjoint_by_scale(coef)
        adjoint = self.adjoint_by_scale.sum(axis=0)
        self._cross_window = pool.frequencies.one_sided(power(adjoint))  # |U|²
        self._power_window = pool.spectral_window(pool.row_counts)
        self._ar1_variance_inflation = np.ones(1)
        self.noncircularity = np.zeros(1)
        if bridge_b.fills_with_ar1:
            # The spectrum of the bridged b shows the mean gap loss, but not the timing of the gaps. The inflation is
            # the variance of Sab with the actual gaps, over its variance with the same loss spread evenly in time.
            moments = bridge_b.ar1_moments(adjoint, pool.frequencies)
            bridged_spectrum = retained_b * pool.frequencies.ar1_spectrum(bridge_b.lag1)
            variance_if_stationary = dot_products(self._cross_window, bridged_spectrum)
            inflation = divide_or_zero(moments.variance, variance_if_stationary)
            self._ar1_variance_inflation = np.where(bridge_b.has_gaps, inflation, 1)
            self.noncircularity = np.where(bridge_b.has_gaps, moments.noncircularity, 0)

    def mean(self, spectrum: np.ndarray) -> np.ndarray:
        """Return E[|Sab|²] / (Saa E[Sbb]) for each pair, if b is noise with this `spectrum`, (series, bin)."""
        cross_variance = self._ar1_variance_inflation * dot_products(self._cross_window, spectrum)
        expected_power_b = dot_products(self._power_window, spectrum)
        return divide_or_zero(cross_variance, self.predictor_power * expected_power_b)


def pool_statistics(
    pool: Pool, inputs: Sequence[PooledSeries], bridges: tuple[BridgeOperator, BridgeOperator]
) -> np.ndarray:
    """Return the fields of `PoolStatistics`, (field, series), of a, b and the controls. `bridges` are a's and b's."""
    a, b, controls, residual_fraction_a, is_full_rank = without_controls(pool, inputs)
    _, bridge_b = bridges
    retained_b = _ar1_retained_power(pool, bridge_b)
    chance_a, *chance_controls = (ChanceCoherence(pool, series.coef, bridge_b, retained_b) for series in (a, *controls))

    cross_by_scale = pool.cross_by_scale(a.coef, b.coef)
    cross = cross_by_scale.sum(axis=0)
    power_a, power_b = chance_a.predictor_power, pool.power(b.coef)
    slope = divide_or_zero(cross.conj(), power_a)  # of the complex regression of b on a
    coherence = np.minimum(np.abs(slope) * divide_or_zero(np.abs(cross), power_b), 1)
    omega = _mean_frequencies(a.coef * pool.mask, a.coef)
    scale_weights = np.abs(cross_by_scale)
    mean_omega = divide_or_zero((scale_weights * omega).sum(axis=0), scale_weights.sum(axis=0))

    def residual_dof(noise_fourier: np.ndarray) -> np.ndarray:
        """Return the fraction of the noise that the regression leaves, over the fraction that a explains by chance.

        If each predictor explains 1 / n, this ratio is n - 1 - (number of controls).
        """
        spectrum = pool.frequencies.smoothed_spectrum(noise_fourier, pool.record_length)
        explained = chance_a.mean(spectrum)
        unexplained = 1 - explained - sum(chance.mean(spectrum) for chance in chance_controls)
        has_test = (unexplained >= _MIN_RESIDUAL_FRACTION) & (explained > 0)
        return np.where(has_test, divide_or_zero(unexplained, explained), np.nan)

    residual_fourier = b.fourier - slope.astype(a.fourier.dtype)[:, None] * a.fourier
    test_dof = residual_dof(b.fourier)
    interval_dof = np.where(coherence < 1 - _ROUNDING_FRACTION, residual_dof(residual_fourier), test_dof)
    gap_losses = _amplitude_gap_losses(a.coef, chance_a.adjoint_by_scale, omega, bridges)
    phase, gain = np.angle(cross), np.abs(slope)
    statistics = PoolStatistics(
        coherence, phase, gain, mean_omega, test_dof, interval_dof, chance_a.noncircularity, *gap_losses
    )
    is_defined = is_full_rank & (power_a > 0) & (power_b > 0) & (mean_omega > 0)
    if controls:
        leakage = divide_or_zero(statistics.gap_loss_a, residual_fraction_a)
        _warn_of_leakage(leakage, np.where(is_defined, test_dof, np.nan))
    return np.where(is_defined, np.broadcast_arrays(*statistics), np.nan)


def _warn_of_leakage(leakage: np.ndarray, residual_dof: np.ndarray) -> None:
    """Warn if the false coherence from spectral leakage, `leakage`², is notable beside that of chance, about 1 / dof.

    Gaps bring a common driver's other periods into the pool. The regression on the controls has one gain and one
    phase, and removes that leakage only if the driver acts with no delay.
    """
    if (leakage**2 * residual_dof > _NOTABLE_LEAKAGE).any():
        checks.warn(
            "a or a control has so many gaps that the test holds its rate only if the controls act with no delay; "
            "shift each control by its delay, or give a complete series as a, with complete controls"
        )


def _mean_frequencies(masked_coef: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """Return the mean instantaneous frequency, |arg Σ conj(W[t]) W[t + 1]|, in radians a step, (scale, series).

    A spectral peak draws this frequency away from the scale's own. `masked_coef` is 0 outside the pool.
    """
    conjugate = masked_coef.conj()
    to_next_row = dot_products(conjugate[..., :-1], coef[..., 1:])
    from_previous_row = dot_products(conjugate[..., 1:], coef[..., :-1]).conj()
    return np.abs(np.angle(to_next_row + from_previous_row))  # at Nyquist the angle may be -pi


def _ar1_retained_power(pool: Pool, bridge_b: BridgeOperator) -> np.ndarray:
    """Return the fraction of pooled power that b's gaps retain if b is AR(1) noise, (series, bin)."""
    if not bridge_b.fills_with_ar1:
        return np.ones(1)
    with_gaps = pool.spectral_window(bridge_b.ar1_retained_rows(pool.scales, pool.mask))
    return divide_or_zero(with_gaps, pool.spectral_window(pool.row_counts))


def _amplitude_gap_losses(
    coef_a: np.ndarray, adjoint_by_scale: np.ndarray, omega: np.ndarray, bridges: tuple[BridgeOperator, BridgeOperator]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the fractions of a sinusoid's amplitude that are lost to a's gaps, to b's, and to their common gaps.

    A bridge restores only a part of a sinusoid at a missing row, which biases the gain. Each fraction is the mean of
    the unrestored part over the pool, in which a row's weight is its contribution to Saa. The third fraction is the
    part of a's loss at the rows that b lacks too: there both series shrink together, and their ratio does not.
    """
    a, b = bridges
    if not (a.rows.size or b.rows.size):  # neither has a gap
        return np.zeros(1), np.zeros(1), np.zeros(1)
    linear_weights = scipy.fft.ifft(adjoint_by_scale)[..., : coef_a.shape[-1]]
    row_weights = (linear_weights * coef_a.conj()).real
    total_weight = row_weights.sum(axis=(0, 2), dtype=float)
    losses_a = a.amplitude_losses(omega, row_weights)
    losses_b = b.amplitude_losses(omega, row_weights)
    losses_both = losses_a * b.missing[a.series, a.rows]
    totals = a.sum_by_pair(losses_a), b.sum_by_pair(losses_b), a.sum_by_pair(losses_both)
    loss_a, loss_b, loss_both = (np.maximum(divide_or_zero(total, total_weight), 0) for total in totals)
    return loss_a, loss_b, loss_both
