"""The coherence of uneven records, pooled over time, at each scale or over them all.

Given a, the pooled cross spectrum is linear in b's samples. So its variance under b's noise is known, and with it the
number of independent values in the pool.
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
from ..pooled.inference import Estimates, Sums, estimates
from .ar1_with_error import Ar1WithError, fitted, power_of_probes
from .expected_power import power_if_even, power_of_noise
from .leakage import Leakage
from .sets import SameSampling, Sets

_NODE_STEP = 0.5  # in scales
_WIDEST_SHIFT = 2  # radians a scale: the wavelet passes little further from its own frequency
_LEAST_SPARE = 1.0  # with fewer independent values than this, coherence is near 1 whatever the records, and has no test
# Independent values in a stretch one scale long. Noise has 0.4, but an odd a can suggest many in a pool of very few.
_MOST_A_SCALE = 0.6
_VALUES_AT_ONCE = 2**20


@serial_blas
def pooled(*blocks: np.ndarray, times: Sequence[np.ndarray], span: float, pooling: PoolingOptions) -> np.ndarray:
    """Return the fields of `Estimates`, (..., field, pool), of raw a, b and controls that broadcast."""
    spec = pooling.spec
    sets = Sets(blocks, times, span, spec)
    of_inputs = [fitted(block, None, stamps, spec) for block, stamps in zip(blocks, times, strict=True)]
    of_sets = [
        np.broadcast_to(one, (*sets.shape, len(Ar1WithError._fields))).reshape(sets.size, -1) for one in of_inputs
    ]
    sums = np.full((len(Sums._fields), pooling.pools, sets.size), np.nan)
    for alike in sets.batches(_VALUES_AT_ONCE // (len(blocks) * max(spec.length, *map(len, times)))):
        noises = [Ar1WithError(*np.nan_to_num(one[alike.numbers], nan=1).T) for one in of_sets]
        leaks = Leakage(alike)
        for number, scales in enumerate([spec.steps] if pooling.over_band else spec.steps[:, None]):
            pool = _Pool(sets, alike, noises, omega0_of(spec))
            has_times = [pool.add(scale) for scale in scales]
            if all(has_times) or (any(has_times) and not pooling.needs_every_scale):
                measured = pool.sums(spec.single_precision)
                sums[:, number, alike.numbers] = measured
                leaks.warn(estimates(measured, pooling.level, pooling.dt), pool.leaked, pool.matrix)
            elif any(has_times):
                checks.warn(
                    "band_coherence is NaN for records whose samples resolve only a part of the band; "
                    "choose periods at which global_coherence has values"
                )
    found = np.array(estimates(Sums(*sums), pooling.level, pooling.dt))
    return np.moveaxis(found, -1, 0).reshape(*sets.shape, len(Estimates._fields), pooling.pools)


class _Pool:
    """The sums of some sets over the times at which all their inputs are reliable."""

    def __init__(self, sets: Sets, alike: SameSampling, noises: Sequence[Ar1WithError], omega0: float) -> None:
        self._sets, self._alike, self._noises, self._omega0 = sets, alike, noises, omega0
        inputs, count = len(alike.groups), alike.numbers.size
        self._of_b = alike.groups[1].samples
        self.matrix = np.zeros((count, inputs, inputs), complex)  # of each input times the conjugate of each
        self._probes = np.zeros((inputs, self._of_b.all_times.size, count), complex)  # whose sum with b is its column
        self._expected, self._if_even = np.zeros((2, inputs, count))  # each input's power, if it is noise
        self._most_spare = 0.0
        self._weight, self._weighted_omega = np.zeros((2, count))

    def add(self, scale: float) -> bool:
        """Add one scale, and return whether it has any times."""
        nodes = self._sets.nodes(_NODE_STEP * scale)
        step = nodes[1] - nodes[0]
        fits = self._sets.fits(self._alike, nodes, scale)
        counted = np.all([fit.unsampled < CALIBRATED_MAX_MISSING for fit in fits], axis=0)
        if not counted.any():
            return False
        amplitudes = np.array(self._alike.amplitudes(fits)) * counted[:, None]
        matrix = step * np.einsum("itn,ktn->nik", amplitudes, amplitudes.conj())
        self.matrix += matrix
        self._most_spare += _MOST_A_SCALE * step * np.count_nonzero(counted) / scale
        for place in (0, *range(2, len(fits))):
            self._probes[place] += fits[1].adjoint(step * amplitudes[place].conj())
        for place, (group, noise) in enumerate(zip(self._alike.groups, self._noises, strict=True)):
            at_nodes = power_of_noise(group.samples, nodes[counted], scale, self._omega0, noise)
            self._expected[place] += step * at_nodes.sum(axis=1)
            self._if_even[place] += step * at_nodes.shape[1] * power_if_even(scale, self._omega0, noise)

        # The frequency of what the two share shows in how fast its phase turns from node to node.
        a, b = amplitudes[:2]
        ahead, behind = (a[:-1].conj() * b[1:]).sum(axis=0), (a[1:].conj() * b[:-1]).sum(axis=0)
        own = self._omega0 / scale
        shift = np.angle(ahead * behind.conj() * np.exp(-2j * own * step)) / (2 * step)
        weight = np.abs(matrix[:, 0, 1])
        self._weight += weight
        self._weighted_omega += weight * (own + shift.clip(-_WIDEST_SHIFT / scale, _WIDEST_SHIFT / scale))
        return True

    @property
    def leaked(self) -> np.ndarray:
        """The share of each input's power that is expected to come from other periods, (input, set)."""
        return np.maximum(divide_or_zero(self._expected - self._if_even, self._expected), 0)

    def _spread(self, probe: np.ndarray) -> np.ndarray:
        """The mean square of a probe's sum with b's noise."""
        return power_of_probes(probe[self._of_b.present], self._of_b.times, self._noises[1])

    def sums(self, single_precision: bool) -> Sums:
        """Return what is measured, once the controls are removed."""
        matrix, inputs = self.matrix, self.matrix.shape[1]
        form = CoherenceForm(controls=inputs - 2)
        planes = [matrix[:, i, i].real for i in range(inputs)]
        planes += [
            part(matrix[:, i, k]) for i, k in partial_coherence.pairs_among(inputs) for part in (np.real, np.imag)
        ]
        of_pair = partial_coherence.reduced(np.array(planes), form, single_precision)
        coherence = partial_coherence.ratio(of_pair)
        power_a = np.where(np.isnan(coherence), np.nan, of_pair[0])

        # Take each control out of the others and of a. The noise of b loses what lies along each.
        matrix, probes, expected = matrix.copy(), self._probes.copy(), self._expected[1].copy()
        for control in reversed(range(2, inputs)):
            power = matrix[:, control, control].real
            expected -= divide_or_zero(self._spread(probes[control]), power)
            slopes = divide_or_zero(matrix[:, :, control], power[:, None])
            probes -= slopes.conj().T[:, None] * probes[control]
            matrix -= slopes[:, :, None] * matrix[:, None, control]
        spread = self._spread(probes[0])
        spare = power_a * expected / np.where(spread > 0, spread, np.nan) - 1
        spare = np.minimum(spare, self._most_spare - form.controls)
        spare[spare < _LEAST_SPARE] = np.nan
        phase = np.where(np.isnan(coherence), np.nan, partial_coherence.phase(of_pair))
        omega = self._weighted_omega / np.where(self._weight > 0, self._weight, np.nan)
        nothing = np.zeros(spare.size)
        gain = np.hypot(of_pair[2], of_pair[3]) / power_a
        # What leaks into a lowers the gain, as what gaps take from an even record does.
        return Sums(coherence, phase, gain, omega, spare, spare, nothing, self.leaked[0], nothing, nothing)
