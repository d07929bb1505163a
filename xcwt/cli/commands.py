"""The commands. Their docstrings are their help, and each imports what is heavy only when it runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import click
import xarray as xr

from .. import accessors
from .._version import __version__
from ..core import checks
from . import flags, job
from .flags import (
    Band,
    FigureOptions,
    ForwardOptions,
    RedNoiseOptions,
    RelationOptions,
    RunOptions,
    SelectionOptions,
    TableFlags,
    Vector,
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, prog_name="xcwt")
def xcwt() -> None:
    """Continuous wavelet analysis, from file to file.

    IN is a netCDF file, a Zarr store, a table, or a glob of them. OUT is netCDF, unless it ends in .zarr for a Zarr
    store, or in .csv for a table. IN, and an OUT that is a Zarr store, may be a URL such as s3://bucket/w.zarr.
    """


@xcwt.command()
@flags.files
@flags.variable
@flags.vector
@flags.table
@flags.selection
@flags.forward
@flags.run
def transform(
    inputs: tuple[str, ...],
    out: str,
    var: str | None,
    vector: Vector | None,
    table: TableFlags,
    selection: SelectionOptions,
    forward: ForwardOptions,
    run: RunOptions,
) -> None:
    """Transform a variable, joining several files along time."""
    job.refuse_csv(out, instead="use xcwt spectrum or xcwt band")
    _transform_and_save(inputs, out, var, vector, table, selection, forward, run, derive=lambda w: w)


@xcwt.command()
@click.argument("source", metavar="IN")
@click.argument("out")
@flags.single("--periods", nargs=2, metavar="LO HI", help="Keep only this band.")
@click.option("--residuals/--no-residuals", default=None, help="Add lowpass and highpass.  [default: unless --periods]")
@flags.single("--method", default="auto", metavar="auto|direct|lstsq")
@flags.selection
@flags.run
def inverse(
    source: str,
    out: str,
    periods: Band | None,
    residuals: bool | None,
    method: str,
    selection: SelectionOptions,
    run: RunOptions,
) -> None:
    """Turn a saved transform back into its input, or into one band of it."""
    with job.start([source], out, run) as save:
        from ..labelled.result.result import time_of
        from . import extras, input_variables, vectors
        from .selection import select, selectable_along

        w = input_variables.open_result(source)
        time = time_of(w)
        # Only a region is cut first: least squares needs every time, and the scales are chosen by --periods.
        region, others = selection.split(selectable_along(w, set(w.dims) - {time, "scale"}))
        w = select(w, region.labels, region.positions)
        series = w.cwt.inverse(periods=periods, residuals=residuals, method=method)
        series = select(series, others.labels, others.positions)
        ds = extras.inverse_dataset(w, series, call=f"inverse(periods={periods}, residuals={residuals})")
        ds = vectors.as_components(ds, w)
        # Saving puts the time dimension first, and an inverse must keep the order of its input's dimensions.
        time_comes_first = series.dims[:1] == (time,)
        save(ds, time if time_comes_first else None)


@xcwt.command()
@flags.files
@flags.variable
@flags.vector
@flags.table
@flags.selection
@flags.red_noise
@click.option("--reliable-only", is_flag=True, help="Leave out the cone of influence and gaps.")
@flags.single("--test", default="pointwise", metavar="pointwise|any_period", help="The latter allows for all periods.")
@click.option("--rectify", is_flag=True, help="Give sinusoids of equal amplitude equal peaks.")
@flags.pool
@flags.fdr
@flags.forward
@flags.run
def spectrum(
    inputs: tuple[str, ...],
    out: str,
    var: str | None,
    vector: Vector | None,
    table: TableFlags,
    selection: SelectionOptions,
    red_noise: RedNoiseOptions,
    reliable_only: bool,
    test: str,
    rectify: bool,
    pool: tuple[str, ...],
    fdr: float | None,
    forward: ForwardOptions,
    run: RunOptions,
) -> None:
    """Write the global wavelet spectrum of each series, with its threshold and p-value."""

    def global_spectrum(w: xr.Dataset) -> xr.Dataset:
        result = w.cwt.global_spectrum(
            reliable_only=reliable_only, test=test, rectify=rectify, pool=pool, **vars(red_noise)
        )
        return _with_finds(result, fdr)

    _transform_and_save(inputs, out, var, vector, table, selection, forward, run, derive=global_spectrum)


@xcwt.command()
@flags.files
@flags.single("--periods", "period_band", nargs=2, metavar="LO HI", required=True, help="The band.")
@flags.variable
@flags.vector
@flags.table
@flags.selection
@flags.red_noise
@click.option("--mean", is_flag=True, help="Over the whole record, with a p-value: a map.")
@flags.pool
@flags.fdr
@flags.forward_without_periods
@flags.run
def band(
    inputs: tuple[str, ...],
    out: str,
    period_band: Band,
    var: str | None,
    vector: Vector | None,
    table: TableFlags,
    selection: SelectionOptions,
    red_noise: RedNoiseOptions,
    mean: bool,
    pool: tuple[str, ...],
    fdr: float | None,
    forward: ForwardOptions,
    run: RunOptions,
) -> None:
    """Write a band's variance through time, or over the whole record, with its threshold."""
    if not mean and (pool or fdr is not None):
        raise ValueError("--pool and --fdr are for the variance over the whole record; add --mean")
    if mean and red_noise.formulas == "torrence_compo":
        raise ValueError("--mean has no published formulas; leave out --formulas")

    def derive(w: xr.Dataset) -> xr.Dataset:
        if not mean:
            return w.cwt.band_power(period_band, **vars(red_noise))
        result = w.cwt.band_mean(period_band, red_noise.level, red_noise.lag1, noise=red_noise.noise, pool=pool)
        return _with_finds(result, fdr)

    _transform_and_save(inputs, out, var, vector, table, selection, forward, run, derive, band=period_band)


