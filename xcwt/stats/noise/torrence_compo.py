"""The published formulas of Torrence & Compo (1998), whose equation numbers are cited here.

They take the expected power to be the noise's spectrum at each scale's own Fourier period (eq. 18), and the degrees
of freedom from empirical decorrelation distances. They allow for neither a record's ends nor the fit of the noise.
"""

from __future__ import annotations

import math

import numpy as np

from ...core.mother import Mother, mother_of
from ...core.scales import period_per_scale
from ...core.wavelets import Morlet
from .decorrelation import decorrelation
from .expected_power import ExpectedPower


def is_published_wavelet(mother: Mother) -> bool:
    """Return whether a wavelet is Morlet 6, whose published thresholds people compare their own with."""
    return mother.fingerprint == mother_of(Morlet(6)).fingerprint


class TorrenceCompo(ExpectedPower):
    """The distribution of wavelet power by the published formulas."""

    def mean(self, parameters: np.ndarray) -> np.ndarray:
        periods = period_per_scale(self.mother, "energy") * self.scales
        return self.model.spectrum(parameters, 2 * np.pi / periods)

    def end_step_power(self, parameters: np.ndarray, edge_ratio: np.ndarray) -> np.ndarray:
        return np.zeros((*parameters.shape[:-1], self.scales.size))

    def time_mean_inverse_dof(
        self, parameters: np.ndarray, times: np.ndarray, count: np.ndarray, parameters_are_fitted: bool
    ) -> np.ndarray:
        decorrelation_time = decorrelation(self.mother).in_time * self.scales
        return 1 / (self.dof * np.sqrt(1 + (times / decorrelation_time) ** 2))  # eq. 23

    def band_dof(self, parameters: np.ndarray, widths: np.ndarray) -> float:
        average_scale = widths.sum() / (widths / self.scales).sum()  # eq. 25
        middle_scale = math.sqrt(self.scales[0] * self.scales[-1])
        octaves = widths.sum() / math.log(2)
        independent_scales = math.hypot(1, octaves / decorrelation(self.mother).in_scale)
        return float(self.dof * average_scale / middle_scale * independent_scales)  # eq. 28

    def band_weights(self, widths: np.ndarray) -> np.ndarray:
        mother = self.mother
        if mother.single_constant is not None and mother.suits_single:
            u, weights = mother.rule
            spectrum_area = (weights * (mother.spectrum(u) + mother.spectrum(-u))).sum().real
            at_time_zero = spectrum_area / math.sqrt(2 * np.pi)
            constant = abs(mother.single_constant / at_time_zero)  # C_δ ln 2, from eq. 13
        else:
            constant = mother.double_constant
        return widths / (constant * self.scales)  # eq. 24
