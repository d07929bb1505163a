"""Tells a job that was cut short, whose finished chunks are worth keeping, from one that failed or was abandoned."""

from __future__ import annotations

from concurrent.futures import BrokenExecutor, CancelledError

HOW_TO_RESUME = "run the same job with resume=True, or --resume"


class Terminated(KeyboardInterrupt):
    """The command got SIGTERM or SIGHUP, as a queue sends at its time limit. It unwinds as Ctrl-C does."""


def was_cut_short(error: BaseException) -> bool:
    """Return whether an error means that the process was told to end, or that its cluster was lost."""
    is_from_cluster = type(error).__module__.partition(".")[0] == "distributed"
    return is_from_cluster or isinstance(error, Terminated | SystemExit | CancelledError | BrokenExecutor)
