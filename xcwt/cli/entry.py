"""The entry point: it turns errors and signals into one line and an exit status."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from ..files.interruptions import HOW_TO_RESUME, Terminated
from . import commands, messages

_FAILED = 1
_MISUSED = 2  # click's own status for a usage error
_INTERRUPTED = 130  # 128 + SIGINT, as a shell reports Ctrl-C

# The messages of these are written for users. Any other error is shown with the name of its type.
_EXPECTED_ERRORS = (ValueError, TypeError, OSError, MemoryError, ImportError)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command, and exit. Set XCWT_DEBUG=1 for tracebacks."""
    if arguments is None:
        arguments = sys.argv[1:]
    messages.silence_asyncio()
    try:
        with _stopping_cleanly(), messages.holding_warnings():
            commands.xcwt.main(list(arguments) or ["--help"], prog_name="xcwt", standalone_mode=False)
        messages.show_warnings()
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "xcwt"
        messages.say(f"xcwt: error: {error.format_message()} See {command} --help.")
        sys.exit(_MISUSED)
    except (click.Abort, KeyboardInterrupt) as interrupt:
        notes = _notes_of(interrupt.__context__ if isinstance(interrupt, click.Abort) else interrupt)
        messages.say("; ".join(["xcwt: interrupted", *(notes or ["nothing was written"])]))
        sys.exit(_INTERRUPTED)
    except Exception as error:
        if os.environ.get("XCWT_DEBUG"):
            raise
        text = str(error) if isinstance(error, _EXPECTED_ERRORS) else f"{type(error).__name__}: {error}"
        messages.say("; ".join([f"xcwt: error: {text}", *_notes_of(error)]))
        sys.exit(_FAILED)
    finally:
        messages.drop_warnings()


def _notes_of(error: BaseException | None) -> list[str]:
    """A write that can be resumed says so in a note on the error that ended it."""
    return [note for note in getattr(error, "__notes__", []) if HOW_TO_RESUME in note]


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Treat a queue's kill and a closed terminal as Ctrl-C. A second signal must not cut the clearing up short."""
    signals = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    previous = {number: signal.getsignal(number) for number in signals}
    handled = [number for number in signals if previous[number] != signal.SIG_IGN]  # as nohup leaves SIGHUP

    def interrupt(received: int, _: object) -> None:
        for number in handled:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt if received == signal.SIGINT else Terminated

    for number in handled:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in handled:
            signal.signal(number, previous[number])
