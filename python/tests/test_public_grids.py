"""`confirm` on public grids, in the folder that GRIDSHAPE_DATA names."""

import os
from pathlib import Path

import pytest

import gridshape

pytestmark = pytest.mark.skipif("GRIDSHAPE_DATA" not in os.environ, reason="GRIDSHAPE_DATA is not set")


def test_batteries_on_activsg200_are_confirmed_and_fail_with_half_their_damping():
    folder = Path(os.environ["GRIDSHAPE_DATA"], "grids/activsg200")
    files = folder / "ACTIVSg200.RAW", folder / "ACTIVSg200_dynamics.dyr"
    bounds = {"rocof": "0.5 Hz/s", "nadir": "59.5 Hz", "steady_state": "300 mHz"}
    sites = [15, 29, 55, 100, 123, 147, 187]
    study = gridshape.import_grid(*files, sites=sites, rating="50 MW", trips="largest:6", **bounds)
    result = gridshape.solve(study, starts=1)
    found = gridshape.confirm(study, result, *files, worst=1)
    assert found and not found.partial, str(found)
    (event,) = found.to_dict()["events"]
    for figure in ("nadir", "rocof", "steady_state"):
        assert event[figure] == pytest.approx(event["predicted"][figure], rel=0.05)
    halved = gridshape.confirm(study, result.settings * [1, 0.5, 0.5, 1], *files, worst=1)
    assert not halved and halved.to_dict()["misses"]
