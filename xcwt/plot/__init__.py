"""Figures of results."""

from .figures import Plot

__all__ = ["Plot"]
