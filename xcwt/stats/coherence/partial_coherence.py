"""From the smoothed products of several series' coefficients to ordinary, partial or multiple coherence.

The products make a Hermitian matrix S. A series z is removed from the others by S_ik <- S_ik - S_iz S_zk / S_zz
(Hu & Si 2016, 2021). Unlike the inverse of S, that stays right where the series explain one another wholly.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# A series is nothing but the removed ones if they leave less than this share of its power. Each limit lies well above
# what rounding leaves in that precision, even where the power is faint beside the record's largest.
_VANISHED_IN_DOUBLE = 1e-10
_VANISHED_IN_SINGLE = 1e-6

Planes = np.ndarray | Sequence[np.ndarray]  # the `products`, one after another. They need only broadcast
Matrix = dict[tuple[int, int], np.ndarray]  # the diagonal of S, which is real, and what lies above it


@dataclass(frozen=True)
class CoherenceForm:
    """Which coherence is meant. The series come in order: the one to explain, its predictors, and the controls."""

    predictors: int = 1
    controls: int = 0  # only with one predictor

    @classmethod
    def of(cls, count: int, multiple: bool) -> CoherenceForm:
        """Return the form of so many series, of which those after the second are predictors or else controls."""
        return cls(predictors=count - 1) if multiple else cls(controls=count - 2)

    @property
    def count(self) -> int:
        """The number of series."""
        return 1 + self.predictors + self.controls

    @property
    def is_multiple(self) -> bool:
        """Whether there are several predictors. There is then no phase, and the first two series cannot be swapped."""
        return self.predictors > 1


PAIR = CoherenceForm()


def pairs_among(count: int) -> list[tuple[int, int]]:
    """Return every two of so many series."""
    return list(itertools.combinations(range(count), 2))


def products(*coefs: np.ndarray) -> np.ndarray:
    """Return each |a|^2, and then the real and imaginary parts of each a conj(b), along a new first axis."""
    shape = np.broadcast_shapes(*(coef.shape for coef in coefs))
    out = np.empty((len(coefs) ** 2, *shape), np.result_type(*(coef.real for coef in coefs)))
    write_products(coefs, out)
    return out


def factors(count: int) -> list[tuple[int, int]]:
    """Return the two series in each of the `products`."""
    twice = [pair for pair in pairs_among(count) for _ in ("real", "imaginary")]
    return [(i, i) for i in range(count)] + twice


def write_products(coefs: Sequence[np.ndarray], out: Planes) -> None:
    """Write the `products` to `out`."""
    count = len(coefs)
    for coef, plane in zip(coefs, out, strict=False):
        np.add(np.square(coef.real), np.square(coef.imag), out=plane)
    for (i, k), real, imag in zip(pairs_among(count), out[count::2], out[count + 1 :: 2], strict=True):
        cross = coefs[i] * coefs[k].conj()
        real[...] = cross.real
        imag[...] = cross.imag


def reduced(smoothed: Planes, form: CoherenceForm, single_precision: bool) -> Planes:
    """Return smoothed `products` of the first two series without the controls; NaN where nothing is left of one."""
    if not form.controls:
        return smoothed
    matrix = _matrix(smoothed, form.count)
    floors = _floors(smoothed[: form.count], single_precision)
    _remove_down_to(2, matrix, floors)
    power_a, power_b = (_above(matrix[i, i], floors[i]) for i in range(2))
    return [power_a, power_b, matrix[0, 1].real, matrix[0, 1].imag]


def ratio(smoothed: Planes) -> np.ndarray:
    """Return squared coherence from the smoothed `products` of two series; NaN where one has no power."""
    power_a, power_b, real, imag = smoothed
    power_a = _above(power_a, 0)
    power_b = _above(power_b, 0)
    # Dividing before multiplying keeps fourth powers of the data, which could overflow, out of it.
    squared = real / power_a * real
    squared += imag / power_a * imag
    squared /= power_b
    return np.minimum(squared, 1)


def phase(smoothed: Planes) -> np.ndarray:
    """Return the angle of the cross spectrum in the smoothed `products` of two series."""
    _, _, real, imag = smoothed
    return np.arctan2(imag, real)


def explained(smoothed: Planes, form: CoherenceForm, single_precision: bool) -> np.ndarray:
    """Return the share of the first series' power that the others explain; NaN where one of them adds nothing."""
    matrix = _matrix(smoothed, form.count)
    _remove_down_to(1, matrix, _floors(smoothed[: form.count], single_precision))
    return np.clip(1 - matrix[0, 0] / _above(smoothed[0], 0), 0, 1)


def _matrix(smoothed: Planes, count: int) -> Matrix:
    matrix = {(i, i): smoothed[i] for i in range(count)}
    for entry, real, imag in zip(pairs_among(count), smoothed[count::2], smoothed[count + 1 :: 2], strict=True):
        matrix[entry] = real + 1j * imag
    return matrix


def _floors(powers: Planes, single_precision: bool) -> list[np.ndarray]:
    """The least power that counts as left of each series."""
    share = _VANISHED_IN_SINGLE if single_precision else _VANISHED_IN_DOUBLE
    return [np.maximum(of_series, 0) * share for of_series in powers]


def _above(values: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    is_above = values > floor
    return values if is_above.all() else np.where(is_above, values, np.nan)


def _remove_down_to(kept: int, matrix: Matrix, floors: list[np.ndarray]) -> None:
    """Remove the last series from the others, again and again, until so many are left."""
    for z in reversed(range(kept, len(floors))):
        pivot = _above(matrix[z, z], floors[z])
        for i in range(z):
            slope = matrix[i, z].real / pivot + 1j * (matrix[i, z].imag / pivot)  # a complex division warns of NaN
            for k in range(i, z):
                shared = slope * matrix[k, z].conj()
                matrix[i, k] = matrix[i, k] - (shared.real if i == k else shared)
