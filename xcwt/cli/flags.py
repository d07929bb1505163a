"""The commands' options: click's declarations, and the frozen objects in which groups of them reach a command."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Container, Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import click

from ..core import checks
from ..core.wavelets import Wavelet, wavelet_class

Command = Callable[..., None]
Decorator = Callable[[Command], Command]
Band = tuple[str, str]  # the shortest and the longest period, as they were typed
Vector = tuple[str, str]  # the names of u and v

DEFAULT_LEVEL = 0.95  # the library's own
_MOST_WORKERS = 1024  # more is taken for a slip of the keyboard
_NONE = "none"  # in lower case only: a table may well write "None" for a missing value
_INCHES_RANGE = click.FloatRange(1, 50)  # from a thumbnail to a poster
_DPI_RANGE = click.IntRange(30, 1200)  # from a thumbnail to fine print


@dataclass(frozen=True)
class ForwardOptions:
    """The options of the transform, as they were typed. None leaves an option to the default of ``da.cwt``."""

    dim: str | None
    wavelet: str | None
    period_range: Band | None
    voices: float | None
    scales: str | None
    units: str | None
    dt: str | None
    boundary: str | None
    detrend: str | None
    norm: str | None
    gaps: str | None
    method: str | None
    degree: int | None
    synthesis: str | None
    deseason: tuple[str, ...] | None = None
    grid_step: str | None = None
    periods: str | None = None  # not offered by the commands whose --periods is a band

    def keywords(self) -> dict[str, Any]:
        """Return the options that were given, as ``da.cwt`` takes them."""
        keywords = {name: value for name, value in vars(self).items() if value is not None}
        if self.periods is not None:
            keywords["periods"] = self.periods.split(",")
        if self.scales is not None:
            keywords["scales"] = self.scales.split(",")
        if self.wavelet is not None:
            keywords["wavelet"] = _read_wavelet(self.wavelet)
        if self.detrend is not None and self.detrend.lower() == "none":
            keywords["detrend"] = None
        if self.norm is not None:
            with suppress(ValueError):  # a name stays as it is
                keywords["norm"] = float(self.norm)
        return keywords


@dataclass(frozen=True)
class TableFlags:
    """How to read the inputs that are tables. None leaves an option to the reader, which finds it."""

    time: tuple[str, ...] | None
    station: tuple[str, ...] | None
    missing: tuple[str, ...] | None  # empty for no codes at all
    dayfirst: bool | None
    century: int | None
    names: tuple[str, ...] | None
    encoding: str | None
    decimal: str | None
    sheet_name: str | None

    def keywords(self) -> dict[str, Any]:
        """Return the options that were given, as the reader takes them."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        given.update({name: () for name in ("time", "station") if given.get(name) == (_NONE,)})
        return {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}

    def flags(self) -> list[str]:
        """Return the flags that were given."""
        spelled = {"sheet_name": "sheet", "dayfirst": "dayfirst" if self.dayfirst else "monthfirst"}
        return [f"--{spelled.get(name, name)}" for name in self.keywords()]


@dataclass(frozen=True)
class RunOptions:
    """Where to compute, whether the output may replace a file, and whether to go on from an interrupted write."""

    workers: int | None
    scheduler: str | None
    overwrite: bool
    resume: bool


@dataclass(frozen=True)
class RedNoiseOptions:
    """The test against red noise."""

    level: float
    lag1: float | None
    formulas: str
    noise: str


@dataclass(frozen=True)
class RelationOptions:
    """Which form of coherence. None leaves an option to the library's default."""

    band: Band | None
    is_global: bool
    controls: tuple[str, ...]  # each reads FILE or FILE:VARIABLE
    predictors: tuple[str, ...]
    smoothing: float | None
    surrogates: int | None
    seed: int | None


@dataclass(frozen=True)
class SelectionOptions:
    """Which part of the input to take. Each entry reads DIM=VALUE."""

    labels: tuple[str, ...] = ()
    positions: tuple[str, ...] = ()

    def split(self, names: Container[Hashable]) -> tuple[SelectionOptions, SelectionOptions]:
        """Return the entries whose DIM is among `names`, and the others."""

        def kept(texts: tuple[str, ...], is_named: bool) -> tuple[str, ...]:
            return tuple(text for text in texts if (text.partition("=")[0] in names) == is_named)

        named = SelectionOptions(kept(self.labels, True), kept(self.positions, True))
        return named, SelectionOptions(kept(self.labels, False), kept(self.positions, False))


@dataclass(frozen=True)
class FigureOptions:
    """Which figure to draw, and how."""

    summary: bool
    period_band: Band | None
    level: float | None  # None if not given, as the result of a pair refuses a level
    lag1: float | None
    max_missing: float
    dpi: int
    formulas: str
    noise: str
    test: str
    rectify: bool
    fdr: str
    col: str | None
    row: str | None
    col_wrap: int | None
    size: tuple[float, float] | None

    @property
    def rate(self) -> float | None:
        """The false discovery rate, if there is one."""
        if self.fdr.lower() == _NONE:
            return None
        try:
            return float(self.fdr)
        except ValueError:
            raise ValueError(f"cannot read --fdr {self.fdr!r}; give a number such as 0.05, or none") from None


