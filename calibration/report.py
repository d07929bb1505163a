"""The Markdown table of each test's typical and worst rejection rates."""

from collections import defaultdict

import numpy as np

from calibration.rates import LONG_RECORD

COLUMNS = (
    "test",
    "rates",
    "5th, 50th, 95th centile",
    "highest",
    f"lowest, from {LONG_RECORD:,} points",
    "out of bounds",
)
ROW_OF_SUITE = {"seasons": "deseasoned, any test", "limits": "most series, extreme windows"}
ROW_OF_SUFFIX = {", pooled": "means over 10 members", ", power law": "power law, any test"}


def print_report(results, list_cells):
    """Print each rate that is out of bounds, and then the table. `results` yields ((suite, cell), rates by test)."""
    rows = defaultdict(list)
    for (suite, cell), by_test in results:
        for test, rates in by_test.items():
            rows[_row_name(suite, test)] += rates
            for rate in rates:
                if rate.fails:
                    print("Out of bounds:", test, rate, flush=True)
        if list_cells:
            ranges = (f"{test} {min(rates).percent:.1f}-{max(rates).percent:.1f}" for test, rates in by_test.items())
            print(suite, cell, *ranges, sep="; ", flush=True)
    print("\n## Percent of noise rejected at the 95% level\n")
    _print_row(*COLUMNS)
    print("|" + "---|" * len(COLUMNS))
    for name, rates in rows.items():
        _print_row(name, *_summary(rates))


def _row_name(suite, test):
    """The row of the table in which a test counts. Variants of one test share a row."""
    if suite in ROW_OF_SUITE:
        return ROW_OF_SUITE[suite]
    for suffix, row in ROW_OF_SUFFIX.items():
        if test.endswith(suffix):
            return row
    return test.removesuffix(", one threshold").removesuffix(", one control").removesuffix(", 3 series")


def _summary(rates):
    """The entries of a row. The highest rate has the highest lower confidence limit, and conversely for the lowest."""
    centiles = "{:.1f}, {:.1f}, {:.1f}".format(*np.percentile([rate.percent for rate in rates], [5, 50, 95]))
    highest = max(rates, key=lambda rate: rate.lower_limit)
    of_long_records = [rate for rate in rates if rate.cell.length >= LONG_RECORD]
    lowest = min(of_long_records, key=lambda rate: rate.upper_limit, default="")
    return len(rates), centiles, highest, lowest, sum(rate.fails for rate in rates)


def _print_row(*entries):
    print("|", " | ".join(map(str, entries)), "|")
