"""The limits on a network of stations that is put on one time axis."""

from __future__ import annotations

MOST_CELLS = 500_000_000  # stations x times x variables: 4 GB in double precision
_SMALL = 10_000_000  # cells: a network of up to so many may be as sparse as it likes
_SPARSEST = 100  # cells for each row, in a larger one


def check_size(source: object, stations: int, times: int, rows: int, variables: int = 1) -> None:
    """Refuse a network that would be too large, or nearly all gaps. `source` names its file."""
    cells = stations * times
    shape = f"{source} has {stations:,} stations and {times:,} distinct times"
    if cells * variables > _SMALL and cells > _SPARSEST * rows:
        raise ValueError(
            f"{shape}, but only {rows:,} rows, so over {1 - 1 / _SPARSEST:.0%} of the network would be gaps; "
            "round the stamps to one step, or split the file by station or by era"
        )
    if cells * variables > MOST_CELLS:
        raise ValueError(
            f"{shape}, which for {variables} variable(s) passes the limit of {MOST_CELLS:,} values; "
            "split the file by station"
        )
