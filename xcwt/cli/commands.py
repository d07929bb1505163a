"""The command ``xcwt``. Heavy imports wait until a command runs, so that ``--help`` is quick."""

from __future__ import annotations

import os
import re
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import xarray as xr

from .. import accessors
from .._version import __version__
from ..core import checks
from ..core.wavelets import Wavelet, wavelet_class

if TYPE_CHECKING:
    from ..files.destination import Destination

Command = Callable[..., None]


def _options(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _option(*names: str, default: Any = None, **settings: Any) -> Callable[[Any], Any]:
    """An option that notices when it is given twice, where click would keep the last in silence."""
    if settings.get("is_flag") or settings.get("multiple") or "/" in names[0]:
        return (
            click.option(*names, default=default, **settings) if "/" in names[0] else click.option(*names, **settings)
        )

    def only(context: click.Context, option: click.Parameter, values: tuple[Any, ...]) -> Any:
        if len(set(values)) > 1:
            twice = f"{names[0]} is given more than once, as {' and '.join(map(str, values))}"
            if names[0].startswith("--var"):
                raise click.UsageError(f"{twice}; run the command once for each variable.", context)
            checks.warn(f"{twice}; the last is used")
        return values[-1] if values else default

    if default is not None:
        settings["help"] = f"{settings.get('help', '')}  [default: {default}]".strip()
    return click.option(*names, multiple=True, callback=only, **settings)


_files = _options(click.argument("inputs", metavar="IN...", nargs=-1, required=True), click.argument("out"))
_variable = _option("--var", metavar="NAME", help="The variable, if several have a time dimension.")
_forward = _options(
    _option("--dim", metavar="NAME", help="The time dimension, if it is not found."),
    _option("--wavelet", metavar="NAME", help="morlet, paul, dog, morse or velocity_response; or as 'morlet(8)'."),
    _option("--period-range", nargs=2, metavar="LO HI", help="The ends of the ladder, such as 2 '120 months'."),
    _option("--voices", type=float, help="Scales an octave.  [default: 12]"),
    _option("--scales", metavar="S,S,...", help="These scales, instead of the ladder."),
    _option("--units", metavar="UNIT", help="The unit of scale and period."),
    _option("--dt", metavar="STEP", help="The time step, overriding the coordinate."),
    _option("--boundary", metavar="zero|reflect|periodic"),
    _option("--detrend", metavar="mean|linear|none"),
    _option("--norm", metavar="energy|amplitude|P"),
    _option("--gaps", metavar="bridge|raise"),
    _option("--method", metavar="fft|direct|spline|atrous"),
    _option("--degree", type=int, help="For spline and atrous.  [default: 3]"),
    _option("--synthesis", metavar="single|double"),
)
_period_list = _option("--periods", metavar="P,P,...", help="These periods, instead of the ladder.")
_level = _option("--level", type=float, default=0.95, help="The confidence level.")
_lag1 = _option("--lag1", type=float, help="The red noise's lag-1 correlation.  [default: each series' own]")
_formulas = _option("--formulas", default="auto", metavar="auto|torrence_compo|exact", help="For the threshold.")
_overwrite = _option("--overwrite", is_flag=True, help="Replace OUT, once the new one is whole.")
_running = _options(
    _option("--workers", type=click.IntRange(1, 1024), help="Start a local cluster of so many processes."),
    _option("--scheduler", metavar="ADDRESS", help="Join this Dask cluster."),
    _overwrite,
)


def _wavelet(text: str) -> Wavelet:
    """Read 'morlet', 'morlet(8)' or 'morse(gamma=3, beta=20)'. Nothing is evaluated."""
    name, _, listed = text.strip().removesuffix(")").replace(":", "(", 1).partition("(")
    kind, pairs = wavelet_class(name), [item.rpartition("=") for item in listed.split(",") if item.strip()]
    try:
        numbers = [(key.strip(), float(value)) for key, _, value in pairs]
    except ValueError:
        raise ValueError(
            f"cannot read the wavelet {text!r}; write it as 'morlet', 'paul(6)' or 'morse(3, 20)'"
        ) from None
    return kind(*(value for key, value in numbers if not key), **{key: value for key, value in numbers if key})


def _keywords(given: dict[str, Any]) -> dict[str, Any]:
    """The forward options as ``da.cwt`` takes them."""
    keywords = {name: value for name, value in given.items() if value not in (None, ())}
    for name in keywords.keys() & {"periods", "scales"}:
        keywords[name] = keywords[name].split(",")
    if "wavelet" in keywords:
        keywords["wavelet"] = _wavelet(keywords["wavelet"])
    if keywords.get("detrend", "").lower() == "none":
        keywords["detrend"] = None
    with suppress(KeyError, ValueError):
        keywords["norm"] = float(keywords["norm"])
    return keywords


def _is_zarr(out: str) -> bool:
    return Path(out).suffix.lower() == ".zarr"


def _check_out(out: str, inputs: Sequence[str], overwrite: bool) -> Destination:
    from ..files import lineage
    from ..files.destination import Destination
    from . import sources

    destination = Destination.check(out, _is_zarr(out), overwrite)
    paths = [Path(path).expanduser().resolve() for path in sources.expand(inputs)]
    if destination.found is not None:
        for path in paths:
            if lineage.overlaps(destination.path, path) or lineage.is_array_of(destination.path, path):
                raise ValueError(f"{out} is also an input, or holds one or is part of one; write to another name")
        if not overwrite:
            raise FileExistsError(f"{out} exists; pass --overwrite to replace it")
    return destination


@contextmanager
def _job(out: str, inputs: Sequence[str], options: dict[str, Any]) -> Iterator[Callable[..., None]]:
    """Check the output, start any cluster, and yield the function that computes and saves a Dataset."""
    workers, scheduler = options.pop("workers"), options.pop("scheduler")
    if workers and scheduler:
        raise ValueError("--workers and --scheduler conflict; give one of them")
    destination = _check_out(out, inputs, options.pop("overwrite"))
    from ..files import writing
    from . import running

    with running.cluster(workers, scheduler) as client:

        def save(ds: xr.Dataset, time: Any = None) -> None:
            _show_warnings()
            with running.progress(client, show=sys.stderr.isatty()):
                writing.write(ds, destination, time)

        yield save


def _from_input(
    inputs: Sequence[str], out: str, options: dict[str, Any], derive: Callable[[xr.Dataset], xr.Dataset]
) -> None:
    """Transform one variable, and save what `derive` makes of the lazy result."""
    with _job(out, inputs, options) as save:
        from ..labelled.result import time_of
        from . import sources

        da, extras = sources.open_variable(inputs, options.pop("var"), options["dim"])
        result = derive(da.cwt(**_keywords(options)))
        save(sources.with_extras(result, da, extras), time_of(result))


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, prog_name="xcwt")
def _xcwt() -> None:
    """Continuous wavelet analysis, from netCDF to netCDF.

    IN is a netCDF file, a Zarr store, or a glob of them. An OUT that ends in .zarr is a Zarr store.
    """


