"""From the arguments of a call on several records to a `Pair` of the kind that suits them."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import xarray as xr

from ..inputs import values
from ..inputs.options import CheckedOptions, Options
from ..result import metadata
from ..result.kinds import TABLE, WWZ_NAMES
from . import wwz
from .even_pairs import EvenPair
from .pair import Ladder, Pair, PairRequest
from .uneven_pairs import UnevenPair

Keywords = Mapping[str, Any]  # `dim` and the fields of `Options`, as the caller gave them


def pair_of(
    kind: str,
    arrays: Mapping[str, xr.DataArray],
    keywords: Keywords,
    ladder: Ladder | None = None,
    smoothing: float = 1.0,
) -> Pair:
    """Return the inputs of a kind of result, on the first one's time axis. Their keys name them in messages."""
    options = _options_in(keywords)
    names = TABLE[kind].variables.keys()
    reserved = names | WWZ_NAMES if options.is_uneven else names - WWZ_NAMES
    numeric = map(wwz.real_numbers if options.is_uneven else values.numeric, arrays.values())
    clear, renamed = metadata.without_clashes(*numeric, reserved=reserved)
    dim = metadata.new_name(keywords.get("dim"), renamed)
    request = PairRequest(kind, dict(zip(arrays, clear, strict=True)), renamed, dim, options, ladder, smoothing)
    return UnevenPair.of(request) if options.is_uneven else EvenPair.of(request)


def _options_in(keywords: Keywords) -> Options:
    given = {name: value for name, value in keywords.items() if name != "dim"}
    known = [field.name for field in dataclasses.fields(Options)]
    for name in given:
        if name not in known:
            raise TypeError(f"unknown option {name!r}; the options of the transform are dim, {', '.join(known)}")
    return Options(**given)


def named(argument: str, arrays: Collection[xr.DataArray] | xr.DataArray) -> dict[str, xr.DataArray]:
    """Return the inputs in an argument that lists some, or is one, by the names that messages give them."""
    listed = [arrays] if isinstance(arrays, xr.DataArray) else arrays
    if not isinstance(listed, list | tuple):
        raise TypeError(f"{argument} is a {type(arrays).__name__}; give a list of DataArrays")
    for number, da in enumerate(listed):
        if not isinstance(da, xr.DataArray):
            raise TypeError(f"{argument}[{number}] is a {type(da).__name__}; give a list of DataArrays")
    return {f"{argument}[{number}]": da for number, da in enumerate(listed)}


def refuse_real_wavelet(checked: CheckedOptions) -> None:
    """Raise for a wavelet that has no phase, which every form of coherence needs."""
    mother = checked.spec.mother
    if mother.is_real:
        raise ValueError(f"{mother!r} is a real wavelet, with no phase; coherence needs 'morlet', 'paul' or 'morse'")
