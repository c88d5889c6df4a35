"""The tests are of the installed package. GRIDSHAPE_BINARY names the command that cargo built with the same profile."""

import subprocess
import sys

import pytest

import gridshape


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """The example's grid files."""
    folder = tmp_path_factory.mktemp("coast")
    gridshape.write_example(folder)
    return folder


@pytest.fixture(scope="session")
def files(folder):
    return folder / "coast.raw", folder / "coast.dyr"


@pytest.fixture(scope="session")
def study(folder, files):
    bounds = {"rocof": "0.5 Hz/s", "nadir": "49.5 Hz", "steady_state": "250 mHz"}
    study = gridshape.import_grid(*files, site_table=folder / "batteries.csv", trips="largest:2", **bounds)
    study.save(folder / "coast.toml")
    return study


@pytest.fixture(scope="session")
def result(folder, study):
    result = gridshape.solve(study, starts=1)
    result.save(folder / "out")
    return result


@pytest.fixture(scope="session")
def command(folder):
    """Runs the package's command, or another `program`, in the example's folder."""

    def run(*arguments, program=(sys.executable, "-m", "gridshape")):
        return subprocess.run([*program, *arguments], cwd=folder, capture_output=True, text=True, check=False)

    return run