@_xcwt.command()
@_options(_files, _variable, _forward, _period_list, _running)
def transform(inputs: tuple[str, ...], out: str, **options: Any) -> None:
    """Transform a variable, joining several files along time."""
    _from_input(inputs, out, options, lambda w: w)


@_xcwt.command()
@_options(click.argument("source", metavar="IN"), click.argument("out"))
@_option("--periods", nargs=2, metavar="LO HI", help="Keep only this band.")
@_option("--residuals/--no-residuals", default=None, help="Add lowpass and highpass.  [default: unless --periods]")
@_option("--method", default="auto", metavar="auto|direct|lstsq")
@_running
def inverse(source: str, out: str, periods: Any, residuals: bool | None, method: str, **options: Any) -> None:
    """Turn a saved transform back into its input, or into one band of it."""
    with _job(out, [source], options) as save:
        from . import sources

        w = sources.open_result(source)
        series = w.cwt.inverse(periods=periods or None, residuals=residuals, method=method)
        save(*sources.inverse_file(w, series, f"inverse(periods={periods or None}, residuals={residuals})"))


@_xcwt.command()
@_options(_files, _variable, _level, _lag1, _formulas)
@_option("--reliable-only", is_flag=True, help="Leave out the cone of influence and gaps.")
@_options(_forward, _period_list, _running)
def spectrum(inputs: tuple[str, ...], out: str, **options: Any) -> None:
    """Write the global wavelet spectrum of each series, with its threshold."""
    test = {name: options.pop(name) for name in ("level", "lag1", "reliable_only", "formulas")}
    _from_input(inputs, out, options, lambda w: w.cwt.global_spectrum(**test))


@_xcwt.command()
@_options(_files, _option("--periods", nargs=2, metavar="LO HI", required=True, help="The band."))
@_options(_variable, _level, _lag1, _formulas, _forward, _running)
def band(inputs: tuple[str, ...], out: str, **options: Any) -> None:
    """Write a band's variance through time, with its threshold."""
    test = {name: options.pop(name) for name in ("periods", "level", "lag1", "formulas")}
    _from_input(inputs, out, options, lambda w: w.cwt.band_power(**test))


