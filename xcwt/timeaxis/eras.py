"""What plain numbers count from, and which way: years of the common era, or ages before some present."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from . import units

BEFORE_PRESENT = 1950.0  # the "present" of radiocarbon dating, in years CE
_B2K = 2000.0
_BCE = 1.0  # 1 BCE is the astronomers' year 0
_LATEST_AGE = -150  # years: an age below this would lie in the next century

# No letter may touch these words, but a unit may, as in "kaBP".
_AFTER_UNIT = r"(?:(?<![a-z])|(?<=ka)|(?<=ma)|(?<=yr)|(?<=yrs)|(?<=ky)|(?<=year)|(?<=years)|(?<=cal))"
_AGE_WORDS = re.compile(
    _AFTER_UNIT + r"(?:(?P<b2k>b2k)|(?P<bp>b\.?p\.?|before[\s_]+present)|(?P<bce>b\.?c\.?(?:e\.?)?)"
    r"|before[\s_]+(?:a\.?d\.?\s*)?(?P<year>\d{4}).*|before[\s_].*|ago)(?![a-z])",
    re.IGNORECASE,
)
_CE_WORDS = re.compile(_AFTER_UNIT + r"(?:a\.?d\.?|c\.?e\.?)(?![a-z])", re.IGNORECASE)
_QUALIFIERS = re.compile(r"(?<![a-z])(?:cal\.?|calendar|decimal|fractional|14c)(?![a-z])|[()\[\]]", re.IGNORECASE)
_AGE = re.compile(r"(?<![a-z])ages?(?![a-z])", re.IGNORECASE)
_UNITS_OF_AGE = ("ka", "Ka", "Ma")  # geologists keep these for ages, and kyr and Myr for spans of time


@dataclass(frozen=True)
class Era:
    """How to read the numbers of a coordinate."""

    unit: str  # "" if they have none
    is_age: bool = False  # larger numbers are earlier
    zero: float | None = None  # the year CE that 0 stands for, where that is stated

    @property
    def sign(self) -> int:
        """+1 if time runs with the numbers, and -1 if against them."""
        return -1 if self.is_age else 1


def era_of(name: Hashable, attrs: Mapping[Any, Any], lowest: float = 0, highest: float = 0) -> Era:
    """Return the era that a coordinate's name and attributes state. Its values span `lowest` to `highest`."""
    text = str(attrs.get("units", "")).strip()
    unit = _unit(text)
    if str(name).lower() in ("year", "years") and units.canonical(unit) is None:
        unit = "years"
    if unit and units.canonical(unit) is None:  # a depth, say
        return Era(unit)
    descriptions = [text, str(attrs.get("long_name", "")), str(name)]
    era = next((era for words in descriptions if (era := _stated(words, unit)) is not None), None)
    if era is None:
        called_age = any(_AGE.search(words) for words in descriptions[1:]) or unit in _UNITS_OF_AGE
        if not called_age:
            return Era(unit, zero=0.0 if str(name).lower() in ("year", "years") else None)
        era = Era(unit, is_age=True, zero=BEFORE_PRESENT if unit in _UNITS_OF_AGE else None)
    if era.is_age and _counts_up_to_the_present(era, lowest, highest):
        return replace(era, is_age=False, zero=BEFORE_PRESENT if era.zero is None else era.zero)
    return era


def _unit(text: str) -> str:
    """The unit in "ka BP", "cal yr BP", "kaBP", "Year (AD)" and the like; other text as it is."""
    bare = _QUALIFIERS.sub(" ", _CE_WORDS.sub(" ", _AGE_WORDS.sub(" ", text))).strip(" _")
    if bare == text or text == "1":
        return "" if text == "1" else text
    if not bare:
        return "years"
    name = units.canonical(bare)
    if name is None:
        return text
    stands_alone = bare in text.split()
    return bare if stands_alone else name


def _stated(words: str, unit: str) -> Era | None:
    """The era that some words name outright."""
    common_era = _CE_WORDS.search(words)
    age = _AGE_WORDS.search(words)
    if age is None or (age["bce"] and common_era):  # "years BC/AD" are signed years
        return Era(unit, zero=0.0) if common_era else None
    zeros = {"b2k": _B2K, "bp": BEFORE_PRESENT, "bce": _BCE}
    zero = next((year for key, year in zeros.items() if age[key]), None)
    return Era(unit, is_age=True, zero=float(age["year"]) if age["year"] else zero)


def _counts_up_to_the_present(era: Era, lowest: float, highest: float) -> bool:
    """Model runs often give the past as negative numbers, such as -22 to 0 "ka BP"."""
    years = units.convert(lowest, era.unit, "years", units.YEAR_DAYS["standard"]) if era.unit else lowest
    return years < _LATEST_AGE and -lowest > highest