def _read_wavelet(text: str) -> Wavelet:
    """Read 'morlet', 'morlet(8)', 'morlet:8' or 'morse(gamma=3, beta=20)'. Nothing is evaluated."""
    call = text.strip().removesuffix(")").replace(":", "(", 1)
    name, _, listed = call.partition("(")
    kind = wavelet_class(name)
    positional: list[float] = []
    named: dict[str, float] = {}
    for item in listed.split(","):
        if not item.strip():
            continue
        key, _, value = item.rpartition("=")
        try:
            number = float(value)
        except ValueError:
            raise ValueError(
                f"cannot read the wavelet {text!r}; write it as 'morlet', 'paul(6)' or 'morse(3, 20)'"
            ) from None
        if key.strip():
            named[key.strip()] = number
        else:
            positional.append(number)
    return kind(*positional, **named)


def single(flag: str, *names: str, default: object = None, **settings: Any) -> Decorator:
    """Declare an option with one value. It notices when it is given twice, where click keeps the last in silence."""

    def last_value(context: click.Context, option: click.Parameter, values: tuple[object, ...]) -> object:
        if len(set(values)) > 1:
            twice = f"{flag} is given more than once, as {' and '.join(map(str, values))}"
            if flag.startswith("--var"):
                raise click.UsageError(f"{twice}; run the command once for each variable.", context)
            checks.warn(f"{twice}; the last is used")
        return values[-1] if values else default

    if default is not None:  # click is not told of the default, so it cannot show it
        settings["help"] = f"{settings.get('help', '')}  [default: {default}]".strip()
    return click.option(flag, *names, multiple=True, callback=last_value, **settings)


def _listed_words(_context: click.Context, _option: click.Parameter, values: tuple[str, ...]) -> tuple[str, ...] | None:
    """Join the words of an option that takes a list with commas, and may be repeated."""
    return tuple(word.strip() for value in values for word in value.split(",")) or None


def _missing_codes(context: click.Context, _option: click.Parameter, codes: tuple[str, ...]) -> tuple[str, ...] | None:
    """Keep each code whole, since a comma may be its decimal mark."""
    if _NONE not in codes:
        return codes or None
    if set(codes) != {_NONE}:
        raise click.UsageError(f"--missing {_NONE} conflicts with the other codes; give it alone.", context)
    return ()


def _stack(*decorators: Decorator) -> Decorator:
    """Combine decorators, as if they were written one above the other."""

    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _group(parameter: str, kind: type, *declarations: Decorator) -> Decorator:
    """Declare options that reach the command together, as one `parameter` of the dataclass `kind`."""
    fields = {field.name for field in dataclasses.fields(kind)}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)  # which also carries over the options that click has noted on it
        def with_group(**keywords: object) -> None:
            members = {name: value for name, value in keywords.items() if name in fields}
            others = {name: value for name, value in keywords.items() if name not in fields}
            command(**others, **{parameter: kind(**members)})

        return _stack(*declarations)(with_group)

    return decorate


files = _stack(click.argument("inputs", metavar="IN...", nargs=-1, required=True), click.argument("out"))
variable = single("--var", metavar="NAME", help="The variable, if several have a time dimension.")
vector = single("--vector", nargs=2, metavar="U V", help="Two variables, as the components of a current or a wind.")
level = single("--level", type=float, default=DEFAULT_LEVEL, help="The confidence level.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace OUT, once the new one is whole.")

_lag1 = single("--lag1", type=float, help="The red noise's lag-1 correlation.  [default: each series' own]")
_formulas = single("--formulas", default="auto", metavar="auto|torrence_compo|exact", help="For the threshold.")
_noise = single("--noise", default="red", metavar="red|power_law", help="What each series is tested against.")
_period_list = single("--periods", metavar="P,P,...", help="These periods, instead of the ladder.")
_forward = _stack(
    single("--dim", metavar="NAME", help="The time dimension, if it is not found."),
    single("--wavelet", metavar="NAME", help="morlet, paul, dog, morse or velocity_response; or as 'morlet(8)'."),
    single("--period-range", nargs=2, metavar="LO HI", help="The ends of the ladder, such as 2 '120 months'."),
    single("--voices", type=float, help="Scales an octave.  [default: 12]"),
    single("--scales", metavar="S,S,...", help="These scales, instead of the ladder."),
    single("--units", metavar="UNIT", help="The unit of scale and period."),
    single("--dt", metavar="STEP", help="The time step, overriding the coordinate."),
    single("--boundary", metavar="zero|reflect|periodic"),
    single("--detrend", metavar="mean|linear|none"),
    click.option(
        "--deseason", multiple=True, callback=_listed_words, metavar="year|day|year,day", help="Remove the mean cycle."
    ),
    single("--norm", metavar="energy|amplitude|P"),
    single("--gaps", metavar="bridge|linear|raise"),
    single("--method", metavar="fft|direct|spline|atrous|wwz", help="wwz is for uneven stamps."),
    single("--grid-step", metavar="STEP", help="For wwz, the result's step.  [default: the median step]"),
    single("--degree", type=int, help="For spline and atrous.  [default: 3]"),
    single("--synthesis", metavar="single|double"),
)

