"""The examples run as written, and the papers' values that reproduce stay reproduced."""

import runpy
import subprocess
import sys
from pathlib import Path

import masuda_2002
import nbformat
import numpy as np
import pytest
import shensa_1993
import vrhel_lee_unser
import yi_xin_yin_2018
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.slow
def test_demo(tmp_path):
    printed = subprocess.check_output([sys.executable, EXAMPLES / "demo.py", tmp_path], text=True)
    errors = [float(line.split()[-1]) for line in printed.splitlines() if "relative error" in line]
    assert len(errors) == 2
    assert max(errors) < 1e-5
    assert (tmp_path / "summary.png").exists()


@pytest.mark.slow
@pytest.mark.xdist_group("cluster")
def test_cluster_job(tmp_path):
    subprocess.run([sys.executable, EXAMPLES / "cluster_job.py", tmp_path], check=True, timeout=180)
    assert {path.name for path in tmp_path.iterdir()} == {"band.nc", "spectrum.nc"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["masuda_2002", "vrhel_lee_unser", "shensa_1993", "yi_xin_yin_2018"])
def test_paper_script(name, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, str(tmp_path)])
    runpy.run_path(str(EXAMPLES / "papers" / f"{name}.py"), run_name="__main__")
    assert "published" in capsys.readouterr().out.lower()


def test_masuda_under_one_percent_with_100_scales():
    error, without_residuals = masuda_2002.reconstruction_error(100)
    assert error < 0.01
    assert without_residuals > 0.5


def test_vrhel_finest_scales_and_error_law():
    for case, published in vrhel_lee_unser.PUBLISHED.items():
        assert vrhel_lee_unser.finest(*case) == pytest.approx(published, rel=0.03)
    for degree in (1, 3, 5):
        assert vrhel_lee_unser.error_law(degree)[1] == pytest.approx(degree + 1, rel=0.02)


@pytest.mark.parametrize("case", [case for case in shensa_1993.TABLE_6_1 if case != ("adjoint", 0.125, 8)], ids=str)
def test_shensa_table_6_1_for_an_impulse(case):
    error = shensa_1993.one_pass(*case)[0]
    assert error == pytest.approx(shensa_1993.TABLE_6_1[case][0], abs=0.05 if case == ("frame", 0.5, 4) else 0.015)


@pytest.mark.parametrize("kind", shensa_1993.TABLE_6_2)
def test_shensa_table_6_2_up_to_50_iterations(kind):
    ours = [shensa_1993.iterated(kind, count) for count in shensa_1993.ITERATIONS[:5]]
    np.testing.assert_allclose(ours, shensa_1993.TABLE_6_2[kind][:5], rtol=0.1)


@pytest.mark.parametrize("method", ["direct", "fft"])
def test_yi_table_1(method):
    for case, published in yi_xin_yin_2018.PUBLISHED.items():
        error = yi_xin_yin_2018.amplitude_error(*case, method)
        assert error < 1e-9 if published < 1e-9 else published < error < 1.5 * published
