"""What a column's title says: its name, its unit, and the part that the column may play."""

from __future__ import annotations

import enum
import re
import unicodedata
from dataclasses import dataclass

from ...timeaxis import calendars, eras, units


class Role(enum.Enum):
    YEAR = enum.auto()
    QUARTER = enum.auto()
    MONTH = enum.auto()
    DAY_OF_YEAR = enum.auto()
    DAY = enum.auto()
    HOUR = enum.auto()
    MINUTE = enum.auto()
    SECOND = enum.auto()
    DATE = enum.auto()
    TIME = enum.auto()  # dates, times of day or elapsed time
    AGE = enum.auto()
    OTHER_PART_OF_YEAR = enum.auto()
    STATION = enum.auto()
    PLACE = enum.auto()


# For each role: the names that leave no doubt, and those that a quantity may have too. They match in lower case,
# with nothing between the words.
_NAMES = {
    Role.YEAR: (
        r"(water|calendar|cal|decimal|dec|frac|fractional|start|end|obs|local)?(years?|yr)(ce|ad|dec|decimal|frac)?"
        r"|yyyy|yy|wy|jahr|annee|ano|anno|jaar|ar|rok|год|年|decimaldate|datedecimal",
        "y|an|aa|aaaa",
    ),
    Role.QUARTER: ("quarter|qtr", ""),
    Role.MONTH: ("(obs|local)?month|mnth|mon|mth|monat|mois|mes|mese|maand|месяц|月|seas|season", "mo|mm|m|mn|months"),
    Role.DAY_OF_YEAR: ("doy|dayofyear|yday|jday|julianday|ddd|yearday", "jd"),
    Role.DAY: ("(obs|local)?day|dayofmonth|tag|jour|dia|giorno|dag|день|日", "dd|dy|d|da|days"),
    Role.HOUR: ("(obs|local)?hour(utc|lst)?|hh|hr|hhmm|hrmn|stunde|heure|hora|ora|uur", "h|hours|hrs"),
    Role.MINUTE: ("minute|minuto", "min|mm|mn|mi|minutes"),
    Role.SECOND: ("second", "sec|ss|s|seconds"),
    Role.DATE: (r"yyyy(mm|ddd)[dhms]*|yymmdd|dat[ao]|дата|日期|日付", ""),
    Role.TIME: ("zeit|uhrzeit|temps|tiempo|tijd|epoch|unix(time)?|utc|m?jd|datetime|timestamp", "t"),
    Role.OTHER_PART_OF_YEAR: ("week|wk|woy|pentad|dekad|decad|period", ""),
    Role.STATION: (
        r"(stations?|stn|sta|site|gauge|gage|buoy|well|estacion|stazione|poste)(id|no|nr|num|number|code|name|abbr)?"
        r"|.+(station|gauge|site)(id|no|number|code|name)"
        r"|wmo(id)?|wban|usaf|numposte|станция",
        r"id|name|code|location(id|name)?|loc|place|city|town|region|country|core|stat|basin(id)?|sensor(id)?",
    ),
    Role.PLACE: (r"(station|stn|site)?(lat|latitude|lon|long|longitude|elev|elevation|alt|altitude)[xy]?", ""),
}
_PATTERNS = {role: tuple(re.compile(names or "(?!)") for names in pair) for role, pair in _NAMES.items()}
# A longer title plays the part if it has one of these words.
_WORDS = {Role.DATE: {"date", "datum", "fecha"}, Role.TIME: {"time", "timestamp", "datetime"}}
_UNCERTAINTY = re.compile(r"err(or)?|sd|std|sigma|\ds|unc(ertainty)?|min|max|lower|upper|lo|hi|top|bot(tom)?|95|ci")
_FLAGS = {"flag", "flags", "qc", "qa", "quality", "attributes", "cd", "code", "remarks", "note", "notes", "comment"}