@_xcwt.command()
@_options(click.argument("a"), click.argument("b"), click.argument("out"))
@_option("--var", metavar="NAME", help="The variable of both A and B.")
@_option("--var-a", metavar="NAME", help="The variable of A.")
@_option("--var-b", metavar="NAME", help="The variable of B.")
@_option("--surrogates", type=int, default=300, help="Pairs of red-noise series.")
@_option("--seed", type=int, default=0)
@_options(_level, _forward, _period_list, _running)
def coherence(a: str, b: str, out: str, var: str | None, var_a: str | None, var_b: str | None, **options: Any) -> None:
    """Write the coherence and phase of two records, with the threshold."""
    with _job(out, [a, b], options) as save:
        from ..labelled.result import time_of
        from . import sources

        opened = [sources.open_variable([path], name or var, options["dim"]) for path, name in ((a, var_a), (b, var_b))]
        result = accessors.coherence(opened[0][0], opened[1][0], **_keywords(options))
        save(sources.with_extras(result, *max(opened, key=lambda pair: pair[0].ndim)), time_of(result))


@_xcwt.command()
@_options(_files, _variable)
@_option("--sel", multiple=True, metavar="DIM=LABEL", help="Select a series, by the nearest label. Repeatable.")
@_option("--isel", multiple=True, metavar="DIM=INDEX", help="Select a series, by position. Repeatable.")
@_option("--summary", is_flag=True, help="Draw the four panels.")
@_option("--periods", nargs=2, metavar="LO HI", help="The summary's band.")
@_option("--level", type=float, help="The confidence level.  [default: 0.95]")
@_options(_lag1, _option("--dpi", type=click.IntRange(30, 1200), default=200), _forward, _overwrite)
def plot(inputs: tuple[str, ...], out: str, summary: bool, periods: Any, dpi: int, **options: Any) -> None:
    """Draw a saved result, or the transform of an input, as PNG, PDF or SVG."""
    kind = checks.choice("figure format", Path(out).suffix.lstrip("."), ("png", "pdf", "svg"))
    if periods and not summary:
        raise ValueError("--periods is the band of the summary; add --summary, or use --period-range")
    destination = _check_out(out, inputs, options.pop("overwrite"))
    checks.require("matplotlib", "plot")
    from matplotlib.figure import Figure

    from . import sources

    test = {name: value for name in ("level", "lag1") if (value := options.pop(name)) is not None}
    labels, positions, var = options.pop("sel"), options.pop("isel"), options.pop("var")
    if (w := sources.saved_result(inputs)) is None:
        da = sources.open_variable(inputs, var, options["dim"])[0]
        w = sources.select(da, labels, positions).cwt(**_keywords(options))
    elif unused := [name for name, value in {"var": var, **_keywords(options)}.items() if value is not None]:
        raise ValueError(f"--{unused[0].replace('_', '-')} is for an input, but {inputs[0]} is a result already")
    else:
        w = sources.select(w, labels, positions)
    figure = Figure(figsize=(10, 7.5) if summary else (9, 4.2), layout="constrained")
    if summary:
        w.cwt.plot.summary(periods or None, fig=figure, **test)
    else:
        w.cwt.plot(figure.add_subplot(), **test)
    with destination.replacing() as new:
        figure.savefig(new, format=kind, dpi=dpi)


_pending: list[str] = []


def _say(text: str) -> None:
    with suppress(OSError):  # after a hangup there is no terminal
        click.echo(re.sub(r"\s*[\r\n]+\s*", " ", text.strip()), err=True)


def _show_warnings() -> None:
    """Warnings wait until the arguments have proved good, so that a mistake gives one line."""
    for message in dict.fromkeys(_pending):
        _say(f"xcwt: warning: {message}")
    _pending.clear()


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Treat a queue's kill and a closed terminal as Ctrl-C. A second signal must not cut the clearing up short."""
    signals = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    previous = {number: signal.getsignal(number) for number in signals}
    handled = [number for number in signals if previous[number] != signal.SIG_IGN]  # as nohup leaves SIGHUP

    def interrupt(*_: object) -> None:
        for number in handled:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in handled:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in handled:
            signal.signal(number, previous[number])


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command, and exit. Set XCWT_DEBUG=1 for tracebacks."""
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with _stopping_cleanly(), warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _pending.append(str(message))
            _xcwt.main(list(arguments) or ["--help"], prog_name="xcwt", standalone_mode=False)
        _show_warnings()
    except click.UsageError as error:
        _say(f"xcwt: error: {error.format_message()} See {error.ctx.command_path if error.ctx else 'xcwt'} --help.")
        sys.exit(2)
    except (click.Abort, KeyboardInterrupt):
        _say("xcwt: interrupted; nothing was written")
        sys.exit(130)
    except Exception as error:
        if os.environ.get("XCWT_DEBUG"):
            raise
        expected = isinstance(error, ValueError | TypeError | OSError | MemoryError | ImportError)
        _say(f"xcwt: error: {error}" if expected else f"xcwt: error: {type(error).__name__}: {error}")
        sys.exit(1)
    finally:
        _pending.clear()
