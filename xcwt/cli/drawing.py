"""The work of ``xcwt plot``: from files to one series' result, and from that to a figure."""

from __future__ import annotations

from collections.abc import Sequence

import click
import xarray as xr
from matplotlib.figure import Figure

from . import ladder, opening, vectors
from .options import DEFAULT_LEVEL, Band, FigureOptions, ForwardOptions, SelectionOptions, TableOptions, Vector
from .selection import select

# In inches: the sizes that ``w.cwt.plot`` gives to figures of its own.
_SCALOGRAM_SIZE = (9, 4.2)
_SUMMARY_SIZE = (10, 7.5)


def result_to_draw(
    inputs: Sequence[str],
    var: str | None,
    vector: Vector | None,
    table: TableOptions,
    selection: SelectionOptions,
    forward: ForwardOptions,
    band: Band | None,
) -> xr.Dataset:
    """Return the selected series of a saved result, or the transform of the selected series of an input."""
    saved = opening.saved_result(inputs)
    if saved is None:
        opened = vectors.open_input(inputs, var, vector, forward.dim, table)
        before, after = vectors.split_selection(selection, opened.da)
        series = select(opened.da, before.labels, before.positions)
        w = vectors.with_components(ladder.transform(series, forward, band), opened.components)
        return select(w, after.labels, after.positions)
    if vector is not None:
        raise ValueError(f"--vector is for an input, but {inputs[0]} is a result already")
    opening.check_table_options(inputs, table)
    if unused := _flags_for_an_input(var, forward):
        raise ValueError(f"{unused[0]} is for an input, but {inputs[0]} is a result already")
    return select(saved, selection.labels, selection.positions)


def _flags_for_an_input(var: str | None, forward: ForwardOptions) -> list[str]:
    """The flags that were given and that only a transform can use: --var, then the others as they were typed."""
    keywords = forward.keywords()
    in_typed_order = click.get_current_context().params
    names = [name for name in in_typed_order if keywords.get(name) is not None]
    if var is not None:
        names.insert(0, "var")
    return ["--" + name.replace("_", "-") for name in names]


def draw(w: xr.Dataset, options: FigureOptions) -> Figure:
    """Return the figure of a result. It is not pyplot's, and so needs no display."""
    if options.summary:
        figure = Figure(figsize=_SUMMARY_SIZE, layout="constrained")
        level = DEFAULT_LEVEL if options.level is None else options.level
        w.cwt.plot.summary(
            options.period_band, level=level, lag1=options.lag1, max_missing=options.max_missing, fig=figure
        )
    else:
        figure = Figure(figsize=_SCALOGRAM_SIZE, layout="constrained")
        w.cwt.plot(figure.add_subplot(), level=options.level, lag1=options.lag1, max_missing=options.max_missing)
    return figure
