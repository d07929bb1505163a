"""Tells whether two writes, perhaps in different processes, would give a store the same values."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ..._version import __version__
from ...chunked.mapping import Array, is_lazy
from ..storage import LAYOUT_ATTRIBUTE
from .graphs import Survey, checksum, digest


@dataclass(frozen=True)
class Job:
    """Digests of all that decides a store's values. Finding them computes nothing, and reads no input."""

    recipe: str
    labels: str  # the coordinates, attributes, types and chunks
    inputs: str  # the name, size and time of change of each file that is read
    # Either of the last two proves that the computation is the same. Dask's names may be random. The content of the
    # tasks is the same in every process, but changes with the state of a library's function, or with a log file.
    names: str
    tasks: str

    @classmethod
    def of(cls, recipe: str, labels: Mapping[str, bytes], data: Mapping[str, Array], sources: Iterable[Path]) -> Job:
        """Return the job that writes these labels and data."""
        lazy = {name: array for name, array in sorted(data.items()) if is_lazy(array)}
        in_memory = {name: checksum(array) for name, array in sorted(data.items()) if not is_lazy(array)}
        survey = Survey.of(list(lazy.values()), sources)
        return cls(
            recipe=digest(recipe),
            labels=digest((__version__, sorted((key, label_digest(key, stored)) for key, stored in labels.items()))),
            inputs=digest(survey.input_versions),
            names=digest((in_memory, {name: array.name for name, array in lazy.items()}, survey.script_digests)),
            tasks=digest((in_memory, list(lazy), survey.task_digests)),
        )

    def to_text(self) -> str:
        """Return the digests as a store holds them."""
        return " ".join(dataclasses.astuple(self))

    def difference_from(self, text: str) -> str | None:
        """Return how a recorded job differs from this one, in words that follow "was written"; None if not at all."""
        digests = text.split()
        if len(digests) != len(dataclasses.fields(self)):
            return "by a job that left no record of itself"
        other = Job(*digests)
        if other.recipe != self.recipe:
            return "with another recipe, or from another variable"
        if other.inputs != self.inputs:
            return "from input files that have changed since, or from other files"
        if other.labels != self.labels:
            return "with other coordinates, attributes or chunks, or by another release of xcwt"
        if other.names != self.names and other.tasks != self.tasks:
            return "from other input values, or by other steps"
        return None


def label_digest(key: str, stored: bytes) -> str:
    """Return the digest of a coordinate's chunk or of metadata, without two lists whose order is left to chance."""
    if not key.endswith(".zattrs"):
        return digest(stored)
    attrs = {name: value for name, value in json.loads(stored).items() if name not in ("coordinates", LAYOUT_ATTRIBUTE)}
    return digest(json.dumps(attrs, sort_keys=True))
