"""What the command says on stderr. Warnings wait until the arguments have proved good, so a mistake gives one line."""

from __future__ import annotations

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import click

_held_warnings: list[str] = []


def say(text: str) -> None:
    """Print a message as one line."""
    line = re.sub(r"\s*[\r\n]+\s*", " ", text.strip())
    with suppress(OSError):  # after a hangup there is no terminal
        click.echo(line, err=True)


def silence_asyncio() -> None:
    """asyncio logs each wait that Dask abandons after an interrupt, and each connection that s3fs leaves at exit."""
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)


@contextmanager
def holding_warnings() -> Iterator[None]:
    """Keep warnings back for `show_warnings`."""

    def hold(message: Warning | str, *_: object, **__: object) -> None:
        _held_warnings.append(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = hold
        yield


def show_warnings() -> None:
    """Print the warnings that were kept back, each once."""
    for message in dict.fromkeys(_held_warnings):
        say(f"xcwt: warning: {message}")
    drop_warnings()


def drop_warnings() -> None:
    """Forget the warnings that were kept back."""
    _held_warnings.clear()
