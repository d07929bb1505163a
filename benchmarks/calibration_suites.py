"""Which tests run on which cells, and the table of their worst rates."""

import itertools
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import calibration
import calibration_looks
import calibration_partial
import calibration_pooled
import calibration_seasons
import calibration_uneven
import calibration_vectors
import numpy as np
from calibration import LAGS, LENGTHS, LONG, MASKS, SERIES, Cell, grid, rates
from common import table

OTHERS = (Cell(40, 0.9, "50%", "paul"), Cell(1000, 0.9, "none", "paul"), Cell(150, 0.0, "season", "dog"))
AT_LIMITS = (
    *(Cell(40, 0.9, "season", series=800), Cell(40, 0.0, "50%", "paul", series=800)),
    *(Cell(150, 0.5, "long", series=400), Cell(150, 0.9, "season", "paul", series=400)),
)


def part_of_grid(share=1.0):
    """Every length with every mask, taking the lag-1 values in turn; of the longest, only two masks."""
    cells = [
        Cell(length, LAGS[(row + column) % len(LAGS)], mask)
        for (row, length), (column, mask) in itertools.product(enumerate(LENGTHS), enumerate(MASKS))
        if length < LENGTHS[-1] or mask in ("none", "20%")
    ]
    for cell in (*cells, *OTHERS, Cell(150, 0.5, "long", "morse")):
        if cell.mask != "real" or calibration.real_masks() is not None:
            yield replace(cell, series=round(share * SERIES[cell.length]))


SUITES = {
    "single": (calibration.outcomes, grid),
    "looks": (calibration_looks.outcomes, part_of_grid),
    "pooled": (calibration_pooled.outcomes, lambda: part_of_grid(0.5)),
    "partial": (calibration_partial.outcomes, lambda: part_of_grid(0.4)),
    "limits": (partial(calibration_partial.outcomes, cases=calibration_partial.LIMITS), lambda: AT_LIMITS),
    "seasons": (calibration_seasons.outcomes, calibration_seasons.grid),
    "uneven": (calibration_uneven.outcomes, calibration_uneven.grid),
    "uneven-pairs": (calibration_uneven.outcomes_of_pairs, calibration_uneven.grid_of_pairs),
    "vectors": (calibration_vectors.outcomes, calibration_vectors.grid),
}


def jobs(words=()):
    """The suites and cells that have all the words."""
    for suite, (_, cells) in SUITES.items():
        yield from ((suite, cell) for cell in cells() if set(words) <= {suite, *str(cell).split()})


def run(job):
    suite, cell = job
    warnings.simplefilter("error")
    return calibration_vectors.with_own_bounds(dict(rates(cell, SUITES[suite][0])))


def summary(found):
    """The worst rates are those that lie furthest out once their sampling error is allowed for."""
    for name, every in found.items():
        percents = [rate.percent for rate in every]
        long = [rate for rate in every if rate.cell.length >= LONG]
        highest = max(every, key=lambda rate: rate.low)
        lowest = min(long, key=lambda rate: rate.high, default="")
        usual = "{:.1f}, {:.1f}, {:.1f}".format(*np.percentile(percents, [5, 50, 95]))
        yield name, len(every), usual, highest, lowest, sum(rate.fails for rate in every)


def row_of(suite, name):
    """The row of the table in which a test counts."""
    if suite in ("seasons", "limits"):
        return {"seasons": "deseasoned, any test", "limits": "most series, extreme windows"}[suite]
    for ending, row in ((", pooled", "means over 10 members"), (", power law", "power law, any test")):
        if name.endswith(ending):
            return row
    return name.removesuffix(", one threshold").removesuffix(", one control").removesuffix(", 3 series")


def report(outcomes, verbose):
    """Print the table, from each job and what `run` gave for it."""
    found = defaultdict(list)
    for (suite, cell), own in outcomes:
        for name, every in own.items():
            found[row_of(suite, name)] += every
            for rate in every:
                if rate.fails:
                    print("Out of bounds:", name, rate, flush=True)
        if verbose:
            ranges = (f"{name} {min(every).percent:.1f}-{max(every).percent:.1f}" for name, every in own.items())
            print(suite, cell, *ranges, sep="; ", flush=True)
    header = ("test", "rates", "5th, 50th, 95th centile", "highest", f"lowest, from {LONG:,} points", "out of bounds")
    table("Percent of noise rejected at the 95% level", header, summary(found))


def main(words):
    chosen = list(jobs(words))
    with ProcessPoolExecutor() as pool:
        report(zip(chosen, pool.map(run, chosen), strict=True), verbose=bool(words))