forward = _group("forward", ForwardOptions, _forward, _period_list)
forward_without_periods = _group("forward", ForwardOptions, _forward)
table = _group(
    "table",
    TableFlags,
    click.option(
        "--time",
        multiple=True,
        callback=_listed_words,
        metavar="COL[,COL...]",
        help="A table's columns of time, by title or by place from 0; or 'none'. Repeatable.",
    ),
    click.option(
        "--station",
        multiple=True,
        callback=_listed_words,
        metavar="COL",
        help="A table's column of station names, or 'none'.",
    ),
    click.option(
        "--missing",
        multiple=True,
        callback=_missing_codes,
        metavar="CODE",
        help=f"A table's code for a missing value, or '{_NONE}'. Repeatable.",
    ),
    click.option("--dayfirst/--monthfirst", default=None, help="How to read a table's dates such as 01/02/2020."),
    single("--century", type=int, metavar="YEAR", help="For a table's two-digit years, such as 1900."),
    click.option("--names", multiple=True, callback=_listed_words, metavar="A,B,...", help="A table's column titles."),
    single("--encoding", metavar="NAME", help="A table's encoding, such as cp1251."),
    single("--decimal", metavar="MARK", help="A table's decimal mark."),
    single("--sheet", "sheet_name", metavar="NAME", help="A workbook's sheet."),
)
run = _group(
    "run",
    RunOptions,
    single("--workers", type=click.IntRange(1, _MOST_WORKERS), help="Start a local cluster of so many processes."),
    single("--scheduler", metavar="ADDRESS", help="Join this Dask cluster."),
    overwrite,
    click.option("--resume", is_flag=True, help="Go on from an interrupted write of this job to a Zarr store."),
)
red_noise = _group(
    "red_noise",
    RedNoiseOptions,
    level,
    _lag1,
    _formulas,
    _noise,
)
pool = click.option("--pool", multiple=True, metavar="DIM", help="Average power over independent members. Repeatable.")
fdr = single("--fdr", type=float, metavar="Q", help="Add the variable 'significant', at this false discovery rate.")
relation = _group(
    "relation",
    RelationOptions,
    single("--band", nargs=2, metavar="LO HI", help="Pool over time and this band: maps of coherence, lag and gain."),
    click.option("--global", "is_global", is_flag=True, help="Pool over time, at each period."),
    click.option("--control", "controls", multiple=True, metavar="FILE[:VAR]", help="Take its part out. Repeatable."),
    click.option(
        "--predictor", "predictors", multiple=True, metavar="FILE[:VAR]", help="Explain A by B and it. Repeatable."
    ),
    single("--smoothing", type=float, help="The window in time, over the usual one.  [default: 1]"),
    single("--surrogates", type=int, help="Pairs of red-noise series.  [default: 300]"),
    single("--seed", type=int, help="Their seed.  [default: 0]"),
)
selection = _group(
    "selection",
    SelectionOptions,
    click.option(
        "--sel",
        "labels",
        multiple=True,
        metavar="DIM=LABEL|LO:HI",
        help="Select the nearest label, or a range with both its ends, such as time=1950:1999. Repeatable.",
    ),
    click.option(
        "--isel",
        "positions",
        multiple=True,
        metavar="DIM=INDEX|START:STOP",
        help="Select by position from 0, as in Python. Repeatable.",
    ),
)
figure = _group(
    "figure",
    FigureOptions,
    click.option("--summary", is_flag=True, help="Draw the four panels."),
    single("--periods", "period_band", nargs=2, metavar="LO HI", help="The summary's band."),
    single("--level", type=float, help=f"The confidence level.  [default: {DEFAULT_LEVEL}]"),
    _lag1,
    single("--max-missing", type=float, default=0.1, help="Veil what gaps take this share of the power from."),
    _formulas,
    _noise,
    single("--test", default="pointwise", metavar="pointwise|patch", help="The test behind a scalogram's contour."),
    click.option("--rectify", is_flag=True, help="Show a transform's rectified power."),
    single("--fdr", default="0.05", metavar="Q|none", help="Mark what passes this false discovery rate on a map."),
    single("--col", metavar="DIM", help="Draw a column of panels for each value."),
    single("--row", metavar="DIM", help="Draw a row of panels for each value."),
    single("--col-wrap", type=int, help="The most panels across."),
    single("--size", type=_INCHES_RANGE, nargs=2, metavar="WIDTH HEIGHT", help="The figure's size, in inches."),
    single("--dpi", type=_DPI_RANGE, default=200),
)
