"""The cross-wavelet transform and the coherence of two DataArrays."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..chunked import mapping
from ..chunked.bounded import bounded
from ..chunked.mapping import Array
from ..chunked.memory import refuse_if_too_large
from ..core import checks
from ..stats import noise
from ..timeaxis import units
from ..timeaxis.matching import common_rows
from . import inputs, metadata, stations, values
from .forward import labelled, presence
from .options import Options, Setup, resolve
from .recipe import Source
from .red_noise import check_level
from .statistics import elementwise

MAX_SURROGATES = 100_000


@dataclass(frozen=True)
class _Pair:
    """Two inputs on their common span, with axes that broadcast and time last."""

    series: tuple[Array, Array]
    dims: tuple[Hashable, ...]
    order: tuple[Hashable, ...]
    coords: xr.Coordinates
    setup: Setup
    sources: tuple[Source, ...]
    grid: dict[str, str]
    inputs: tuple[xr.DataArray, xr.DataArray]

    @property
    def label(self) -> str:
        return " and ".join(source.label for source in self.sources)

    def variable(self, data: Array, dims: tuple[Hashable, ...], long_name: str, unit: str) -> xr.Variable:
        return labelled(data, dims, self.order, long_name=long_name, units=unit, **self.grid)

    def result(self, kind: str, variables: dict[str, xr.Variable], call: str) -> xr.Dataset:
        missing = ~(np.isfinite(self.series[0]) & np.isfinite(self.series[1]))
        variables = {**variables, **presence(missing, self.dims, self.order, **self.grid)}
        metadata.note_files(variables.values(), self.inputs)
        result = metadata.assemble(kind, variables, self.coords, self.setup, self.dims[-1], self.sources)
        result.attrs["history"] = f"{result.attrs['history'][:-1]}, {call})"
        return result


def _options(keywords: dict[str, Any]) -> Options:
    known = [field.name for field in dataclasses.fields(Options)]
    for name in keywords.keys() - set(known):
        raise TypeError(f"unknown option {name!r}; the options of the transform are dim, {', '.join(known)}")
    return Options(**keywords)


def _pair(a: xr.DataArray, b: xr.DataArray, keywords: dict[str, Any], whole_ladder: bool) -> _Pair:
    dim = keywords.pop("dim", None)
    options = _options(keywords)
    (a, b), renamed = metadata.without_clashes(values.numeric(a), values.numeric(b))
    dim = next((new for new, old in renamed.items() if old == dim), dim)
    named = [dim if dim in x.dims or dim not in other.dims else None for x, other in ((a, b), (b, a))]
    (first, own_unit), (second, _) = inputs.axis_for(a, named[0], options), inputs.axis_for(b, named[1], options)
    cuts = common_rows(a, b, first, second)
    common = replace(first, length=len(range(first.length)[cuts[0]]))
    setup = resolve(options, common, inputs.is_single(a) and inputs.is_single(b), own_unit)

    if second.dim != first.dim and (first.dim in b.dims or second.dim in a.dims):
        raise ValueError(f"a's time is {first.dim!r} and b's is {second.dim!r}, and one has both; rename a dimension")
    for shared in [dim for dim in a.dims if dim in b.dims and dim not in (first.dim, second.dim)]:
        b = stations.in_order_of(a.coords, b, shared, "a and b")
    sizes = _joint_sizes(a, b, first.dim, second.dim)
    orders = [
        tuple(first.dim if own == second.dim else own for own in x.dims)
        for x in ((b, a) if b.ndim > a.ndim else (a, b))
    ]
    if a.chunks is None and b.chunks is None:
        refuse_if_too_large(
            [*sizes.values(), common.length, len(setup.spec.scales)],
            2 * setup.spec.coef_dtype.itemsize + (0 if whole_ladder else np.dtype(complex).itemsize),
        )

    timeless = b.coords.to_dataset().drop_dims([second.dim], errors="ignore").drop_vars([first.dim], errors="ignore")
    own = inputs.coords_on_grid(a, first).to_dataset().isel({first.dim: cuts[0]}, missing_dims="ignore")
    coords = xr.merge([own, timeless], compat="minimal", join="exact", combine_attrs="override").coords
    series = []
    for x, axis, cut in ((a, first, cuts[0]), (b, second, cuts[1])):
        data = inputs.on_grid(x, axis, setup.spec)[..., cut]
        dims = tuple(other for other in x.dims if other != axis.dim)
        if setup.refuse_gaps:
            data = inputs.refuse_gaps(data, coords, replace(first, rows=None), dims)
        series.append(xr.Variable((*dims, first.dim), data).set_dims((*sizes, first.dim)).data)
    joins = [*inputs.joins_of(a, first), *inputs.joins_of(b, second)]
    one, other = bounded(mapping.pair_by_series(series[0], series[1], setup.spec, whole_ladder), joins)
    return _Pair(
        (one, other),
        (*sizes, first.dim),
        tuple(dict.fromkeys([*orders[0], *orders[1]])),
        coords,
        setup,
        (metadata.source_of(a, renamed), metadata.source_of(b, renamed)),
        metadata.grid_mapping([a, b], coords),
        (a, b),
    )


def _joint_sizes(a: xr.DataArray, b: xr.DataArray, *times: Hashable) -> dict[Hashable, int]:
    """The dimensions other than time. A shared one must have the same labels, so that no series is dropped unseen."""
    for dim in (set(a.dims) & set(b.dims)) - set(times):
        labelled_alike = dim not in a.indexes or dim not in b.indexes or a.indexes[dim].equals(b.indexes[dim])
        if a.sizes[dim] != b.sizes[dim] or not labelled_alike:
            raise ValueError(
                f"a and b have different labels along {dim!r}; align them with xarray.align, or regrid one"
            )
    return {dim: size for dim, size in {**a.sizes, **b.sizes}.items() if dim not in times}


def cross(a: xr.DataArray, b: xr.DataArray, level: float, formulas: str, keywords: dict[str, Any]) -> xr.Dataset:
    """Return the result of `xcwt.cross`."""
    level, formulas = check_level(level), checks.choice("formulas", formulas, noise.FORMULAS)
    pair = _pair(a, b, keywords, whole_ladder=False)
    spec = pair.setup.spec
    noise.red_noise(spec.mother, spec.scales, formulas, False)  # its limits are checked at once
    # In double precision, since a product of two values in single may not fit there.
    first, second = (mapping.coefficients(x, spec) for x in pair.series)
    product = first.astype(np.result_type(spec.coef_dtype, float), copy=False) * second.conj()
    moments = [mapping.moments(x, spec) for x in pair.series]
    shape = np.broadcast_shapes(*(x.shape[:-1] for x in pair.series))
    stats = (xr.Variable(pair.dims[:-1], np.broadcast_to(m[i, ...], shape)) for m in moments for i in (0, 1))

    def limit(variance_a: np.ndarray, lag1_a: np.ndarray, variance_b: np.ndarray, lag1_b: np.ndarray) -> np.ndarray:
        model = noise.red_noise(spec.mother, spec.scales, formulas, False)
        return (
            (np.sqrt(variance_a) * np.sqrt(variance_b))[..., None] * spec.gains**2 * model.cross(lag1_a, lag1_b, level)
        )

    threshold = elementwise(limit, *stats, dtype=float, scales=len(spec.scales))
    unit = units.product(*(source.units for source in pair.sources))
    variables = {
        "cross": pair.variable(product, ("scale", *pair.dims), f"cross-wavelet spectrum of {pair.label}", unit),
        "threshold": pair.variable(
            threshold.data, threshold.dims, f"{100 * level:g}% red-noise level of its modulus", unit
        ),
    }
    return pair.result("cross", variables, f"level={level}, formulas={formulas!r}")


def coherence(
    a: xr.DataArray, b: xr.DataArray, level: float, surrogates: int, seed: int, keywords: dict[str, Any]
) -> xr.Dataset:
    """Return the result of `xcwt.coherence`."""
    level, surrogates = check_level(level), checks.integer("surrogates", surrogates, 1, MAX_SURROGATES)
    seed = checks.integer("seed", seed, 0, 2**64)
    pair = _pair(a, b, keywords, whole_ladder=True)
    spec = pair.setup.spec
    if spec.mother.is_real:
        raise ValueError(
            f"{spec.mother!r} is a real wavelet, with no phase; coherence needs 'morlet', 'paul' or 'morse'"
        )
    both, cube = mapping.coherence(*pair.series, spec), ("scale", *pair.dims)
    lag1_a, lag1_b = (mapping.moments(x, spec)[1, ...] for x in pair.series)
    threshold = mapping.coherence_threshold(lag1_a, lag1_b, spec, level, surrogates, seed).astype(spec.real_dtype)
    name = f"{100 * level:g}% red-noise level of coherence"
    variables = {
        "coherence": pair.variable(both[0], cube, f"squared wavelet coherence of {pair.label}", "1"),
        "phase": pair.variable(both[1], cube, f"phase by which {pair.sources[0].label} leads", "radians"),
        "threshold": pair.variable(threshold, (*pair.dims[:-1], "scale"), name, "1"),
    }
    return pair.result("coherence", variables, f"level={level}, surrogates={surrogates}, seed={seed}")
