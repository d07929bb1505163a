"""Which tests run on which cells. A job is the name of a suite with one of its cells."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from calibration.grids import full_grid, reduced_grid
from calibration.rates import rejection_rates
from calibration.suites import looks, partial_coherence, pooled, seasons, single, uneven, uneven_pairs, vectors


class Suite(NamedTuple):
    outcomes: Callable  # as `rejection_rates` takes it
    cells: Callable  # returns the suite's cells


SUITES = {
    "single": Suite(single.outcomes, full_grid),
    "looks": Suite(looks.outcomes, reduced_grid),
    "pooled": Suite(pooled.outcomes, partial(reduced_grid, 0.5)),
    "partial": Suite(partial_coherence.outcomes, partial(reduced_grid, 0.4)),
    "limits": Suite(
        partial(partial_coherence.outcomes, cases=partial_coherence.EXTREME_CASES), partial_coherence.extreme_cells
    ),
    "seasons": Suite(seasons.outcomes, seasons.cells),
    "uneven": Suite(uneven.outcomes, uneven.cells),
    "uneven-pairs": Suite(uneven_pairs.outcomes, uneven_pairs.cells),
    "vectors": Suite(vectors.outcomes, vectors.cells),
}


def select_jobs(words=()):
    """Yield the jobs that have all the words, in the suite's name or the cell's description."""
    for name, suite in SUITES.items():
        yield from ((name, cell) for cell in suite.cells() if set(words) <= {name, *str(cell).split()})


def run_job(job):
    """The rejection rates of a job, by test. Any warning is an error."""
    name, cell = job
    warnings.simplefilter("error")
    rates = rejection_rates(cell, SUITES[name].outcomes)
    return vectors.with_pointwise_bounds(rates) if name == "vectors" else rates
