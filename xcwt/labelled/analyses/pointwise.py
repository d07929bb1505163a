"""The test of each coefficient against red noise: of a transform's power, or of a pair's cross power or coherence."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from ...core import checks
from ...stats.coherence.corrections import CoherenceNull, CrossNull, PairNull
from ...stats.coherence.partial_coherence import CoherenceForm
from ...stats.coherence.thresholds import typical_lag1
from ...stats.coherence.window import Window
from ...stats.gaps.records import SIDES
from ...stats.multiplicity.monte_carlo import CoherenceTrial, PowerTrial, surprise_of_coherence
from ...stats.noise.quantiles import chance_above, chi_square
from ...stats.power import pointwise
from ...stats.power.fast_pointwise import PointwiseTest
from ...stats.power.power_sums import wide_power
from ..nulls import backgrounds, patches, red_noise
from ..nulls.backgrounds import AnyBackground
from ..nulls.red_noise import NoiseOptions
from ..result import memory_needs, seal, unedited
from ..result.local_fits import LocalFits
from ..result.records import RecordVariables, check_max_missing
from ..result.result import Result
from .statistics import WITH_TIME_AND_SCALE, elementwise, reliable_mask, squared_units

DEFAULT_LEVEL = 0.95


def significance(ds: xr.Dataset, level: float, noise: NoiseOptions) -> xr.DataArray:
    """Return the threshold on power, away from gaps and ends."""
    result = Result(ds, "significance()")
    memory_needs.check_method(result, "significance")
    level = red_noise.check_level(level)
    if result.is_uneven:
        threshold = _threshold_of_fit(result, level, noise)
    else:
        background = backgrounds.of(result, result.rows, noise, has_time=True)
        threshold = result.with_scales(_plain_threshold(background, level))
    long_name = noise.threshold_name("wavelet power", level)
    return result.label(threshold, "threshold", ("coi",), long_name=long_name, units=squared_units(result))


def _plain_threshold(background: AnyBackground, level: float) -> xr.Variable:
    return background.mean_power() * float(chi_square(level, background.null.model.dof))


def _threshold_of_fit(result: Result, level: float, noise: NoiseOptions, every: int = 1) -> xr.Variable:
    """That of method="wwz", which has time. The power of its noise is exponential."""
    fitted = LocalFits.of(result, every)
    return fitted.as_selected(fitted.mean_power(noise) * -math.log1p(-level))


def p_value(ds: xr.Dataset, noise: NoiseOptions, max_missing: float) -> xr.DataArray:
    """Return the chance that noise has more power than each coefficient."""
    result = Result(ds, "p_value()")
    memory_needs.check_method(result, "p_value")
    if result.is_uneven:
        fitted = LocalFits.of(result)
        mean = fitted.mean_power(noise).where(fitted.reliable(check_max_missing(max_missing, for_test=True)))
        power = elementwise(wide_power, result.main, dtype=float)
        values = elementwise(partial(chance_above, dof=np.array(2)), power, fitted.as_selected(mean), dtype=float)
    else:
        background = backgrounds.of(result, result.rows, noise, has_time=True)
        values = elementwise(pointwise.p_values, *_with_noise(result, background, max_missing), dtype=float)
    return result.label(values, "p_value", long_name=noise.p_value_name("wavelet power"), units="1")


def _with_noise(result: Result, background: AnyBackground, max_missing: float) -> tuple[xr.Variable, ...]:
    """The arguments of `nulls.p_values`."""
    max_missing = check_max_missing(max_missing, for_test=True)
    function = partial(backgrounds.laws(result).left_and_dof, null=background.null, max_missing=max_missing)
    local = background.described(result, unbroken=True).cube(
        function, np.arange(result.rows.size), pointwise.LEFT_AND_DOF
    )
    return result.main, result.with_scales(background.mean_power()), result.with_scales(local)


def significant(
    ds: xr.Dataset, level: float | None, noise: NoiseOptions, max_missing: float, test: str
) -> xr.DataArray:
    """Return where a coefficient is reliable, and above its threshold or in a patch that is."""
    result = Result(ds, "significant()", WITH_TIME_AND_SCALE)
    is_power = result.recipe.kind == "transform"
    if checks.choice("test", test, ("pointwise", "patch")) == "patch":
        if result.is_uneven:
            raise ValueError(
                "test='patch' is not calibrated for method='wwz'; use global_spectrum(test='any_period'), "
                "or xcwt.fdr(w.cwt.p_value())"
            )
        memory_needs.check_method(result, "patches")
        passed = (_patches_of_power if is_power else _patches_of_pair)(result, _level(level), noise, max_missing)
        how = "in a patch above"
    else:
        memory_needs.check_method(result, "significant")
        passed = _above_threshold(result, level, noise, max_missing)
        how = "above"
    if is_power:
        long_name = f"power is reliable and {how} its {noise.level_name(_level(level))}"
    else:
        long_name = f"{result.recipe.kind} is reliable and {how} its red-noise level"
    return result.label(passed, "significant", long_name=long_name, units="1")


def _level(level: float | None) -> float:
    return red_noise.check_level(DEFAULT_LEVEL if level is None else level)


def _above_threshold(result: Result, level: float | None, noise: NoiseOptions, max_missing: float) -> xr.Variable:
    if result.recipe.kind != "transform":
        return abs(result.main) > local_threshold(result, level, noise, max_missing)
    coef = result.main
    if result.is_uneven or result.is_vector:
        return _has_more_power(coef, local_threshold(result, level, noise, max_missing))

    max_missing = check_max_missing(max_missing, for_test=True)
    level = _level(level)
    background = backgrounds.of(result, result.rows, noise, has_time=True)
    described = background.described(result, unbroken=True)
    plain = _plain_threshold(background, level)
    if not _are_alike(coef, plain, described):
        return _has_more_power(coef, _threshold_of_power(result, background, level, max_missing, every=1))

    test = PointwiseTest(background.null, level, max_missing)
    # Under the other boundaries each span has a tile of its own, and such tiles are too small to test one by one.
    series = unedited.series_behind(result) if result.recipe.spec.boundary == "zero" else None
    if series is None:
        return described.verdicts(test.of_coefficients, plain, coef)
    function = partial(test.of_series, first_scale=int(result.rows[0]))
    return described.verdicts_of_series(function, plain, series, coef.chunksizes["scale"])


def _has_more_power(coef: xr.Variable, threshold: xr.Variable) -> xr.Variable:
    """A constant series has a threshold of 0, and nothing to test."""
    return (elementwise(wide_power, coef, dtype=float) > threshold) & (threshold > 0)


def _are_alike(coef: xr.Variable, plain: xr.Variable, described: RecordVariables) -> bool:
    """Whether the three have the same series, and the coefficients have scales and whole series in each chunk."""
    dims = {"scale", *described.series_dims}
    has_whole_series = len(coef.chunksizes.get(described.dim, ())) <= 1
    return set(plain.dims) == dims and set(coef.dims) == {*dims, described.dim} and has_whole_series


def _patches_of_power(result: Result, level: float, noise: NoiseOptions, max_missing: float) -> xr.Variable:
    background = backgrounds.of(result, result.rows, noise.only_exact("test='patch'"), has_time=True)
    surprise = elementwise(pointwise.surprises, *_with_noise(result, background, max_missing), dtype=np.float32)
    own_lag1 = "lag1_major" if result.is_vector else "lag1"
    lag1 = background.shape if noise.noise == "red" else result.variable(own_lag1)
    trial = PowerTrial(background.null.lag1_is_given)
    return patches.in_heavy_patches(result, surprise, patches.if_not_skewed(result, lag1), trial, level)


def _patches_of_pair(result: Result, level: float, noise: NoiseOptions, max_missing: float) -> xr.Variable:
    _refuse_options_of_power(result, None, noise)
    null = _null_of_pair(result)
    if not isinstance(null, CoherenceNull):
        raise ValueError("test='patch' is for power and coherence, not cross power; use xcwt.coherence")
    trial = CoherenceTrial(null.window, null.form)
    lag1s = [seal.if_unchanged(result, result.variable(f"lag1_{side}")) for side in SIDES[: 1 + null.form.predictors]]
    outline_of = partial(trial.outline, spec=replace(result.recipe.spec, scales=null.scales))
    outline = result.with_scales(elementwise(outline_of, *lag1s, dtype=float, scales=len(null.scales)))
    allowance = _local_allowance(result, check_max_missing(max_missing, for_test=True), 1)
    surprise = elementwise(surprise_of_coherence, result.main, outline, allowance, dtype=np.float32)
    return patches.in_heavy_patches(result, surprise, elementwise(typical_lag1, *lag1s, dtype=float), trial, level)


def local_threshold(
    result: Result, level: float | None, noise: NoiseOptions, max_missing: float, every: int = 1
) -> xr.Variable:
    """Return the threshold at each scale and time, or for a picture at only some times; NaN where not reliable."""
    max_missing = check_max_missing(max_missing, for_test=True)
    if result.is_uneven:
        return overall_threshold(result, level, noise, every).where(reliable_mask(result, max_missing, every))
    if result.recipe.kind != "transform":
        _refuse_options_of_power(result, level, noise)
        return _threshold_of_pair(result, max_missing, every)
    level = _level(level)
    background = backgrounds.of(result, result.rows, noise, has_time=True)
    return _threshold_of_power(result, background, level, max_missing, every)


def _threshold_of_power(
    result: Result, background: AnyBackground, level: float, max_missing: float, every: int
) -> xr.Variable:
    law = backgrounds.laws(result).pointwise
    function = partial(law, null=background.null, level=level, max_missing=max_missing, every=every)
    factor = background.described(result, unbroken=True).cube(function, np.arange(result.rows.size), np.float32)
    return result.with_scales(factor * _plain_threshold(background, level))


def _refuse_options_of_power(result: Result, level: float | None, noise: NoiseOptions) -> None:
    if level is not None or noise.lag1 is not None or (noise.formulas, noise.noise) != ("auto", "red"):
        raise ValueError(
            f"level, lag1 and formulas are for transforms, as is noise; pass level= to xcwt.{result.recipe.kind}"
        )


def overall_threshold(result: Result, level: float | None, noise: NoiseOptions, every: int = 1) -> xr.Variable:
    """Return the threshold of a transform or a pair, reliable or not. Only that of method="wwz" has time."""
    if result.is_uneven and result.recipe.kind == "transform":
        return _threshold_of_fit(result, _level(level), noise, every)
    if result.is_uneven:
        _refuse_options_of_power(result, level, noise)
        threshold = result.variable("threshold").isel({result.dim: slice(None, None, every)}, missing_dims="ignore")
        return seal.if_unchanged(result, threshold)
    if result.recipe.kind != "transform":
        return result.variable("threshold")
    return significance(result.ds, _level(level), noise).variable


def _threshold_of_pair(result: Result, max_missing: float, every: int) -> xr.Variable:
    """The result's threshold, with the allowance of each time in place of the overall one."""
    threshold = seal.if_unchanged(result, result.variable("threshold"))
    if not all(map(result.has, ("threshold_allowance", "missing_a", "missing_b", "lag1_a", "lag1_b"))):
        mask = reliable_mask(result, max_missing, every)  # as in a file of an earlier release
        return threshold.set_dims(mask.sizes).where(mask)
    change = _local_allowance(result, max_missing, every) / result.variable("threshold_allowance")
    if result.recipe.kind == "cross":
        return change * threshold
    return (1 - (1 - threshold) ** change).where(change.notnull()).transpose(*change.dims)


def _local_allowance(result: Result, max_missing: float, every: int) -> xr.Variable:
    function = partial(_null_of_pair(result).local, max_missing=max_missing, every=every)
    local = RecordVariables.of(result, unbroken=True).cube(function, np.arange(result.rows.size), np.float32)
    return result.with_scales(local)


def _null_of_pair(result: Result) -> PairNull:
    spec = result.recipe.spec
    if result.recipe.kind == "cross":
        return CrossNull(red_noise.null_of(spec, result.rows, "exact"))
    window = Window.of(spec.mother, result.recipe.options.smoothing or 1.0)
    form = CoherenceForm.of(len(result.recipe.sources), multiple=result.recipe.kind == "multiple_coherence")
    return CoherenceNull(window, tuple(spec.steps[result.rows].tolist()), form)
