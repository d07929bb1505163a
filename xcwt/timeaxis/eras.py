"""What plain numbers count from, and which way: years of the common era, or ages before some present."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..core import checks
from . import units

BEFORE_PRESENT = 1950.0  # the "present" of radiocarbon dating, in years CE
_B2K = 2000.0
_BCE = 1.0  # 1 BCE is the astronomers' year 0
_LATEST_AGE = -150  # years: an age below this would lie in the next century
_DOUBTFUL_AGE = -80  # and below this, after 2030

# No letter may touch these words, but a unit may, as in "kaBP" and "ybp".
_AFTER_UNIT = r"(?:(?<![a-z])|(?<=ka)|(?<=ma)|(?<=yr)|(?<=yrs)|(?<=y)|(?<=year)|(?<=years)|(?<=cal)|(?<=age))"
_NAMED_ZERO = (
    r"(?P<b2k>b2k)|(?:b\.?p\.?|before[\s_]+(?:a\.?d\.?\s*)?)\s*(?P<year>\d{4}).*|(?P<bp>b\.?p\.?|before[\s_]+present)"
)
_AGO = r"ago|(?<=[km]y)a"
# In units, more words mean an age than in a description, which may say "negative years are BC".
_AGE_IN_UNITS = re.compile(
    rf"{_AFTER_UNIT}(?:{_NAMED_ZERO}|{_AGO}|(?P<bce>b\.?c\.?(?:e\.?)?)|before[\s_].*)(?![a-z])", re.IGNORECASE
)
_AGE_IN_WORDS = re.compile(rf"{_AFTER_UNIT}(?:{_NAMED_ZERO}|{_AGO})(?![a-z])", re.IGNORECASE)
_CE_WORDS = re.compile(r"(?:(?<![a-z])|(?<=yr)|(?<=year)|(?<=years))(?:a\.?d\.?|c\.?e\.?)(?![a-z])", re.IGNORECASE)
_PRESENT_IS = re.compile(r"present\s*(?:=|is)\s*(?:ad\s*)?(\d{4})", re.IGNORECASE)
_QUALIFIERS = re.compile(r"(?<![a-z])(?:cal\.?|calendar|decimal|fractional|14c)(?![a-z])|[()\[\]]", re.IGNORECASE)
_AGE = re.compile(r"(?<![a-z])(?:ice|gas|cal|mean|median)?ages?(?![a-z]|[\s_]+model)", re.IGNORECASE)
_MOST_WORDS = 4  # before any bracket: a longer description may mention an age without being one
_UNIT_OF_AGE = re.compile(r"(?<![A-Za-z])(?:[kK]a|Ma|Ga)(?![A-Za-z])")  # geologists keep kyr and Myr for spans of time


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
    text, long_name = (str(attrs.get(key, "")).strip() for key in ("units", "long_name"))
    unit = _unit(text)
    named_year = str(name).lower() in ("year", "years")
    if named_year and units.canonical(unit) is None:
        unit = "years"
    era = _stated(text, unit, _AGE_IN_UNITS)
    if era is None and unit and units.canonical(unit) is None and not _UNIT_OF_AGE.search(unit):  # a depth, say
        return Era(unit)
    era = era or _stated(long_name, unit, _AGE_IN_WORDS) or _stated(str(name), unit, _AGE_IN_UNITS)
    if era is None and named_year:
        era = Era(unit, zero=0.0)
    era = era or _implied([text, long_name, str(name), str(attrs.get("standard_name", ""))], unit)
    if not era.is_age:
        return era
    if present := _PRESENT_IS.search(f"{text} {long_name}"):
        era = replace(era, zero=float(present[1]))
    if _counts_up_to_the_present(name, era, lowest, highest):
        return replace(era, is_age=False, zero=BEFORE_PRESENT if era.zero is None else era.zero)
    return era


def _unit(text: str) -> str:
    """The unit in "ka BP", "cal yr BP", "kaBP", "Year (AD)" and the like; other text as it is."""
    if text == "1":
        return ""
    bare = _QUALIFIERS.sub(" ", _CE_WORDS.sub(" ", _AGE_IN_UNITS.sub(" ", text))).strip(" _")
    if bare == text:
        return text
    if not bare:
        return "years"
    name = "kyr" if bare in ("1000 years", "1000 yr") else units.canonical(bare)
    if name is None:
        return text
    stands_alone = bare in text.split()
    return bare if stands_alone else name


def _stated(words: str, unit: str, age_words: re.Pattern[str]) -> Era | None:
    """The era that some words name outright."""
    common_era = _CE_WORDS.search(words)
    age = age_words.search(words)
    if age is None:
        return Era(unit, zero=0.0) if common_era else None
    found = age.groupdict()
    if found.get("bce") and common_era:  # "years BC/AD" are signed years
        return Era(unit, zero=0.0)
    zeros = {"b2k": _B2K, "bp": BEFORE_PRESENT, "bce": _BCE}
    zero = next((year for key, year in zeros.items() if found.get(key)), None)
    return Era(unit, is_age=True, zero=float(found["year"]) if found["year"] else zero)


def _implied(descriptions: list[str], unit: str) -> Era:
    """The era of numbers that are called ages, or are in a unit of ages."""
    if any(_UNIT_OF_AGE.search(words) for words in descriptions):
        return Era(unit, is_age=True, zero=BEFORE_PRESENT)
    titles = [words.partition("(")[0] for words in descriptions]
    return Era(unit, is_age=any(_AGE.search(title) and len(title.split()) <= _MOST_WORDS for title in titles))


def _counts_up_to_the_present(name: Hashable, era: Era, lowest: float, highest: float) -> bool:
    """Model runs often give the past as negative numbers, such as -22 to 0 "ka BP"."""
    if -lowest <= highest:
        return False
    years = lowest
    if units.canonical(era.unit):
        years = units.convert(lowest, era.unit, "years", units.YEAR_DAYS["standard"])
    if _LATEST_AGE <= years < _DOUBTFUL_AGE:
        checks.warn(
            f"{name!r} is read as ages, so {lowest:g} is the latest and lies in the future; if its numbers count up to "
            "the present instead, negate them"
        )
    return years < _LATEST_AGE
