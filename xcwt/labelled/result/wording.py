"""The words and the units that results and figures share: for power, for thresholds and for bands."""

from __future__ import annotations

from ...stats.noise.registry import NOISE_MODELS
from ...timeaxis import units
from .recipe import Recipe
from .settings import AnalysisSettings


def squared_units(recipe: Recipe) -> str:
    """Return the unit of power, which is the square of the input's."""
    unit = recipe.sources[0].units
    return units.product(unit, unit)


def percent(settings: AnalysisSettings) -> str:
    """Return the confidence level, as in "95%"; "" for a result that has lost all record of it."""
    return "" if settings.level is None else f"{100 * settings.level:g}%"


def level_name(settings: AnalysisSettings) -> str:
    """Return the short name of a threshold, such as "95% red-noise level"."""
    model = NOISE_MODELS.get(settings.noise or "")
    name = f"{model.adjective} level" if model else "threshold"
    return f"{percent(settings)} {name}".strip()


def threshold_name(settings: AnalysisSettings, statistic: str) -> str:
    """Return the `long_name` of the threshold of a statistic."""
    return f"{level_name(settings)} of {statistic}{at_any_period(settings)}"


def p_value_name(settings: AnalysisSettings, statistic: str) -> str:
    """Return the `long_name` of the p-value of a statistic that is tested against a noise model."""
    return f"{NOISE_MODELS[str(settings.noise)].adjective} p-value of {statistic}{at_any_period(settings)}"


def at_any_period(settings: AnalysisSettings) -> str:
    """Return the words that end the name of a test that allows for a peak at any period; "" for any other test."""
    return " at any period" if settings.any_period else ""


def unit_suffix(period_units: str) -> str:
    """Return the unit of periods as it follows a number; "" for plain numbers."""
    return "" if period_units == "1" else f" {period_units}"


def band_text(band: tuple[float, float], period_units: str, kind: str) -> str:
    """Return the words for the band of a kind of result, such as "at periods of 2 to 8 years"."""
    digits = 4 if kind == "band_coherence" else 3
    return f"at periods of {band[0]:.{digits}g} to {band[1]:.{digits}g}{unit_suffix(period_units)}"
