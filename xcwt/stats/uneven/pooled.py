"""Global and band coherence of uneven records, with Goodman's (1957) test.

The cross spectrum is Sab = Σ ∫ Za conj(Zb) dt, where Z are the complex amplitudes of the local fits. The sum is over
the pool's scales, and the integral over the times at which every input is reliable. Then R² = |Sab|² / (Saa Sbb).

As in `stats/pooled/cross_spectrum.py`, the number of independent values is n = Saa E[Sbb] / E[|Sab|²]. Given a, the
cross spectrum is linear in b's samples, with weights that are the adjoint of b's local fit applied to Za. Both
expectations then follow from b's noise, which is taken to be AR(1) plus measurement error.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core import checks
from ...core.threads import serial_blas
from ...core.trends import divide_or_zero
from ...core.uneven.fit import omega0_of
from ..coherence import partial_coherence
from ..coherence.partial_coherence import CoherenceForm
from ..gaps.retained_power import CALIBRATED_MAX_MISSING
from ..pooled.estimate import PoolingOptions
from ..pooled.inference import Estimates, PoolStatistics, estimates
from .ar1_with_error import Ar1WithError, fit_ar1_with_error, variance_of_weighted_sum
from .expected_power import ar1_power_if_even, ar1_power_of_fits
from .leakage import LeakageCheck
from .sets import RecordSets, SetBatch

_NODE_STEP = 0.5  # in scales: products of fits vary so slowly that a sum over such nodes is their integral
_MAX_FREQUENCY_SHIFT = 2  # radians a scale: the wavelet passes little that is further from its own frequency
_MIN_RESIDUAL_DOF = 1.0  # with fewer, coherence is near 1 whatever the records, and there is no test
# The most residual dof that a stretch one scale long can add. Noise gives 0.4. Without this cap, an unusual series a
# can suggest many independent values in a pool that has very few.
_MAX_DOF_PER_SCALE_LENGTH = 0.6
_VALUES_AT_ONCE = 2**20  # a complex array of this size takes 16 MB


@serial_blas
def pooled_coherence(
    *blocks: np.ndarray, times: Sequence[np.ndarray], span: float, pooling: PoolingOptions
) -> np.ndarray:
    """Return the fields of `Estimates`, (..., field, pool).

    The `blocks` are the raw series of a, b and any controls. They, `times` and `span` are as in `RecordSets`.
    """
    spec = pooling.spec
    sets = RecordSets(blocks, times, span, spec)
    noise_by_series = [
        fit_ar1_with_error(block, None, stamps, spec) for block, stamps in zip(blocks, times, strict=True)
    ]
    noise_shape = (*sets.shape, len(Ar1WithError._fields))
    noise_by_set = [np.broadcast_to(fields, noise_shape).reshape(sets.size, -1) for fields in noise_by_series]
    statistics = np.full((len(PoolStatistics._fields), pooling.pool_count, sets.size), np.nan)
    values_per_set = len(blocks) * max(spec.length, *map(len, times))
    for batch in sets.batches(_VALUES_AT_ONCE // values_per_set):
        # A series whose noise could not be fitted gets parameters of 1, which mean white noise.
        noises = [Ar1WithError(*np.nan_to_num(fields[batch.indices], nan=1).T) for fields in noise_by_set]
        leakage_check = LeakageCheck(batch)
        for pool_index, scales in enumerate([spec.steps] if pooling.over_band else spec.steps[:, None]):
            pool = _UnevenPool(sets, batch, noises, omega0_of(spec))
            has_times = [pool.add_scale(scale) for scale in scales]
            if all(has_times) or (any(has_times) and not pooling.needs_every_scale):
                of_pool = pool.statistics(spec.single_precision)
                statistics[:, pool_index, batch.indices] = of_pool
                leakage_check.warn(estimates(of_pool, pooling.level, pooling.dt), pool.leakage, pool.spectral_matrix)
            elif any(has_times):
                checks.warn(
                    "band_coherence is NaN for records whose samples resolve only a part of the band; "
                    "choose periods at which global_coherence has values"
                )
    result = np.array(estimates(PoolStatistics(*statistics), pooling.level, pooling.dt))
    return np.moveaxis(result, -1, 0).reshape(*sets.shape, len(Estimates._fields), pooling.pool_count)


class _UnevenPool:
    """The running sums of one pool, for a batch of sets. Input 0 is a, input 1 is b, and the others are controls."""

    def __init__(self, sets: RecordSets, batch: SetBatch, noises: Sequence[Ar1WithError], omega0: float) -> None:
        self._sets, self._batch, self._noises, self._omega0 = sets, batch, noises, omega0
        input_count, set_count = len(batch.groups), batch.indices.size
        self._samples_b = batch.groups[1].samples
        # Entry (set, i, k) is the pooled sum of Zi conj(Zk).
        self.spectral_matrix = np.zeros((set_count, input_count, input_count), complex)
        # For each input i but b, the sum of these weights times b's values is the pooled sum of Zb conj(Zi).
        self._weights_on_b = np.zeros((input_count, self._samples_b.all_times.size, set_count), complex)
        # These are the pooled power of each input's noise, at its own sampling times and at even ones.
        self._expected_power, self._expected_power_if_even = np.zeros((2, input_count, set_count))
        self._max_dof = 0.0
        self._total_weight, self._weighted_omega = np.zeros((2, set_count))  # for the mean frequency

    def add_scale(self, scale: float) -> bool:
        """Add one scale to the sums. Return whether the scale has any time at which every input is reliable."""
        nodes = self._sets.nodes(_NODE_STEP * scale)
        step = nodes[1] - nodes[0]
        fits = self._sets.fits(self._batch, nodes, scale)
        counted = np.all([fit.unsampled < CALIBRATED_MAX_MISSING for fit in fits], axis=0)
        if not counted.any():
            return False
        amplitudes = np.array(self._batch.amplitudes(fits)) * counted[:, None]  # (input, node, set)
        matrix = step * np.einsum("itn,ktn->nik", amplitudes, amplitudes.conj())
        self.spectral_matrix += matrix
        self._max_dof += _MAX_DOF_PER_SCALE_LENGTH * step * np.count_nonzero(counted) / scale
        for predictor in (0, *range(2, len(fits))):
            self._weights_on_b[predictor] += fits[1].adjoint(step * amplitudes[predictor].conj())
        for index, (group, noise) in enumerate(zip(self._batch.groups, self._noises, strict=True)):
            at_nodes = ar1_power_of_fits(group.samples, nodes[counted], scale, self._omega0, noise)
            if_even = ar1_power_if_even(scale, self._omega0, noise)
            self._expected_power[index] += step * at_nodes.sum(axis=1)
            self._expected_power_if_even[index] += step * at_nodes.shape[1] * if_even

        weight = np.abs(matrix[:, 0, 1])
        self._total_weight += weight
        self._weighted_omega += weight * self._common_frequency(amplitudes, scale, step)
        return True

    def _common_frequency(self, amplitudes: np.ndarray, scale: float, step: float) -> np.ndarray:
        """Return the frequency ω of the signal that a and b share at one scale, in radians a median step, (set,).

        The cross spectra with b one node ahead and one node behind differ in phase by 2 ω `step`. That phase is
        measured from the value for the scale's own frequency, to keep it from wrapping.
        """
        a, b = amplitudes[:2]
        ahead = (a[:-1].conj() * b[1:]).sum(axis=0)
        behind = (a[1:].conj() * b[:-1]).sum(axis=0)
        scale_omega = self._omega0 / scale
        shift = np.angle(ahead * behind.conj() * np.exp(-2j * scale_omega * step)) / (2 * step)
        return np.asarray(scale_omega + shift.clip(-_MAX_FREQUENCY_SHIFT / scale, _MAX_FREQUENCY_SHIFT / scale))

    @property
    def leakage(self) -> np.ndarray:
        """The fraction of each input's expected power that is spectral leakage from other periods, (input, set)."""
        excess = self._expected_power - self._expected_power_if_even
        return np.maximum(divide_or_zero(excess, self._expected_power), 0)

    def _ar1_cross_variance(self, weights: np.ndarray) -> np.ndarray:
        """Return E[|Σ weights · b|²] for each set, if b is its fitted noise. The `weights` are (sample, set)."""
        return variance_of_weighted_sum(weights[self._samples_b.present], self._samples_b.times, self._noises[1])

    def _ar1_residual_dof(self, power_a: np.ndarray) -> np.ndarray:
        """Return Saa E[Sbb] / E[|Sab|²] - 1 for the residuals from the controls, (set,); NaN where that is too small.

        `power_a` is Saa of a's residual.
        """
        matrix, weights = self.spectral_matrix.copy(), self._weights_on_b.copy()
        expected_power_b = self._expected_power[1].copy()
        controls = range(2, matrix.shape[1])
        # Gram-Schmidt removes each control from the other inputs. The noise of b loses its projection on the control.
        for control in reversed(controls):
            control_power = matrix[:, control, control].real
            expected_power_b -= divide_or_zero(self._ar1_cross_variance(weights[control]), control_power)
            slopes = divide_or_zero(matrix[:, :, control], control_power[:, None])
            weights -= slopes.conj().T[:, None] * weights[control]
            matrix -= slopes[:, :, None] * matrix[:, None, control]
        cross_variance = self._ar1_cross_variance(weights[0])
        dof = power_a * expected_power_b / np.where(cross_variance > 0, cross_variance, np.nan) - 1
        dof = np.minimum(dof, self._max_dof - len(controls))
        dof[dof < _MIN_RESIDUAL_DOF] = np.nan
        return np.asarray(dof)

    def statistics(self, single_precision: bool) -> PoolStatistics:
        """Return the statistics of the pool for each set, once the controls are removed."""
        matrix = self.spectral_matrix
        input_count = matrix.shape[1]
        products = [matrix[:, i, i].real for i in range(input_count)]  # in the order of `partial_coherence.products`
        for i, k in partial_coherence.pairs_among(input_count):
            products += [matrix[:, i, k].real, matrix[:, i, k].imag]
        form = CoherenceForm(controls=input_count - 2)
        partial_spectra = partial_coherence.without_controls(np.array(products), form, single_precision)
        power_a, _, cospectrum, quadrature_spectrum = partial_spectra
        coherence = partial_coherence.squared_coherence(partial_spectra)
        power_a = np.where(np.isnan(coherence), np.nan, power_a)

        dof = self._ar1_residual_dof(power_a)
        zeros = np.zeros(dof.size)
        return PoolStatistics(
            coherence=coherence,
            phase=np.where(np.isnan(coherence), np.nan, partial_coherence.phase(partial_spectra)),
            gain=np.hypot(cospectrum, quadrature_spectrum) / power_a,
            omega=self._weighted_omega / np.where(self._total_weight > 0, self._total_weight, np.nan),
            residual_dof=dof,
            interval_dof=dof,
            noncircularity=zeros,
            gap_loss_a=self.leakage[0],  # leakage into a lowers the gain, and widens its interval as a's gaps would
            gap_loss_b=zeros,
            gap_loss_both=zeros,
        )
