"""The interface of a noise model: a family of stationary Gaussian processes, given by their spectra.

A model's spectrum is S(ω) = level · f(ω; θ), at frequencies ω from 0 to π radians a step. The vector θ holds any number
of parameters, along the last axis of an array. The tests of power see the noise through this interface alone.
To add a model, subclass `NoiseModel` and list an instance in `registry.py`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np

from ...core.spec import Spec
from .deseasoning import innovation_variance_ratio


@dataclass(frozen=True, eq=False)
class Nodes:
    """The parameters at which integrals of the spectrum are evaluated. Caches recognise a `Nodes` by its identity."""

    parameters: np.ndarray  # (node, parameter)


class Interpolation(NamedTuple):
    """Carries a table with a row for each node to the parameters of some series."""

    nodes: Nodes
    below: np.ndarray  # for each series, the row on one side of its parameters,
    above: np.ndarray  # the row on the other side,
    fraction: np.ndarray  # and how far between the two it lies; NaN for a series without parameters

    def linear(self, table: np.ndarray) -> np.ndarray:
        """Return the table, (node, column), interpolated linearly, as (..., column)."""
        below, above = table[self.below], table[self.above]
        return below + (above - below) * self.fraction[..., None]

    def geometric(self, table: np.ndarray) -> np.ndarray:
        """Return a positive table interpolated linearly in its logarithm."""
        below, above = table[self.below], table[self.above]
        return below * (above / below) ** self.fraction[..., None]

    @property
    def nearest(self) -> np.ndarray:
        """The nearest node's row, for each series."""
        return np.clip(np.round(self.below + np.nan_to_num(self.fraction)), self.below, self.above).astype(int)


class FitConditions(NamedTuple):
    """The facts about a test on which the bias of its fitted noise depends."""

    spec: Spec
    scales: np.ndarray  # of the test, in steps
    expected_power: Callable[[np.ndarray], np.ndarray]  # from parameters to the wavelet power at unit level
    exact: bool  # False under the published formulas
    allows_for_gaps: bool  # False only if the published formulas were asked for by name
    parameters_are_given: bool  # then only the level was fitted
    is_time_mean: bool  # whether the statistic is averaged over time


class NoiseModel(ABC):
    """One family of noise spectra."""

    adjective: ClassVar[str]  # for labels, as in "95% red-noise level"
    parameter_names: ClassVar[tuple[str, ...]]

    @abstractmethod
    def fit(self, series: np.ndarray, spec: Spec) -> np.ndarray:
        """Return the level and then the parameters, (..., 1 + parameter), of raw series, (..., time)."""

    @abstractmethod
    def spectrum(self, parameters: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """Return f(ω; θ), as (..., frequency)."""

    @abstractmethod
    def scores(self, parameters: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """Return the derivatives of ln f by the parameters, as (..., parameter, frequency).

        They must be combined so that, as means over ω, each has the mean 0 and the square 1, and any two have the
        product 0. The tests use them to allow for the parameters being fitted to the record under test.
        """

    @abstractmethod
    def end_step_spectra(self, parameters: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return A(ω) and B(ω), where A + r B is the energy spectrum that cutting off the record at one end adds.

        Here r is the squared last value over the record's variance, which a result holds as `edge_ratio`.
        """

    def fit_bias(self, parameters: np.ndarray, count: np.ndarray, conditions: FitConditions) -> np.ndarray:
        """Return the true noise's wavelet power over that of the noise fitted to `count` values, (..., scale).

        By default this allows only for the variance that removing mean cycles takes from the fitted level.
        """
        bias = np.ones(conditions.scales.size)
        return bias * innovation_variance_ratio(conditions.spec, count)[..., None] if conditions.spec.cycles else bias

    def interpolation(self, parameters: np.ndarray, table_size: int) -> Interpolation:
        """Return the nodes at which to integrate the spectrum for series with these parameters.

        By default each distinct set of parameters is a node of its own, which serves any number of parameters.
        """
        is_known = ~np.isnan(parameters).any(axis=-1)
        distinct, rows = np.unique(parameters[is_known], axis=0, return_inverse=True)
        node = np.zeros(is_known.shape, int)
        node[is_known] = rows.ravel()
        nodes = Nodes(distinct if distinct.size else np.zeros((1, parameters.shape[-1])))
        return Interpolation(nodes, node, node, np.where(is_known, 0.0, np.nan))


class OneParameterModel(NoiseModel):
    """A model whose integrals are tabulated once over its one parameter, for all the series of a field to share."""

    @abstractmethod
    def parameter_at(self, position: np.ndarray) -> np.ndarray:
        """Return the parameter at positions from -1 to 1, along which the spectrum changes about evenly."""

    @abstractmethod
    def position_of(self, parameter: np.ndarray) -> np.ndarray:
        """Return the inverse of `parameter_at`."""

    def interpolation(self, parameters: np.ndarray, table_size: int) -> Interpolation:
        last = table_size - 1
        row = (self.position_of(np.asarray(parameters, dtype=float)[..., 0]) + 1) / 2 * last
        below = np.clip(np.nan_to_num(row), 0, last - 1).astype(int)
        return Interpolation(_even_nodes(self, table_size), below, below + 1, np.asarray(row - below))


@cache
def _even_nodes(model: OneParameterModel, count: int) -> Nodes:
    return Nodes(model.parameter_at(np.linspace(-1, 1, count))[:, None])
