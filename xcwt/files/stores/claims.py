"""A claim marks a store as unfinished. It names the job, and gives one attempt at that job the right to write.

Each attempt has a key of its own. A task looks for that key before it writes, so a worker that sees another folder
fails at once, and so does one of an attempt that a later one has taken over.
"""

from __future__ import annotations

import json
import uuid
from collections.abc import Collection
from dataclasses import dataclass

from ..locations import CLAIM_PREFIX, claims_among
from ..storage import LAYOUT_ATTRIBUTE
from .jobs import Job
from .objects import ATTRIBUTES, GROUP, Objects


def recorded_jobs(objects: Objects) -> list[str]:
    """Return the job of a finished store, or that of each claim on an unfinished one, as `Job.to_text` gave it."""
    names = objects.names("")
    if GROUP not in names:
        return [(objects.get(key) or b"").decode(errors="replace") for key in claims_among(names)]
    try:
        return [str(json.loads(json.loads(objects.get(ATTRIBUTES) or b"")[LAYOUT_ATTRIBUTE])["job"])]
    except (ValueError, KeyError, TypeError):
        return [""]


def difference(objects: Objects, job: Job) -> str | None:
    """Return how the job that wrote to a store differs from this one; None if it is the same."""
    differences = (job.difference_from(text) for text in recorded_jobs(objects) or [""])
    return next(filter(None, differences), None)


@dataclass(frozen=True)
class Claim:
    """One attempt's right to write to a store."""

    objects: Objects
    key: str

    @classmethod
    def take(cls, objects: Objects, job_text: str, seen: Collection[str]) -> Claim:
        """Claim a store, in place of any earlier attempts. `seen` are the names at its root when it was judged.

        Of two attempts that start together, at least one sees the other's key, and withdraws.
        """
        claim = cls(objects, CLAIM_PREFIX + uuid.uuid4().hex)
        claim.record(job_text)
        arrived = objects.names("") - {claim.key, *seen}
        if claims_among(arrived) or GROUP in arrived:
            claim.release()
            raise FileExistsError(f"another job has begun to write {objects}; write to another name")
        objects.delete(claims_among(seen))
        return claim

    def record(self, job_text: str) -> None:
        """Say which job the store's chunks belong to."""
        self.objects.put({self.key: job_text.encode()})

    def check(self) -> None:
        """Raise unless this process sees the claim."""
        if self.objects.get(self.key) is None:
            raise OSError(
                f"this worker cannot see the unfinished store {self.objects}, or another job has taken it over; "
                "write to a place that all the workers share, and from one job at a time"
            )

    def release(self) -> None:
        """Delete the claim."""
        self.objects.delete([self.key])
