"""The command ``xcwt``."""

from .commands import main

__all__ = ["main"]
