"""The recipe: the options, time step and inputs from which a result was made.

The recipe is stored in the Dataset as one JSON attribute, so it survives selections and files. It is only parsed, and
never run as code.
"""

from __future__ import annotations

import dataclasses
import json
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core.mother import Mother, mother_of
from ...core.scales import Norm
from ...core.spec import Spec
from ...core.wavelets import wavelet_class
from . import kinds
from .attributes import Json, pack, unpack

ATTRIBUTE = "xcwt_recipe"
KINDS = tuple(kinds.TABLE)

# The fields that `RecordedOptions` copies from `Spec` unchanged, in their order in the JSON text.
_SPEC_FIELDS = (
    "length",
    "boundary",
    "detrend",
    "norm",
    "method",
    "degree",
    "synthesis",
    "single_precision",
    "descending",
)
# These are left out of the JSON text if they are None, False, zero or empty.
_ABSENT_IF_UNSET = ("ages", "delay", "gaps", "circular", "cycles", "smoothing", "grid_step", "vector")

Components = dict[Hashable, dict[Hashable, object]]  # the attributes of a vector's u and v, by their names

# A user's wavelet is code, which no file can hold. A result names it by its fingerprint, a hash of its spectrum.
_USER_WAVELETS: dict[str, Mother] = {}


def register(mother: Mother) -> None:
    """Make a user's wavelet known to the results that name it."""
    _USER_WAVELETS[mother.fingerprint] = mother


@dataclass(frozen=True)
class InputRecord:
    """The labels and the dtype of an input, which the inverse restores."""

    name: Hashable
    dims: tuple[Hashable, ...]
    dtype: str
    attrs: dict[Hashable, object]
    renamed: dict[Hashable, Hashable]  # new name -> the input's own, for those that clashed with a reserved name
    references: dict[Hashable, dict[str, object]]  # attributes of coordinates that name absent variables
    components: Components | None = None  # of a vector; the command writes its inverse as these

    @property
    def units(self) -> str:
        """The data's unit."""
        return str(self.attrs.get("units", "")).strip() or "1"

    @property
    def label(self) -> str:
        """The data's name for labels: the `long_name`, or else the variable's name."""
        name = "the series" if self.name is None else self.name
        return str(self.attrs.get("long_name") or name)

    def to_data(self) -> dict[str, Json]:
        """Return the fields in a form that `json` can write."""
        return {key: pack(value) for key, value in vars(self).items() if key != "components" or value}

    @classmethod
    def from_data(cls, data: Mapping[str, Json]) -> InputRecord:
        """Return the `InputRecord` that `to_data` wrote."""
        return cls(**{key: unpack(value) for key, value in data.items()})


@dataclass(frozen=True)
class BuiltInWavelet:
    """The name and the parameters of a built-in wavelet, from which it can be built again."""

    name: str
    parameters: dict[str, float]

    def mother(self) -> Mother:
        """Return the wavelet."""
        with warnings.catch_warnings():  # any warning was given when the result was made
            warnings.simplefilter("ignore")
            return mother_of(wavelet_class(self.name)(**self.parameters))

    def to_data(self) -> dict[str, Json]:
        """Return the fields in a form that `json` can write."""
        return {"name": self.name, "parameters": self.parameters}


@dataclass(frozen=True)
class UserWavelet:
    """The class name and the fingerprint of a user's wavelet, which identify it but cannot rebuild it."""

    class_name: str
    fingerprint: str

    def mother(self) -> Mother:
        """Return the wavelet, which must have been used or registered in this process."""
        if self.fingerprint not in _USER_WAVELETS:
            raise ValueError(
                f"this needs the wavelet {self.class_name} that the result was made with; "
                f"open it with xcwt.open_dataset(path, wavelet={self.class_name}(...))"
            )
        return _USER_WAVELETS[self.fingerprint]

    def to_data(self) -> dict[str, Json]:
        """Return the fields in a form that `json` can write."""
        return {"class": self.class_name, "fingerprint": self.fingerprint}


WaveletRecord = BuiltInWavelet | UserWavelet


def _record_wavelet(mother: Mother) -> WaveletRecord:
    if mother.name:
        parameters = dataclasses.asdict(mother.wavelet)  # type: ignore[call-overload]
        return BuiltInWavelet(mother.name, parameters)
    register(mother)
    return UserWavelet(type(mother.wavelet).__name__, mother.fingerprint)


def _read_wavelet(data: Mapping[str, Json]) -> WaveletRecord:
    if "name" in data:
        return BuiltInWavelet(data["name"], data["parameters"])
    return UserWavelet(data["class"], data["fingerprint"])