_BRACKETS = (re.compile(r"\[([^\[\]]*)\]"), re.compile(r"\(((?:[^()]|\([^()]*\))*)\)\s*$"))
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
_UNIT_WORDS = (
    r"[kcmµ\u03bcnhdMG]?(m|g|l|s|pa|w|j|bar|mol|v|hz)|mb|in|inch(es)?|ft|feet|cfs|cms|kn|kt|kts|knots|mph|nmi|psu|pp[mbt]v?"
    r"|deg(rees?)?[ _]?[a-z]*|[°º][cfknewt]?|[ck]|f|celsius|kelvin|%|‰|percent|per ?mill?e?|h|hr|min|sec|d|day|days"
    r"|yr|years?|a|ka|kyr|ma|myr|bp|ce|ad|cal|mo|dy|mn|hhmm|utc|ts|rn|unitless|[ymdhs]{2,4}"
)
_UNIT = re.compile(rf"(?:(?:{_UNIT_WORDS})(?:\^?-?\d|[²³])?(?:[ ./*:·-]+|$))+|[(\[].*[)\]]", re.IGNORECASE)
_UNIT_IN_TITLE = re.compile(
    r"(?:^|[\s_.,/-]|(?<=age))(?:cal[\s_.]*)?"
    r"(?P<unit>k(?:a|yrs?|y)|m(?:a|yrs?)|years?|yrs?|y|a(?=[\s_.]*b)|months|days?|hours?|hr|h|minutes|min|seconds|sec|s)?"
    r"[\s_.]*(?P<era>b\.?p\.?|b2k|bce?|ago|before[\s_]present|ce|ad)?$",
    re.IGNORECASE,
)
_SPELLED = {"ka": "ka", "ma": "Ma"}  # only these spellings say that time runs backwards


@dataclass(frozen=True)
class Heading:
    """A column's title, taken apart. All is empty if the table has no header."""

    title: str = ""
    name: str = ""
    unit: str = ""

    @property
    def words(self) -> list[str]:
        """The words of the name, in lower case and without accents."""
        letters = "".join(part for part in unicodedata.normalize("NFKD", self.name) if not unicodedata.combining(part))
        return [word.lower() for word in _WORD.findall(letters)]

    def is_surely(self, role: Role) -> bool:
        """Return whether the name is one that only this role has."""
        if role is Role.AGE:
            return eras.era_of("time", self.time_attrs).is_age
        return _PATTERNS[role][0].fullmatch("".join(self.words)) is not None or bool(
            _WORDS.get(role, set()).intersection(self.words)
        )

    def may_be(self, role: Role) -> bool:
        """Return whether the name is one that this role may have."""
        if self.is_surely(role):
            return True
        return role in _PATTERNS and _PATTERNS[role][1].fullmatch("".join(self.words)) is not None

    @property
    def speaks_of_time(self) -> bool:
        """Whether the name is surely that of stamps, or of a part of them."""
        return any(self.is_surely(role) for role in Role if role not in (Role.STATION, Role.PLACE))

    @property
    def is_uncertainty(self) -> bool:
        """Whether it is the error or a bound of another column, as "age_err" is."""
        return any(_UNCERTAINTY.fullmatch(word) for word in self.words) or "±" in self.title

    @property
    def is_flag(self) -> bool:
        """Whether the column remarks on another, and so may mix digits and letters."""
        return bool(_FLAGS.intersection(self.words))

    @property
    def time_attrs(self) -> dict[str, str]:
        """The attributes of a time axis of plain numbers with this heading. They give its unit and direction."""
        unit = self.unit
        if calendars.SINCE.fullmatch(self.name.replace("_", " ")):
            unit = self.name.replace("_", " ")
        found = next((one for one in _UNIT_IN_TITLE.finditer(self.name) if one["unit"] or one["era"]), None)
        if not unit and found:
            era = (found["era"] or "").replace("_", " ")
            spelled = (found["unit"] or "years").lower()
            unit = f"{spelled if spelled in _SPELLED else units.canonical(spelled)} {era}".strip()
        unit = " ".join(_SPELLED.get(word.lower(), word) for word in unit.split())
        return {key: value for key, value in (("long_name", self.name), ("units", unit)) if value}


def heading(title: str, unit_below: str = "") -> Heading:
    """Return the heading of a title such as "Age (ka BP)". `unit_below` is its cell in a row of units."""
    title = " ".join(unicodedata.normalize("NFC", title).split())
    title = title.translate(str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]"))  # the full-width ones
    found = next((found for pattern in _BRACKETS if (found := pattern.search(title))), None)
    name, unit = (title[: found.start()].strip(" _,"), found[1]) if found else (title, "")
    if not name or (unit.isdigit() and unit != "1") or (unit == "1" and unit_below):  # T(2) is a logger's second sensor
        name, unit = title, ""
    before_comma, _, after = name.rpartition(", ")
    if before_comma and looks_like_unit(after):  # as in "Temp, °F (serial number)"
        name, unit = before_comma, after
    unit_below = unit_below.strip()
    if unit_below[:1] in "([" and unit_below[-1:] in ")]":
        unit_below = unit_below[1:-1]
    return Heading(title, name, unit.strip() or unit_below.strip(" -"))


def looks_like_unit(cell: str) -> bool:
    """Return whether a cell is spelled as a unit is."""
    return _UNIT.fullmatch(cell.strip()) is not None
