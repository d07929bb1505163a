"""Draws the figures of the README and of docs/gallery.md into a folder, by running those pages' code.

python examples/gallery.py output
"""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib

ROOT = Path(__file__).resolve().parents[1]
PAGES = (ROOT / "README.md", ROOT / "docs" / "gallery.md")
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def main(folder):
    matplotlib.use("agg")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for page in PAGES:
            code = "\n".join(BLOCK.findall(page.read_text()))
            exec(compile(code, page.name, "exec"), {})
        for picture in Path().glob("*.png"):
            shutil.copy(picture, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "output").resolve())