@dataclass(frozen=True)
class RecordedOptions:
    """A Spec as plain data. Unlike a Spec, it can be read without a user's wavelet at hand."""

    wavelet: WaveletRecord
    scales: tuple[float, ...]  # in steps
    length: int
    boundary: str
    detrend: str | None
    norm: Norm
    method: str
    degree: int
    synthesis: str
    single_precision: bool
    descending: bool
    weights: tuple[float, ...] | None  # of Re(coef) in the single-integral inverse; None under synthesis="double"
    ages: bool = False  # whether time runs against the coordinate's numbers
    delay: float = 0.0  # for a pair: the steps by which the second was delayed, to meet the first's times
    gaps: str | None = None  # None in files of earlier releases, which always interpolated linearly
    circular: bool = False
    cycles: tuple[float, ...] = ()
    smoothing: float | None = None  # for coherence: the time window's width relative to the default; None for 1
    grid_step: float | None = None  # for "wwz": the result's time step, in the recipe's units
    vector: bool = False  # whether the input was u + iv

    @classmethod
    def from_spec(cls, spec: Spec, ages: bool, delay: float, smoothing: float = 1.0) -> RecordedOptions:
        """Return the options of a `Spec`, with three that it does not hold."""
        wavelet = _record_wavelet(spec.mother)
        weights = tuple(spec.single_weights.tolist()) if spec.synthesis == "single" else None
        fields = {name: getattr(spec, name) for name in _SPEC_FIELDS}
        optional = {"ages": ages, "delay": delay, "gaps": spec.gaps, "circular": spec.circular}
        optional.update(cycles=spec.cycles, smoothing=None if smoothing == 1 else smoothing)
        return cls(wavelet=wavelet, scales=spec.scales, weights=weights, **fields, **optional)  # type: ignore[arg-type]

    def to_spec(self) -> Spec:
        """Return the `Spec` that the options describe."""
        fields = {name: getattr(self, name) for name in _SPEC_FIELDS}
        fields.update(gaps=self.gaps or "linear", circular=self.circular, cycles=self.cycles)
        return Spec(self.wavelet.mother(), self.scales, **fields)

    @classmethod
    def from_data(cls, data: Mapping[str, Json]) -> RecordedOptions:
        """Return the options in parsed JSON. Unknown keys are ignored, so that a later release may add some."""
        wavelet = _read_wavelet(data["wavelet"])
        scales = tuple(data["scales"])
        fields = {name: data[name] for name in _SPEC_FIELDS}
        weights = tuple(data["weights"]) if "weights" in data else None
        optional = {name: data[name] for name in _ABSENT_IF_UNSET if name in data}
        optional["cycles"] = tuple(optional.get("cycles", ()))
        return cls(wavelet=wavelet, scales=scales, weights=weights, **fields, **optional)

    @cached_property
    def json_text(self) -> str:
        """The options as JSON. The text is cached, since its numbers are slow to format and results share options."""
        data = {"wavelet": self.wavelet.to_data(), "scales": self.scales}
        data.update({name: getattr(self, name) for name in _SPEC_FIELDS})
        if self.weights is not None:
            data["weights"] = self.weights
        data.update({name: getattr(self, name) for name in _ABSENT_IF_UNSET if getattr(self, name)})
        return json.dumps(data)


@dataclass(frozen=True)
class Recipe:
    """The options, the time axis and the inputs of a result."""

    kind: str  # one of KINDS
    options: RecordedOptions
    dim: Hashable
    dt: float
    units: str
    year_days: float
    sources: tuple[InputRecord, ...]

    @cached_property
    def spec(self) -> Spec:
        """The transform's `Spec`. It raises ValueError if a user's wavelet is not available."""
        return self.options.to_spec()

    @property
    def scales(self) -> np.ndarray:
        """All the scales of the transform, in `units`."""
        return np.array(self.options.scales) * self.dt

    def to_json(self) -> str:
        """Return the JSON text of the attribute `xcwt_recipe`."""
        fields = {
            "kind": self.kind,
            "dim": pack(self.dim),
            "dt": self.dt,
            "units": self.units,
            "year_days": self.year_days,
            "sources": [source.to_data() for source in self.sources],
        }
        # The options are text already, so they go in before the closing brace.
        unclosed = json.dumps(fields).removesuffix("}")
        return unclosed + ', "options": ' + self.options.json_text + "}"

    @classmethod
    def from_attrs(cls, attrs: Mapping[Any, Any]) -> Recipe:
        """Return the recipe in a Dataset's attributes."""
        if ATTRIBUTE not in attrs:
            raise ValueError(
                f"this Dataset is not an xcwt result, or has lost its {ATTRIBUTE!r} attribute; transform a variable "
                "with ds['name'].cwt(), and edit a result with w.assign(coef=...), which keeps attributes"
            )
        try:
            fields = json.loads(attrs[ATTRIBUTE])
            fields["sources"] = tuple(InputRecord.from_data(source) for source in fields["sources"])
            fields["dim"] = unpack(fields["dim"])
            fields["options"] = RecordedOptions.from_data(fields["options"])
            return cls(**fields)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise ValueError(f"the attribute {ATTRIBUTE!r} is damaged ({error}); run the transform again") from None


def with_kind(text: str, kind: str) -> str:
    """Return a recipe's JSON `text` with a new kind, for a result that derives from its own. Unknown options stay."""
    return json.dumps({**json.loads(text), "kind": kind})
