"""Draws the figures of docs/gallery.md into a folder, by running that page's code.

python examples/gallery.py output
"""

import os
import re
import sys
from pathlib import Path

import matplotlib
from PIL import Image

PAGE = Path(__file__).resolve().parents[1] / "docs" / "gallery.md"
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def main(folder):
    matplotlib.use("agg")
    matplotlib.rcParams["savefig.dpi"] = 120
    folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    code = "\n".join(BLOCK.findall(PAGE.read_text()))
    exec(compile(code, PAGE.name, "exec"), {})
    for name in re.findall(r'savefig\("(.*?)"', code):  # a palette makes each a third of the size
        Image.open(name).convert("RGB").quantize(dither=Image.Dither.NONE).save(name, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "output"))
