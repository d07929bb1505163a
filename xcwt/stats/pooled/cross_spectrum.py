"""The sums of one pool, over some scales and their rows, for the pairs of a tile."""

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
from .bridging import Bridge
from .inference import Sums
from .noise_spectrum import Frequencies, dots

# A series has vanished once the controls leave less than this share of its power: single precision holds no more.
_VANISHED = 1e-9
# If the fit leaves less than this share of mere noise, any two series are almost fully coherent, and there is no test.
_LEAST_REST = 1 / 3
_NOTABLE_LEAK = 0.2  # a false coherence of this many times that of chance raises a rate of 5% to about 8%


class Signal(NamedTuple):
    """An input, or what controls leave of it."""

    coef: np.ndarray  # (scale, series, time)
    fourier: np.ndarray  # (series, bin), from `Frequencies.of_real`


@dataclass(frozen=True)
class Pool:
    """Scales that stand for equal widths in ln(scale), and the rows that are pooled at each."""

    spec: Spec
    scales: np.ndarray
    mask: np.ndarray  # (scale, series, time)
    span: np.ndarray  # (series,): the rows that lie inside all the records
    responses: np.ndarray  # (scale, bin)
    frequencies: Frequencies

    @cached_property
    def weights(self) -> np.ndarray:
        """Those under which power adds up to variance, as a column."""
        return (self.scales[0] / self.scales)[:, None]

    @cached_property
    def rows(self) -> np.ndarray:
        """How many are pooled, (scale, series)."""
        return self.mask.sum(axis=-1)

    @cached_property
    def _mask_of_parts(self) -> np.ndarray:
        return np.repeat(self.mask, 2, axis=-1).astype(self.spec.real_dtype)

    def cross(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Each scale's part of the sum of x conj(y), (scale, series). It is quickest if x has the fewer series."""
        return self.weights * dots(x.conj() * self.mask, y).conj()

    def power(self, x: np.ndarray) -> np.ndarray:
        """The sum of |x|^2, (series,)."""
        parts = x.view(self.spec.real_dtype)
        sums = [dots(own * mask, own) for own, mask in zip(parts, self._mask_of_parts, strict=True)]
        return (self.weights * sums).sum(axis=0)

    def noise_power(self, rows: np.ndarray) -> np.ndarray:
        """What multiplies a spectrum to give the `power` of such noise on so many rows, (series, bin)."""
        weights = (self.weights * rows).astype(self.spec.real_dtype)
        return weights.T @ self.frequencies.folded(power(self.responses))

    def probes(self, coef: np.ndarray) -> np.ndarray:
        """Each scale's part of the probe of these coefficients, (scale, series, bin)."""
        probes = scipy.fft.fft(coef * self.mask, self.frequencies.size, overwrite_x=True)
        probes *= (self.weights * self.responses.conj()).astype(probes.dtype)[:, None]
        return probes


class Residuals(NamedTuple):
    """What is left of each input once the controls are removed."""

    a: Signal
    b: Signal
    controls: list[Signal]  # each less those removed before it
    kept_of_a: np.ndarray  # the share of its pooled power
    is_sound: np.ndarray  # for each pair, whether all of them have kept some power


def without_controls(pool: Pool, signals: Sequence[Signal]) -> Residuals:
    """Take each control's fit out of a, b and the other controls in turn."""
    left = list(signals)
    removed: list[Signal] = []
    while len(left) > 2:
        control = left.pop()
        removed.insert(0, control)
        pivot = pool.power(control.coef)
        for number, signal in enumerate(left):
            slope = divide_or_zero(pool.cross(control.coef, signal.coef).sum(axis=0).conj(), pivot)
            column = slope.astype(pool.spec.coef_dtype)[:, None]
            left[number] = Signal(signal.coef - column * control.coef, signal.fourier - column * control.fourier)
    if not removed:
        return Residuals(left[0], left[1], [], np.ones(1), np.ones(1, bool))
    stages = zip(signals, (*left, *removed), strict=True)
    kept = [divide_or_zero(pool.power(after.coef), pool.power(before.coef)) for before, after in stages]
    return Residuals(left[0], left[1], removed, kept[0], reduce(np.minimum, kept) > _VANISHED)


class Chance:
    """The share of b's pooled power that a series explains on average, if b is noise."""

    def __init__(self, pool: Pool, coef: np.ndarray, bridge: Bridge, power_left: np.ndarray) -> None:
        self.power = pool.power(coef)
        self.probes = pool.probes(coef)
        probe = self.probes.sum(axis=0)
        self._of_probe = pool.frequencies.folded(power(probe))
        self._of_pool = pool.noise_power(pool.rows)
        self._inflation = np.ones(1)
        self.noncircularity = np.zeros(1)
        if bridge.is_modelled:
            spread = bridge.spread(probe, pool.frequencies)
            # The spectrum of the bridged series already shows what gaps take on average, but not when they take it.
            if_even = dots(self._of_probe, power_left * pool.frequencies.red(bridge.lag1))
            self._inflation = np.where(bridge.has_gaps, divide_or_zero(spread.variance, if_even), 1)
            self.noncircularity = np.where(bridge.has_gaps, spread.noncircularity, 0)

    def share(self, noise: np.ndarray) -> np.ndarray:
        """The share, for noise of this spectrum."""
        return divide_or_zero(self._inflation * dots(self._of_probe, noise), self.power * dots(self._of_pool, noise))


def sums_of(pool: Pool, signals: Sequence[Signal], bridges: tuple[Bridge, Bridge]) -> np.ndarray:
    """Return the fields of `Sums`, (field, series), of a, b and the controls."""
    a, b, controls, kept_of_a, is_sound = without_controls(pool, signals)
    power_left = _power_left(pool, bridges[1])
    of_a, *of_controls = (Chance(pool, signal.coef, bridges[1], power_left) for signal in (a, *controls))

    by_scale = pool.cross(a.coef, b.coef)
    cross = by_scale.sum(axis=0)
    power_b = pool.power(b.coef)
    slope = divide_or_zero(cross.conj(), of_a.power)
    coherence = np.minimum(np.abs(slope) * divide_or_zero(np.abs(cross), power_b), 1)
    omega = _mean_frequencies(a.coef * pool.mask, a.coef)
    mean_omega = divide_or_zero((np.abs(by_scale) * omega).sum(axis=0), np.abs(by_scale).sum(axis=0))

    def spare(fourier: np.ndarray) -> np.ndarray:
        noise = pool.frequencies.noise(fourier, pool.span)
        explained = of_a.share(noise)
        rest = 1 - explained - sum(chance.share(noise) for chance in of_controls)
        return np.where((rest >= _LEAST_REST) & (explained > 0), divide_or_zero(rest, explained), np.nan)

    unexplained = b.fourier - slope.astype(a.fourier.dtype)[:, None] * a.fourier
    of_noise = spare(b.fourier)
    about_fit = np.where(coherence < 1 - _VANISHED, spare(unexplained), of_noise)
    lost = _lost_amplitudes(a.coef, of_a.probes, omega, bridges)
    sums = Sums(coherence, np.angle(cross), np.abs(slope), mean_omega, of_noise, about_fit, of_a.noncircularity, *lost)
    is_sound = is_sound & (of_a.power > 0) & (power_b > 0) & (mean_omega > 0)
    if controls:
        _warn_of_leak(divide_or_zero(sums.lost_a, kept_of_a), np.where(is_sound, of_noise, np.nan))
    return np.where(is_sound, np.broadcast_arrays(*sums), np.nan)


def _warn_of_leak(leak: np.ndarray, spare: np.ndarray) -> None:
    """Gaps bring a driver's other periods into the pool. One gain and phase remove those only if it has no delay."""
    if (leak**2 * spare > _NOTABLE_LEAK).any():
        checks.warn(
            "a or a control has so many gaps that the test holds its rate only if the controls act with no delay; "
            "shift each control by its delay, or give a complete series as a, with complete controls"
        )


def _mean_frequencies(masked: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """The angle by which the coefficients turn in a step, (scale, series). A peak draws it from the scale's own."""
    earlier = masked.conj()
    turn = dots(earlier[..., :-1], coef[..., 1:]) + dots(earlier[..., 1:], coef[..., :-1]).conj()
    return np.abs(np.angle(turn))  # at Nyquist it may be -pi


def _power_left(pool: Pool, b: Bridge) -> np.ndarray:
    """The share of the pooled power of b's own red noise that its gaps leave, (series, bin)."""
    if not b.is_modelled:
        return np.ones(1)
    return divide_or_zero(pool.noise_power(b.rows_left(pool.scales, pool.mask)), pool.noise_power(pool.rows))


def _lost_amplitudes(
    coef: np.ndarray, probes: np.ndarray, omega: np.ndarray, bridges: tuple[Bridge, Bridge]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The last three of `Sums`. Each row counts by what it adds to a's pooled power."""
    a, b = bridges
    if not a and not b:
        return np.zeros(1), np.zeros(1), np.zeros(1)
    weights = (scipy.fft.ifft(probes)[..., : coef.shape[-1]] * coef.conj()).real
    whole = weights.sum(axis=(0, 2), dtype=float)
    of_a = a.losses(omega, weights)
    totals = a.total(of_a), b.total(b.losses(omega, weights)), a.total(of_a * b.missing[a.series, a.rows])
    lost_a, lost_b, lost_both = (np.maximum(divide_or_zero(total, whole), 0) for total in totals)
    return lost_a, lost_b, lost_both