@xcwt.command()
@click.argument("a")
@click.argument("b")
@click.argument("out")
@flags.single("--var", metavar="NAME", help="The variable of both A and B.")
@flags.single("--var-a", metavar="NAME", help="The variable of A.")
@flags.single("--var-b", metavar="NAME", help="The variable of B.")
@flags.table
@flags.selection
@flags.relation
@flags.level
@flags.fdr
@flags.forward
@flags.run
def coherence(
    a: str,
    b: str,
    out: str,
    var: str | None,
    var_a: str | None,
    var_b: str | None,
    table: TableFlags,
    selection: SelectionOptions,
    relation: RelationOptions,
    level: float,
    fdr: float | None,
    forward: ForwardOptions,
    run: RunOptions,
) -> None:
    """Write the coherence and phase of two records, with the threshold: at each time, or pooled over time."""
    from . import relating

    relating.check(relation, fdr)
    if not relating.is_pooled(relation):
        job.refuse_csv(
            out,
            instead="pool it with --band or --global, which take no --predictor"
            if relation.predictors
            else "add --band or --global",
        )
    further = relating.further_inputs(relation)
    with job.start([a, b, *(path for path, _ in further)], out, run) as save:
        from ..labelled.result.result import time_of
        from . import extras, input_variables

        named = [(a, var_a or var), (b, var_b or var), *further]
        opened = input_variables.open_variables([([path], name) for path, name in named], forward.dim, table, selection)
        result = _with_finds(relating.relate([one.da for one in opened], relation, level, forward), fdr)
        # Of an index and a field, it is the field whose grid the result has.
        gridded = max(opened, key=lambda one: one.da.ndim)
        save(extras.add(result, gridded.da, gridded.extras), time_of(result))


@xcwt.command()
@flags.files
@flags.variable
@flags.vector
@flags.table
@flags.selection
@flags.figure
@flags.forward_without_periods
@flags.overwrite
def plot(
    inputs: tuple[str, ...],
    out: str,
    var: str | None,
    vector: Vector | None,
    table: TableFlags,
    selection: SelectionOptions,
    figure: FigureOptions,
    forward: ForwardOptions,
    overwrite: bool,
) -> None:
    """Draw a saved result, or the transform of an input, as PNG, PDF or SVG."""
    file_format = checks.choice("figure format", Path(out).suffix.lstrip("."), ("png", "pdf", "svg"))
    if figure.period_band and not figure.summary:
        raise ValueError("--periods is the band of the summary; add --summary, or use --period-range")
    destination = job.check_output(inputs, out, overwrite)
    checks.require("matplotlib", "plot")
    from . import plotting

    result, variable = plotting.result_to_draw(inputs, var, vector, table, selection, forward, figure.period_band)
    drawn = plotting.draw(result, variable, figure)
    with destination.replacing() as new:
        drawn.savefig(new, format=file_format, dpi=figure.dpi)


def _with_finds(result: xr.Dataset, fdr: float | None) -> xr.Dataset:
    return result if fdr is None else result.assign(significant=accessors.fdr(result["p_value"], fdr))


def _transform_and_save(
    inputs: Sequence[str],
    out: str,
    var: str | None,
    vector: Vector | None,
    table: TableFlags,
    selection: SelectionOptions,
    forward: ForwardOptions,
    run: RunOptions,
    derive: Callable[[xr.Dataset], xr.Dataset],
    band: Band | None = None,
) -> None:
    """Transform one variable, over any `band`, and save what `derive` makes of the lazy result."""
    with job.start(inputs, out, run) as save:
        from ..labelled.result.result import time_of
        from . import extras, ladder, vectors

        opened = vectors.open_input(inputs, var, vector, forward.dim, table, selection)
        w = ladder.transform(opened.da, forward, band)
        result = derive(vectors.with_components(w, opened.components))
        save(extras.add(result, opened.da, opened.extras), time_of(result))
