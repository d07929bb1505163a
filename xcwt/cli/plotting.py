"""The work of ``xcwt plot``: from files to a result, and from that to a figure."""

from __future__ import annotations

from collections.abc import Sequence

import click
import xarray as xr
from matplotlib.figure import Figure

from ..labelled.nulls.noise_options import NoiseOptions
from ..labelled.result.recipe import KINDS
from ..labelled.result.result import Result
from ..plot import drawing
from ..plot.page import Page
from ..plot.panels import Selection
from ..plot.request import Request
from . import input_variables, ladder, vectors
from .flags import Band, FigureOptions, ForwardOptions, SelectionOptions, TableFlags, Vector
from .selection import select


def result_to_draw(
    inputs: Sequence[str],
    var: str | None,
    vector: Vector | None,
    table: TableFlags,
    selection: SelectionOptions,
    forward: ForwardOptions,
    band: Band | None,
) -> tuple[xr.Dataset, str | None]:
    """Return the selected part of a saved result with the variable to show, or the transform of that of an input."""
    saved = input_variables.saved_result(inputs)
    if saved is None:
        opened = vectors.open_input(inputs, var, vector, forward.dim, table, SelectionOptions())
        before, after = vectors.split_selection(selection, opened.da)
        series = select(opened.da, before.labels, before.positions)
        w = vectors.with_components(ladder.transform(series, forward, band), opened.components)
        return select(w, after.labels, after.positions), None
    if vector is not None:
        raise ValueError(f"--vector is for an input, but {inputs[0]} is a result already")
    input_variables.check_table_options(inputs, table)
    if unused := _flags_for_an_input(forward):
        raise ValueError(f"{unused[0]} is for an input, but {inputs[0]} is a result already")
    return select(saved, selection.labels, selection.positions), var


def _flags_for_an_input(forward: ForwardOptions) -> list[str]:
    """The flags that were given and that only a transform can use, as they were typed."""
    keywords = forward.keywords()
    in_typed_order = click.get_current_context().params
    return ["--" + name.replace("_", "-") for name in in_typed_order if keywords.get(name) is not None]


def draw(ds: xr.Dataset, variable: str | None, options: FigureOptions) -> Figure:
    """Return the figure of a result. It is not pyplot's, and so needs no display."""
    result = Result(ds, "plot --summary", ("transform",)) if options.summary else Result(ds, "plot()", KINDS)
    noise = NoiseOptions(options.lag1, options.formulas, options.noise)
    request = Request.of(
        result, variable, options.level, noise, options.rectify, options.max_missing, options.test, options.rate
    )
    page = Page(options.size, make_figure=Figure)
    if not options.summary:
        selection = Selection.of(result, options.row, options.col, options.col_wrap)
        figure: Figure = drawing.draw(selection, request, page).figure
        return figure
    if variable or options.col or options.row or options.col_wrap:
        raise ValueError("--summary has its own four panels; leave out --col, --row and a result's --var")
    return drawing.draw_summary(result, options.period_band, request, page, None)
