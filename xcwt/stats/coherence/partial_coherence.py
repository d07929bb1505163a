"""Ordinary, partial and multiple wavelet coherence (Hu & Si 2016, 2021), from smoothed products of coefficients.

The smoothed products S_ik of Wi conj(Wk) make a Hermitian matrix, the cross-spectral matrix. Ordinary squared coherence
is |S_ab|² / (S_aa S_bb). A series z is partialled out of the others by S_ik <- S_ik - S_iz S_zk / S_zz, which is one
step of Gaussian elimination. Partial coherence is the ordinary coherence once the controls are partialled out. Multiple
coherence is 1 - (S_aa with the predictors partialled out) / S_aa. Unlike formulas with the inverse of S, elimination
stays right where the series explain one another wholly.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# A series counts as collinear with those partialled out if its residual power is under this fraction of its power. Each
# limit lies well above the rounding error of that precision, even where power is faint beside the record's largest.
_COLLINEAR_IN_DOUBLE = 1e-10
_COLLINEAR_IN_SINGLE = 1e-6

Planes = np.ndarray | Sequence[np.ndarray]  # one array for each of the `products`. The arrays need only broadcast
Matrix = dict[tuple[int, int], np.ndarray]  # the upper triangle of S by (row, column). The diagonal is real


@dataclass(frozen=True)
class CoherenceForm:
    """Ordinary, partial or multiple coherence. The series come in order: response, predictors, controls."""

    predictors: int = 1
    controls: int = 0  # only with one predictor

    @classmethod
    def of(cls, count: int, multiple: bool) -> CoherenceForm:
        """Return the form for `count` series. Those after the second are predictors if `multiple`, else controls."""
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
    """Return every pair of indices (i, k) with i < k < count."""
    return list(itertools.combinations(range(count), 2))


def products(*coefs: np.ndarray) -> np.ndarray:
    """Return each |Wi|², and then the real and imaginary parts of each Wi conj(Wk), i < k, along a new first axis."""
    shape = np.broadcast_shapes(*(coef.shape for coef in coefs))
    out = np.empty((len(coefs) ** 2, *shape), np.result_type(*(coef.real for coef in coefs)))
    write_products(coefs, out)
    return out


def factors(count: int) -> list[tuple[int, int]]:
    """Return the indices of the two series in each of the `products` of `count` series."""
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


def without_controls(smoothed: Planes, form: CoherenceForm, single_precision: bool) -> Planes:
    """Return the four smoothed `products` of the first two series, with the controls partialled out.

    A power is NaN where its series is collinear with the controls. All four are NaN where a control is collinear with
    the other controls.
    """
    if not form.controls:
        return smoothed
    matrix = _cross_spectral_matrix(smoothed, form.count)
    floors = _collinearity_floors(smoothed[: form.count], single_precision)
    _partial_out(2, matrix, floors)
    power_a, power_b = (_nan_unless_above(matrix[i, i], floors[i]) for i in range(2))
    return [power_a, power_b, matrix[0, 1].real, matrix[0, 1].imag]


def squared_coherence(smoothed: Planes) -> np.ndarray:
    """Return |S_ab|² / (S_aa S_bb) from the smoothed `products` of two series; NaN where one has no power."""
    power_a, power_b, real, imag = smoothed
    power_a = _nan_unless_above(power_a, 0)
    power_b = _nan_unless_above(power_b, 0)
    # Dividing before multiplying avoids fourth powers of the data, which could overflow.
    squared = real / power_a * real
    squared += imag / power_a * imag
    squared /= power_b
    return np.minimum(squared, 1)


def phase(smoothed: Planes) -> np.ndarray:
    """Return the angle of the cross spectrum in the smoothed `products` of two series."""
    _, _, real, imag = smoothed
    return np.arctan2(imag, real)


def multiple_coherence(smoothed: Planes, form: CoherenceForm, single_precision: bool) -> np.ndarray:
    """Return squared multiple coherence: the fraction of the first series' power that the others explain.

    The value is NaN where a predictor is collinear with the other predictors, or where the first series has no power.
    """
    matrix = _cross_spectral_matrix(smoothed, form.count)
    _partial_out(1, matrix, _collinearity_floors(smoothed[: form.count], single_precision))
    return np.clip(1 - matrix[0, 0] / _nan_unless_above(smoothed[0], 0), 0, 1)


def _cross_spectral_matrix(smoothed: Planes, count: int) -> Matrix:
    matrix = {(i, i): smoothed[i] for i in range(count)}
    for entry, real, imag in zip(pairs_among(count), smoothed[count::2], smoothed[count + 1 :: 2], strict=True):
        matrix[entry] = real + 1j * imag
    return matrix


def _collinearity_floors(powers: Planes, single_precision: bool) -> list[np.ndarray]:
    """Return, for each series, the residual power at or under which the series counts as collinear."""
    fraction = _COLLINEAR_IN_SINGLE if single_precision else _COLLINEAR_IN_DOUBLE
    return [np.maximum(of_series, 0) * fraction for of_series in powers]


def _nan_unless_above(values: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    """Return `values`, with NaN where they do not exceed `floor`."""
    is_above = values > floor
    return values if is_above.all() else np.where(is_above, values, np.nan)


def _partial_out(kept: int, matrix: Matrix, floors: list[np.ndarray]) -> None:
    """Partial out the last series of `matrix`, in place, again and again, until only the first `kept` remain."""
    for z in reversed(range(kept, len(floors))):
        pivot = _nan_unless_above(matrix[z, z], floors[z])
        for i in range(z):
            slope = matrix[i, z].real / pivot + 1j * (matrix[i, z].imag / pivot)  # a complex division warns of NaN
            for k in range(i, z):
                explained_part = slope * matrix[k, z].conj()
                matrix[i, k] = matrix[i, k] - (explained_part.real if i == k else explained_part)
