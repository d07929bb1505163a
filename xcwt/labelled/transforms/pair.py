"""What an analysis may ask of a pair: two inputs, and any further ones, on their common span.

`pairing.pair_of` makes one. `even_pairs.py` and `uneven_pairs.py` implement it, so no analysis tells the two apart.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import xarray as xr

from ...stats.coherence.thresholds import Simulation
from ...stats.pooled.estimate import PoolingOptions
from ..inputs import even_grid
from ..inputs.band_ladder import Tiling
from ..inputs.options import CheckedOptions, Options
from ..nulls.noise_options import NoiseOptions
from ..result import direction, metadata
from ..result.kinds import TABLE
from ..result.recipe import InputRecord
from ..result.settings import AnalysisSettings
from ..result.variables import Variables, as_leaves
from .assembler import Assembler

Ladder = Callable[[CheckedOptions], Sequence[float]]  # chooses the periods, once the step and the wavelet are known


@dataclass(frozen=True)
class PairRequest:
    """The inputs and the options of a call on a pair, before their times are matched."""

    kind: str  # of the result
    arrays: Mapping[str, xr.DataArray]  # plain numbers, by the names that messages give them
    renamed: dict[Hashable, Hashable]  # as `metadata.without_clashes` gave it
    dim: Hashable | None
    options: Options
    ladder: Ladder | None
    smoothing: float

    @property
    def single_precision(self) -> bool:
        """Whether the result is computed in single precision, as it is if all the inputs have that."""
        return all(map(even_grid.is_single, self.arrays.values()))

    @property
    def is_lazy(self) -> bool:
        """Whether the result is lazy, as it is if any input is."""
        return any(da.chunks is not None for da in self.arrays.values())

    def options_with_ladder(self, check: Callable[[Options], CheckedOptions]) -> Options:
        """Return the options, with any periods that `ladder` chooses. `check` resolves options on the common span."""
        if self.ladder is None:
            return self.options
        periods = self.ladder(check(self.options))
        return replace(self.options, periods=periods, period_range=None, scales=None, voices=Options().voices)

    def completed(self, checked: CheckedOptions) -> CheckedOptions:
        """Return checked options with the facts that only a pair has."""
        return replace(checked, inputs=len(self.arrays), smoothing=self.smoothing)

    def sources(self, arrays: Sequence[xr.DataArray]) -> tuple[InputRecord, ...]:
        """Return what the recipe records of the inputs, once their stations are in one order."""
        return tuple(metadata.record_of(da, self.renamed) for da in arrays)


class CrossSpectrum(NamedTuple):
    """The cross-wavelet transform of a pair."""

    product: xr.Variable
    threshold: xr.Variable  # of its modulus
    for_test: Variables  # any further variables that `significant` needs, labelled
    arguments: list[str]  # for the history


class LocalCoherence(NamedTuple):
    """The coherence of a pair at each scale and time."""

    squared: xr.Variable
    phase: xr.Variable | None
    threshold: xr.Variable
    for_test: Variables  # as in `CrossSpectrum`


@dataclass(frozen=True)
class Pair(ABC):
    """The inputs of one kind of result."""

    kind: str
    assembler: Assembler
    matching: str  # how the inputs' times were matched, for the history
    has_ages: bool  # whether time runs against the numbers of some input's coordinate

    @abstractmethod
    def cross_spectrum(self, level: float, noise: NoiseOptions) -> CrossSpectrum:
        """Return Wa conj(Wb), with its threshold against two independent noises."""

    @abstractmethod
    def coherence(self, simulation: Simulation) -> LocalCoherence:
        """Return the form of coherence that a simulation is for, with the threshold that it gives."""

    @abstractmethod
    def _pooled(self, pooling: PoolingOptions) -> Variables: ...

    @abstractmethod
    def _record_variables(self) -> Variables:
        """Return the variables that describe the inputs' records, which a result with time holds."""

    @property
    def delays(self) -> tuple[float, ...]:
        """The steps by which each input is delayed to meet the first one's times; empty if none needs that."""
        return ()

    def pooled(self, level: float, over_band: bool, needs_every_scale: bool = True) -> Variables:
        """Return the fields of `Estimates`, pooled over time: at each scale, or over all of them."""
        checked = self.checked
        return self._pooled(PoolingOptions(checked.spec, checked.dt, self.delays, level, over_band, needs_every_scale))

    def needs_every_scale_of(self, band: Tiling) -> bool:
        """Return whether records that resolve only a part of a band have no value for it."""
        return not band.is_open

    @property
    def checked(self) -> CheckedOptions:
        """The options of the transforms."""
        return self.assembler.checked

    @property
    def sources(self) -> tuple[InputRecord, ...]:
        """The names and the units of the inputs."""
        return self.assembler.sources

    @property
    def label(self) -> str:
        """What to call the first two inputs."""
        return " and ".join(source.label for source in self.sources[:2])

    def labelled(self, variable: xr.Variable, long_name: str, units: str = "1") -> xr.Variable:
        """Return a variable with its attributes, and with its dimensions in the result's order."""
        return self.assembler.variable(variable.data, variable.dims, long_name, units)

    def result(self, variables: Variables, arguments: Sequence[str], settings: AnalysisSettings) -> xr.Dataset:
        """Return the Dataset of some labelled variables. `arguments` go into its history."""
        main = TABLE[self.kind].main
        if main.has_time:
            variables = variables | self._record_variables()
        ds = self.assembler.dataset(as_leaves(variables), self.kind, arguments)
        settings.write_to(ds, self.kind)
        ds.attrs["history"] = metadata.history(ds.attrs["history"], self.matching)
        if self.has_ages and not self.checked.spec.mother.is_real:
            direction.warn_of_sign()
        pooled_dims = [dim for dim, has in ((self.assembler.time, main.has_time), ("scale", main.has_scale)) if not has]
        return ds.drop_dims(pooled_dims) if pooled_dims else ds
