"""The arguments of `read_table`, checked once."""

from __future__ import annotations

import dataclasses
import itertools
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...core import checks

Key = str | int  # a column's name, or its place from 0

_LATEST_CENTURY = 9900
_ANY_COUNT = 2**62
# These tell pandas how to go about it, and change nothing that a table means.
_WITHOUT_EFFECT = ("engine", "low_memory", "memory_map", "skipinitialspace", "compression")
_OURS = ("time", "station", "codes", "words", "dayfirst", "century")


@dataclass(frozen=True)
class TableOptions:
    """None leaves a thing to be found. From `encoding` on, the names and meanings are those of pandas."""

    time: tuple[Key, ...] | None = None
    station: tuple[Key, ...] | None = None
    codes: tuple[float, ...] | None = None  # the numbers in missing=
    words: frozenset[str] = frozenset()  # the text in missing= and na_values=
    dayfirst: bool | None = None
    century: int | None = None

    encoding: str | None = None
    sheet_name: Key | None = None
    sep: str | None = None
    colspecs: tuple[tuple[int, int], ...] | None = None
    quotechar: str = '"'
    comment: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    header: int | str | None = "infer"
    names: tuple[str, ...] | None = None
    usecols: Iterable[Key] | Callable[[str], bool] | None = None
    skiprows: int | Iterable[int] | Callable[[int], bool] = 0
    skipfooter: int = 0
    nrows: int | None = None
    on_bad_lines: str = "error"
    na_values: tuple[float, ...] = ()  # its numbers, which add to the codes that are found
    date_format: str | None = None
    converters: Mapping[Key, Callable[[str], object]] = field(default_factory=dict)
    dtype: Mapping[Key, Any] = field(default_factory=dict)


def checked(
    time: object = None,
    station: object = None,
    missing: object = None,
    dayfirst: object = None,
    century: object = None,
    **pandas_options: Any,
) -> TableOptions:
    """Return the options of a call."""
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True, False or None, got {dayfirst!r}")
    first_year = None if century is None else checks.integer("century", century, 0, _LATEST_CENTURY)
    if first_year is not None and (first_year % 100 or 0 < first_year < 1000):
        raise ValueError(f"century must be its first year, such as 1900, or 0 for a model's years, got {century!r}")
    given = _of_pandas(pandas_options)
    codes, words = _numbers_and_words("missing", () if missing is None else missing)
    given["na_values"], more_words = _numbers_and_words("na_values", given.get("na_values", ()))
    return TableOptions(
        time=_keys("time", time),
        station=_keys("station", station),
        codes=None if missing is None else codes,
        words=words | more_words,
        dayfirst=None if dayfirst is None else bool(dayfirst),
        century=first_year,
        **given,
    )


def _of_pandas(options: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if name not in _WITHOUT_EFFECT}
    given = {name: value for name, value in given.items() if value is not None or name == "header"}
    if "delimiter" in given:
        given["sep"] = given.pop("delimiter")
    if given.pop("delim_whitespace", False):
        given["sep"] = r"\s+"
    if "widths" in given:
        given["colspecs"] = itertools.pairwise([0, *itertools.accumulate(given.pop("widths"))])
    _refuse_unknown(given)
    if "colspecs" in given:
        given["colspecs"] = tuple(given["colspecs"])
    if "names" in given:
        given["names"] = tuple(map(str, as_list(given["names"])))
    for name in given.keys() & {"skipfooter", "nrows", "header"}:
        if given[name] not in (None, "infer"):
            given[name] = checks.integer(name, given[name], 0, _ANY_COUNT)
    for name in given.keys() & {"converters", "dtype"}:
        if not isinstance(given[name], Mapping):
            raise TypeError(f"{name} must be a dict of columns, got {given[name]!r}; name each column")
    if "on_bad_lines" in given:
        given["on_bad_lines"] = checks.choice("on_bad_lines", given["on_bad_lines"], ("error", "skip", "pad"))
    if "decimal" in given:
        checks.choice("decimal", given["decimal"], (".", ","))
    return given


def _refuse_unknown(given: Mapping[str, Any]) -> None:
    known = [one.name for one in dataclasses.fields(TableOptions) if one.name not in _OURS]
    remedies = {
        "dt": "give the step to the transform, as in da.cwt(dt='3 months')",
        "index_col": "name the stamps with time=",
        "parse_dates": "dates are always parsed, and time= names them",
    }
    for name in sorted(given.keys() - known):
        remedy = remedies.get(name, f"of the options of pandas it takes {', '.join(known)} and widths")
        raise TypeError(f"a table is not read with {name}=; {remedy}")


def as_list(value: Any) -> list[Any]:
    """Return several values as a list, and one as a list of one."""
    return [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)


def _keys(name: str, value: object) -> tuple[Key, ...] | None:
    if value is None:
        return None
    keys = as_list(value)
    if any(isinstance(key, bool) or not isinstance(key, str | numbers.Integral) for key in keys):
        raise TypeError(f"{name} must be a column's name or place, or a list of them, got {value!r}; [] means none")
    return tuple(key if isinstance(key, str) else int(key) for key in keys)


def _numbers_and_words(name: str, value: object) -> tuple[tuple[float, ...], frozenset[str]]:
    codes: list[float] = []
    words: set[str] = set()
    for code in as_list(value):
        if isinstance(value, Mapping) or isinstance(code, bool) or not isinstance(code, str | numbers.Real):
            raise TypeError(f"{name} must be a list of numbers and words, got {value!r}; it serves every column")
        try:
            codes.append(float(str(code).replace(",", ".")))
        except ValueError:
            words.add(str(code).strip())
    return tuple(codes), frozenset(words)
