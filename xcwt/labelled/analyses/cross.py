"""The cross-wavelet transform of two records, Wa conj(Wb), and its test (Torrence & Compo 1998, section 6c)."""

from __future__ import annotations

import xarray as xr

from ...timeaxis import units
from ..nulls.noise_options import NoiseOptions, check_level
from ..result import wording
from ..result.settings import AnalysisSettings
from ..transforms.pairing import Keywords, pair_of


def cross(a: xr.DataArray, b: xr.DataArray, level: float, formulas: str, keywords: Keywords) -> xr.Dataset:
    """Return the result of `xcwt.cross`."""
    level = check_level(level)
    noise = NoiseOptions(formulas=formulas)
    settings = AnalysisSettings(level, noise.noise)
    pair = pair_of("cross", {"a": a, "b": b}, keywords)
    spectrum = pair.cross_spectrum(level, noise)
    unit = units.product(*(source.units for source in pair.sources))
    variables = {
        "cross": pair.labelled(spectrum.product, f"cross-wavelet spectrum of {pair.label}", unit),
        "threshold": pair.labelled(spectrum.threshold, wording.threshold_name(settings, "its modulus"), unit),
    }
    return pair.result(variables | spectrum.for_test, [f"level={level}", *spectrum.arguments], settings)
