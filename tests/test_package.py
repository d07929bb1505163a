import ast
import graphlib
import re
import subprocess
import sys
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest
from samples import field

import xcwt
from xcwt.cli import main

PACKAGE = Path(xcwt.__file__).parent
ROOT = PACKAGE.parent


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


# The folders within two of the layers, from the top down.
FOLDERS = {
    "labelled": ["analyses", "transforms", "nulls", "result", "inputs"],
    "stats": ["multiplicity", "uneven", "coherence", "pooled", "power", "gaps", "noise"],
}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def names_imported_by(path):
    """The full name of everything that a file imports, wherever in the file."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            origin = "" if isinstance(node, ast.Import) else "." * node.level + (node.module or "")
            origin = origin and resolve_name(origin, package) + "."
            yield from (origin + alias.name for alias in node.names)


def imported_by(path, within="xcwt"):
    """The libraries that a file imports, and the parts of the package `within`."""
    return {name.removeprefix(f"{within}.").split(".")[0] for name in names_imported_by(path)}


def parts_of(folder):
    return {path.stem for path in folder.iterdir() if not path.name.startswith(("_", "py."))}


def test_every_file_is_in_a_layer():
    assert parts_of(PACKAGE) == set(LAYERS)
    assert {layer: parts_of(PACKAGE / layer) for layer in FOLDERS} == {k: set(v) for k, v in FOLDERS.items()}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_downwards(layer):
    above = list(LAYERS)[: list(LAYERS).index(layer)]
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        assert not imported_by(path) & {*above, *LAYERS[layer]}, path


@pytest.mark.parametrize("layer", FOLDERS)
def test_imports_point_downwards_within_a_layer(layer):
    for place, folder in enumerate(FOLDERS[layer]):
        for path in PACKAGE.glob(f"{layer}/{folder}/*.py"):
            assert not imported_by(path, f"xcwt.{layer}") & set(FOLDERS[layer][:place]), path


@pytest.mark.parametrize("package", ["xcwt", "calibration"])
def test_no_modules_import_each_other_even_late(package):
    paths = {module_name(path): path for path in (ROOT / package).rglob("*.py")}
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in names_imported_by(path)} & paths.keys()
        for module, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(paths) > 0


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_analysis_asks_for_the_kind_of_record():
    for path in PACKAGE.glob("labelled/analyses/*.py"):
        assert not re.search(r"is_uneven|is_vector|EvenPair|UnevenPair|grid_step", path.read_text("utf-8")), path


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
