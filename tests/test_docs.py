"""Every Python block, and every xcwt command in a shell block, runs: each page from top to bottom."""

import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import xcwt
from xcwt.accessors import ResultAccessor, TransformAccessor
from xcwt.cli import main
from xcwt.plot import Plot

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))] if "```python" in page.read_text()
]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "page"}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            for words in (shlex.split(line, comments=True) for line in code.splitlines() if line.startswith("xcwt ")):
                main(words[1:])
    plt.close("all")
    assert "xcwt" in names


@pytest.mark.slow
def test_the_manual_builds_without_warnings(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "-q", "-d", tmp_path], cwd=ROOT, check=True)
    assert "Scales an octave" in (tmp_path / "api" / "index.html").read_text()


def test_the_readme_links_every_page():
    readme = (ROOT / "README.md").read_text()
    assert all(f"docs/{page.name}" in readme for page in (ROOT / "docs").glob("*.md"))


def methods_of(prefix, cls):
    return {
        f"{prefix}.{name}": f for name, f in inspect.getmembers(cls, inspect.isfunction) if not name.startswith("_")
    }


def as_written(function):
    """A signature as the API page gives it: with its defaults, but without `self` or annotations."""
    parameters = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]
    return str(inspect.Signature(bare)).replace("'", '"')


def test_the_api_page_gives_every_public_name_with_its_signature():
    page = " ".join((ROOT / "docs" / "api.md").read_text().split())
    public = {f"xcwt.{name}": getattr(xcwt, name) for name in xcwt.__all__}
    public |= {"da.cwt": TransformAccessor.__call__, "w.cwt.plot": Plot.__call__}
    public |= methods_of("w.cwt", ResultAccessor) | methods_of("w.cwt.plot", Plot)
    public |= methods_of("wavelet", xcwt.Wavelet) | methods_of("bank", xcwt.AtrousBank)
    expected = [name + as_written(value) if callable(value) else name for name, value in public.items()]
    assert [text for text in expected if text not in page] == []


def test_the_citation_has_the_version():
    assert f"\nversion: {xcwt.__version__}\n" in (ROOT / "CITATION.cff").read_text()
