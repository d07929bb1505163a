"""Joins the time chunks of a large input in bounded memory, whatever Dask graph computes that input.

A transform needs whole series, so an input that is chunked along time must be rechunked: this is called a join. The
first whole series needs every time chunk, so Dask's local schedulers would hold the whole input at once. The same
happens to an anomaly, whose chunks wait for the climatology. Here each task of the graph runs once, unchanged, inside a
wrapper that hands the task's result to `spill`. A cluster's workers spill to disk by themselves.
"""

from __future__ import annotations

import sys
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import dask
import dask.array
import numpy as np
from dask.base import tokenize
from dask.callbacks import Callback
from dask.core import istask
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.optimization import cull

from . import spill
from .plan import chunk_limit, meta_of

_CHUNKS_IN_MEMORY = 2  # times Dask's `array.chunk-size`: enough that a result which is used at once never spills

Key = Any  # Dask's name of a task


def memory_budget() -> int:
    """Return how many bytes of task results may wait in memory before some are moved to disk."""
    return _CHUNKS_IN_MEMORY * chunk_limit()


@dataclass(frozen=True)
class Join:
    """The size of an input whose time chunks must be joined."""

    nbytes: int
    columns: int  # groups of series that share no chunk, and so are joined one after another


def large_joins(source: Any, time: int) -> list[Join]:
    """Return a list with the array's `Join` along the axis `time`; empty if the join is sure to fit in memory."""
    if not isinstance(source, dask.array.Array) or source.numblocks[time] == 1:
        return []
    one_series = source.size == source.shape[time]  # which must fit in memory anyway
    if one_series or source.nbytes <= memory_budget():
        return []
    return [Join(int(source.nbytes), source.npartitions // source.numblocks[time])]


def bounded(arrays: Sequence[dask.array.Array], joins: Sequence[Join]) -> list[dask.array.Array]:
    """Return arrays with the same values, which are computed in bounded memory if `joins` is not empty.

    The arrays' blocks must broadcast. Corresponding blocks are loaded together, so that no block waits for another in
    memory that the budget does not count.
    """
    if not joins or _on_cluster(arrays):
        return list(arrays)
    layer = _BoundedLayer(arrays, joins)
    first, *others = layer.names
    # One layer serves all the arrays, but Dask wants a layer under each array's name.
    layers: dict[str, Layer] = {first: layer, **{name: MaterializedLayer({}) for name in others}}
    graph = HighLevelGraph(layers, {first: set(), **{name: {first} for name in others}})
    return [
        dask.array.Array(graph, name, x.chunks, meta=meta_of(x.ndim, x.dtype))
        for name, x in zip(layer.names, arrays, strict=True)
    ]


def arrays_behind(layer: Layer) -> dict[str, dask.array.Array]:
    """Return the original arrays of a layer from `bounded`, keyed by their new names; empty for any other layer."""
    return dict(zip(layer.names, layer.arrays, strict=True)) if isinstance(layer, _BoundedLayer) else {}


def _on_cluster(arrays: Sequence[dask.array.Array]) -> bool:
    """Return whether a cluster is the scheduler, or holds some of the input."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return False
    scheduler = dask.config.get("scheduler", None)
    if scheduler in ("dask.distributed", "distributed") or isinstance(scheduler, distributed.Client):
        return True
    layers = (layer for x in arrays for layer in x.dask.layers.values() if layer.is_materialized())
    return any(distributed.futures_of(list(layer.values())) for layer in layers)


@dataclass(frozen=True, eq=False)
class _Wrapped:
    """A task of the input's graph, whose result may spill to disk. `dask.get` runs it, so its form does not matter."""

    key: Key
    task: Any
    dependencies: tuple[Key, ...]
    policy: spill.Policy

    def __call__(self, *results: Any) -> Any:
        inputs = [_loaded(result) for result in results]
        graph = {key: (partial(_identity, one),) for key, one in zip(self.dependencies, inputs, strict=True)}
        # No callbacks: a progress bar would count this as a computation of its own.
        value = dask.get({**graph, self.key: self.task}, self.key, callbacks=())
        for one, result in zip(inputs, results, strict=True):
            if value is one:  # many tasks only pass a chunk on, which must not spill twice
                return result
        return spill.hold(value, self.policy) if istask(self.task) else value  # plain data stay in the graph anyway


def _identity(value: Any) -> Any:
    """Return the value. As a task, this keeps Dask from reading a bare value as a key or as another task."""
    return value


def _loaded(result: Any, *companions: Any) -> Any:
    """Return a task's result, from disk if it was spilled. The `companions` only make Dask wait for their tasks."""
    return result.load() if isinstance(result, spill.Held) else result


def _discard_after_failure(graph: Any, state: dict[str, Any], failed: bool) -> None:
    """Free a failed computation's results now, since a notebook's last traceback would keep them all alive."""
    for result in list(state.get("cache", {}).values()) if failed else ():
        if isinstance(result, spill.Held):
            result.discard()


_CLEAN_UP = Callback(finish=_discard_after_failure)


def _annotations_of(arrays: Sequence[dask.array.Array]) -> dict[str, Any]:
    """Return the ``dask.annotate`` annotations in the arrays' graphs, merged for the one layer that replaces them.

    As when Dask fuses layers, the most retries, the highest priority and the most of each resource win.
    """
    merged = dict(dask.get_annotations())
    layers = {name: layer for x in arrays for name, layer in x.dask.layers.items()}
    for layer in layers.values():
        for name, annotation in (layer.annotations or {}).items():
            for value in map(annotation, layer) if callable(annotation) else [annotation]:
                if name in merged and name in ("retries", "priority"):
                    value = max(merged[name], value)
                elif name in merged and name == "resources":
                    value = {key: max(merged[name].get(key, 0), value.get(key, 0)) for key in {*merged[name], *value}}
                merged[name] = value
    return merged


class _BoundedLayer(Layer):
    """The wrapped tasks. They are made when Dask culls the layer, and so only for the blocks that are wanted."""

    has_legacy_tasks = True  # they are plain tuples; without this, Dask would make them all to find that out

    def __init__(self, arrays: Sequence[dask.array.Array], joins: Sequence[Join]) -> None:
        super().__init__(annotations=_annotations_of(arrays))
        self.arrays, self._joins = list(arrays), list(joins)
        self._budget = memory_budget()
        self._folder = dask.config.get("temporary-directory", None)
        token = tokenize([x.name for x in arrays])
        self.names = [f"xcwt-joined-{tokenize(token, number)}" for number in range(len(arrays))]

    def get_output_keys(self) -> set[Key]:
        return {
            (name, *block) for name, x in zip(self.names, self.arrays, strict=True) for block in np.ndindex(x.numblocks)
        }

    def is_materialized(self) -> bool:
        return False

    def cull(self, keys: set[Key], all_hlg_keys: Collection[Key]) -> tuple[Layer, dict[Key, set[Key]]]:
        tasks = self._tasks([key for key in keys if isinstance(key, tuple) and key[0] in self.names])
        dependencies = {key: set(task[1:]) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), dependencies

    def __getitem__(self, key: Key) -> Any:
        return self._all_tasks[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._all_tasks)

    def __len__(self) -> int:
        return len(self._all_tasks)

    @cached_property
    def _all_tasks(self) -> dict[Key, tuple[Any, ...]]:
        return self._tasks(self.get_output_keys())

    def _tasks(self, wanted: Collection[Key]) -> dict[Key, tuple[Any, ...]]:
        if not wanted:
            return {}
        _CLEAN_UP.register()
        sources = {key: self._sources(key) for key in sorted(wanted)}
        needed = sorted({source for own in sources.values() for source in own})
        graph = HighLevelGraph.merge(*(x.dask for x in self.arrays))
        tasks, dependencies = cull(dict(dask.array.Array.__dask_optimize__(graph, needed)), needed)

        # New keys, because the same task may also stand unwrapped elsewhere in the user's computation.
        prefix = f"xcwt-input-{tokenize(self.names, list(sources))}"
        renamed: dict[Hashable, Key] = {key: (prefix, n) for n, key in enumerate(sorted(tasks, key=str))}
        policy = self._policy(fraction=len(wanted) / sum(x.npartitions for x in self.arrays))
        wrapped: dict[Key, tuple[Any, ...]] = {}
        for key, task in tasks.items():
            own = tuple(sorted(set(dependencies[key]), key=str))
            wrapped[renamed[key]] = (_Wrapped(key, task, own, policy), *(renamed[other] for other in own))
        for key, own_sources in sources.items():
            wrapped[key] = (_loaded, *(renamed[source] for source in own_sources))
        return wrapped

    def _sources(self, key: Key) -> list[Key]:
        """Return the key of the original block for `key`, and then the one matching block of each other array.

        An array is left out if several of its blocks match.
        """
        own, block = self.arrays[self.names.index(key[0])], key[1:]
        sources = [(own.name, *block)]
        for other in self.arrays:
            counts = list(zip(other.numblocks, own.numblocks, strict=True))
            if other is not own and all(theirs in (1, ours) for theirs, ours in counts):
                sources.append((other.name, *(min(i, n - 1) for i, n in zip(block, other.numblocks, strict=True))))
        return sources

    def _policy(self, fraction: float) -> spill.Policy:
        """Return the spill policy of a computation that needs this fraction of the blocks."""
        input_bytes = int(fraction * sum(join.nbytes for join in self._joins))
        largest_group_bytes = int(fraction * max(join.nbytes // join.columns for join in self._joins))
        folder = dask.config.get("temporary-directory", None) or self._folder
        return spill.Policy(
            self._budget, str(folder) if folder else None, input_bytes, largest_group_bytes - self._budget
        )
