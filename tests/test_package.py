"""The layers, and what an installed daycurve holds."""

import ast
import doctest
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name

import pytest
from needs import ROOT, program

LAYERS = ["models", "stream", "connectors", "service"]


def sources(layer):
    return [
        path
        for path in (ROOT / layer).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    ]


def imports(path):
    package = ".".join(["daycurve", *path.parent.relative_to(ROOT).parts])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_only_those_below_it(layer):
    above = tuple(f"daycurve.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])
    found = {
        (path.name, name)
        for path in sources(layer)
        if path.suffix == ".py"
        for name in imports(path)
    }
    assert found
    assert {(file, name) for file, name in found if name.startswith(above)} == set()


def modules(layers):
    return [path for layer in layers for path in sources(layer) if path.suffix == ".py"]


def test_no_modules_import_each_other_in_a_circle():
    named = {
        ".".join(["daycurve", *path.relative_to(ROOT).with_suffix("").parts]): path
        for path in modules(LAYERS)
    }
    graph = {
        module: {part for name in imports(path) for part in (name, name.rpartition(".")[0])}
        for module, path in named.items()
    }
    assert "daycurve.stream.records" in graph["daycurve.stream.engine"]
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("layer", LAYERS)
def test_no_two_classes_share_a_name(layer):
    """Within a layer, or with one below it."""
    files = defaultdict(list)
    for path in modules(LAYERS[: LAYERS.index(layer) + 1]):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ClassDef):
                files[node.name].append(path.relative_to(ROOT))
    shared = {name: paths for name, paths in files.items() if paths[1:]}
    assert files
    assert {name: paths for name, paths in shared.items() if paths[-1].parts[0] == layer} == {}


@pytest.mark.parametrize(
    "path",
    [
        p
        for layer in LAYERS
        for p in sources(layer)
        if p.suffix == ".py" and ">>> " in p.read_text()
    ],
    ids=lambda path: path.name,
)
def test_the_examples_in_docstrings_hold(path):
    module = import_module(".".join(["daycurve", *path.relative_to(ROOT).with_suffix("").parts]))
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_help_imports_no_heavy_library():
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
    script += "from daycurve.service.cli import main; main(['--help'])"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "typer" in loaded
    assert {"scipy", "pandas", "pyarrow", "river", "sqlalchemy", "fastapi", "kafka"}.isdisjoint(
        loaded
    )


def test_a_replay_bins_without_importing_the_models():
    script = "import sys, daycurve.service.runtime.replay; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "daycurve.stream.engine" in loaded
    assert {"scipy", "river"}.isdisjoint(loaded)


def test_the_models_leave_scipy_stats_until_river_needs_it():
    script = (
        "import sys, daycurve.models.baseline, river.drift; print('scipy.stats' in sys.modules)\n"
        "detector = river.drift.KSWIN(seed=0)\n"
        "print(any(detector.update(n // 150) or detector.drift_detected for n in range(300)))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["False", "True"]


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, folder / layer, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def wheel(checkout, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, checkout]
    subprocess.run(build, check=True, capture_output=True)
    return next(folder.iterdir())


def test_the_wheel_holds_every_source_file_and_asset(wheel):
    expected = {f"daycurve/{path.relative_to(ROOT)}" for layer in LAYERS for path in sources(layer)}
    assert {
        name for name in zipfile.ZipFile(wheel).namelist() if name.startswith("daycurve/")
    } == expected


@pytest.fixture
def git_url(checkout):
    git = [
        program("git"),
        "-C",
        checkout,
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
    ]
    for arguments in (
        ["init"],
        ["add", *LAYERS, "pyproject.toml", "README.md", "LICENSE"],
        ["commit", "-m", "Test"],
    ):
        subprocess.run([*git, *arguments], check=True, capture_output=True)
    return f"git+{checkout.as_uri()}"


@pytest.mark.parametrize("origin", ["wheel", "git_url"])
def test_it_replays_when_installed_outside_the_checkout(origin, request, tmp_path):
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-compile",
    ]
    subprocess.run(
        [*install, "--target", tmp_path / "site", request.getfixturevalue(origin)],
        check=True,
        capture_output=True,
    )
    (tmp_path / "events.csv").write_text("time\n2024-05-01 10:00:01\n2024-05-03 10:00:02\n")
    # -S leaves out the .pth file through which the checkout itself would be found.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    command = [sys.executable, "-S", tmp_path / "site/bin/daycurve", "replay", "events.csv"]
    summary = subprocess.check_output(command, cwd=tmp_path, env={"PYTHONPATH": path}, text=True)
    assert "2 used" in summary
