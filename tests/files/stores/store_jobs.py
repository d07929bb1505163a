"""Jobs that can be interrupted, and that note each block of coefficients that they compute.

Run as a script, it is the xcwt command. It then logs those blocks to the file $BLOCK_LOG, in workers too, and sends
the signal $SIGNAL to all its processes when the log reaches $SIGNAL_AT lines.
"""

import contextlib
import os
import subprocess
import sys
import zlib
from pathlib import Path

import dask
import pytest

from xcwt.chunked import mapping
from xcwt.cli import main

transform_block = mapping.transform_block


def noting(note):
    """The core's transform, which first passes a name for its block of coefficients to `note`."""

    def noted(block, spec, rows, **parts):
        if len(rows):
            note(f"{zlib.crc32(block.tobytes())}-{rows.start}")
        return transform_block(block, spec, rows, **parts)

    return noted


@contextlib.contextmanager
def computed_blocks(fail_after=None, error=None):
    """Yield the list of the blocks that are computed, one at a time. After `fail_after` of them, `error` is raised."""
    blocks = []

    def note(name):
        if len(blocks) == fail_after:
            raise error or OSError("the job broke")
        blocks.append(name)

    with pytest.MonkeyPatch.context() as patch, dask.config.set(scheduler="synchronous"):
        patch.setattr(mapping, "transform_block", noting(note))
        yield blocks


def interrupt(w, target, after=5, **options):
    """Write a part of a store, and return the blocks that were computed."""
    with computed_blocks(after) as blocks, pytest.raises(OSError, match="the job broke"):
        w.cwt.to_zarr(target, **{"resume": True, **options})
    return blocks


def run_command(line, signal_at=0, signal=9, **environment):
    """Run the command in a process group of its own, with small chunks and two threads."""
    settings = {"BLOCK_LOG": os.path.abspath("blocks.log"), "SIGNAL_AT": str(signal_at), "SIGNAL": str(int(signal))}
    settings |= {"DASK_ARRAY__CHUNK_SIZE": "256KiB", "DASK_NUM_WORKERS": "2", "PYTHONHASHSEED": "random"}
    return subprocess.run(
        [sys.executable, __file__, *line.split()],
        env={**os.environ, **settings, **environment},
        start_new_session=True,
        capture_output=True,
        text=True,
    )


def logged_blocks():
    return Path(os.environ.get("BLOCK_LOG", "blocks.log")).read_text().split()


def files_of(store):
    """The bytes of each file of a store, but for the two that record its job."""
    paths = (path for path in Path(store).rglob("*") if path.is_file())
    files = {str(path.relative_to(store)): path.read_bytes() for path in paths}
    return {name: data for name, data in files.items() if name not in (".zattrs", ".zmetadata")}


def _log(name):
    with open(os.environ["BLOCK_LOG"], "a") as log:
        print(name, file=log)
    if 0 < int(os.environ["SIGNAL_AT"]) <= len(logged_blocks()):
        os.environ["SIGNAL_AT"] = "0"
        os.killpg(0, int(os.environ["SIGNAL"]))


if __name__ in ("__main__", "__mp_main__"):  # the second is its name in a worker
    mapping.transform_block = noting(_log)
if __name__ == "__main__":
    main()
