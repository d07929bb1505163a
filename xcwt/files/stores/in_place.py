"""Writes a store at a URL or into a store object. Neither can be renamed into place, so nothing there is replaced."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from .. import locations
from ..interruptions import HOW_TO_RESUME
from ..locations import Location, StorageOptions
from . import claims, filling
from .claims import Claim
from .contents import Contents
from .objects import GROUP
from .zarr_objects import StoreObjects, as_store

_START_AGAIN = "to start again, delete it, or pass --overwrite to the command"


@dataclass(frozen=True)
class InPlace:
    """A store that is written where it will stay, and what to do if an unfinished write is there."""

    objects: StoreObjects
    resume: bool
    start_over: bool

    @classmethod
    def check(cls, target: Location, storage_options: StorageOptions, resume: bool, start_over: bool) -> InPlace:
        """Return the target, if it may be written."""
        store = as_store(target, storage_options)
        if store.read_only or not (store.supports_writes and store.supports_deletes and store.supports_listing):
            raise ValueError(
                f"cannot write to this {type(store).__name__}, which does not allow writing, listing and deleting; "
                "open it for writing, or write to a folder and copy that"
            )
        objects = StoreObjects(store, target if isinstance(target, str) else str(store))
        in_place = cls(objects, resume, start_over)
        in_place._refuse_if_taken(objects.names(""), may_be_finished=resume)
        return in_place

    def _refuse_if_taken(self, names: Collection[str], may_be_finished: bool) -> None:
        if GROUP in names and not may_be_finished:
            raise FileExistsError(
                f"{self.objects} holds a complete store, which cannot be replaced safely there; "
                "write to another name, or delete it first"
            )
        if not names or GROUP in names:
            return
        if not locations.claims_among(names):
            raise FileExistsError(f"{self.objects} already holds {min(names)!r}; write to a name that is not in use")
        if not (self.resume or self.start_over):
            raise FileExistsError(
                f"{self.objects} holds a write that is running or did not finish; to go on from it, {HOW_TO_RESUME}; "
                + _START_AGAIN
            )

    def write(self, contents: Contents) -> None:
        """Write the store; or under `resume`, as much of it as an earlier attempt at the same job has not."""
        if self.resume and filling.is_finished(self.objects, contents):
            return
        claim = self._claim(contents)
        try:
            filling.fill(contents, claim)
        except BaseException as error:
            error.add_note(f"{self.objects} keeps the chunks that are done; to go on, {HOW_TO_RESUME}")
            raise

    def _claim(self, contents: Contents) -> Claim:
        names = self.objects.names("")
        difference = claims.difference(self.objects, contents.job) if names and self.resume else None
        # This job's own store may have lost chunks since it was finished, and then gets them back.
        self._refuse_if_taken(names, may_be_finished=self.resume and difference is None)
        if difference:
            raise ValueError(
                f"cannot resume: the unfinished store {self.objects} was written {difference}; "
                "run that job as it was, or to start again, delete the store or pass --overwrite without --resume"
            )
        if self.resume or not names:
            return Claim.take(self.objects, contents.job.to_text(), names)
        # Until the other job's chunks are gone, the claim names no job, so that a kill cannot pass them off as ours.
        claim = Claim.take(self.objects, "", names)
        metadata = {name for name in names if name.startswith(".")}
        self.objects.delete(metadata)
        self.objects.delete_folders(names - metadata)
        claim.record(contents.job.to_text())
        return claim
