import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest
from samples import field

import xcwt
from xcwt.cli import main

PACKAGE = Path(xcwt.__file__).parent


def test_importing_and_the_commands_help_load_nothing_heavy():
    code = "import sys, xcwt.cli; xcwt.cli.main(['--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "distributed", "dask.array", "scipy.fft", "netCDF4"} & set(loaded)


# From the top down, each with the libraries that it must not know of.
LAYERS = {
    "cli": set(),
    "accessors": {"click", "dask", "matplotlib"},
    "plot": {"click", "dask", "netCDF4"},
    "files": {"click", "matplotlib"},
    "labelled": {"click", "matplotlib", "netCDF4"},
    "chunked": {"click", "matplotlib", "netCDF4", "xarray", "pandas"},
    "stats": {"click", "matplotlib", "netCDF4", "xarray", "pandas", "dask"},
    "timeaxis": {"click", "matplotlib", "netCDF4", "dask"},
    "core": {"click", "matplotlib", "netCDF4", "xarray", "pandas", "dask"},
}


def imported_by(path):
    """The layers and the libraries that a file imports, wherever in it."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            origin = "" if isinstance(node, ast.Import) else "." * node.level + (node.module or "")
            origin = origin and resolve_name(origin, package) + "."
            yield from ((origin + alias.name).removeprefix("xcwt.").split(".")[0] for alias in node.names)


def test_every_file_is_in_a_layer():
    assert {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "py."))} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_downwards(layer):
    above = list(LAYERS)[: list(LAYERS).index(layer)]
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        assert not set(imported_by(path)) & {*above, *LAYERS[layer]}, path


def test_the_public_names():
    """These are promised to keep working. Add to them with care, and never take one away."""
    wavelets = {"Wavelet", "Morlet", "Paul", "DOG", "Morse", "VelocityResponse"}
    others = {"cross", "coherence", "open_dataset", "finest_scale", "AtrousBank", "__version__"}
    others |= {"band_coherence", "global_coherence", "multiple_coherence", "fdr", "read_table"}
    assert set(xcwt.__all__) == wavelets | others
    assert all(hasattr(xcwt, name) for name in xcwt.__all__)
    statistics = {
        "power",
        "phase",
        "entropy",
        "reliable",
        "significance",
        "significant",
        "global_spectrum",
        "band_power",
        "band_mean",
        "p_value",
        "ellipse",
    }
    methods = {name for name in dir(field(9).cwt().cwt) if not name.startswith("_")}
    assert methods == statistics | {"inverse", "plot", "to_netcdf", "to_zarr"}


def test_a_missing_extra_names_the_install_command(monkeypatch, tmp_path, capsys):
    w = field(20)[:, 1, 1].cwt()
    for module in ("matplotlib", "zarr", "distributed"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        w.cwt.plot()
    with pytest.raises(ImportError, match=r'pip install "\.\[zarr\]"'):
        w.cwt.to_zarr(tmp_path / "w.zarr")
    with pytest.raises(SystemExit):
        main(["transform", "in.nc", str(tmp_path / "w.nc"), "--workers", "2"])
    assert 'pip install ".[distributed]"' in capsys.readouterr().err
