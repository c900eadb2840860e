import json

import numpy as np
import pytest
import yaml
from PIL import Image

from helpers import OFFICE
from probrob_ros.api import OccupancyGrid, Pose, load_map, save_map
from probrob_ros.mapping.updating.changes import MapChange

SCREEN = np.s_[36, 150:180]  # on the map, but gone


@pytest.fixture
def localize(probrob, simulated, tmp_path):
    def run(given, *more, out=tmp_path / "out", start=OFFICE.start):
        options = "--map", given, "--initial-pose", *start, "--set", "update_map=true", "--out", out
        return probrob("localize", simulated / "recording", *options, *more)

    return run


def write_outdated(path, frame=Pose(), **options):
    cells = OFFICE.grid.cells.copy()
    cells[SCREEN] = 100
    save_map(OccupancyGrid(cells, 0.05, frame.compose(OFFICE.grid.origin)), path, **options)
    return path


@pytest.mark.slow
def test_a_rotated_map_whose_grey_loads_as_free_is_updated_beside_the_original(localize, tmp_path):
    pytest.importorskip("matplotlib")
    frame = Pose(4, -7, 2.5)
    given = write_outdated(tmp_path / "old.yaml", frame, grey_is_free=True)
    files = {path: path.read_bytes() for path in tmp_path.glob("old.*")}
    status, printed, _ = localize(given, out=tmp_path, start=frame.compose(OFFICE.start))
    assert (status, "30 occupied cells cleared and 0 added" in printed) == (0, True)
    assert files == {path: path.read_bytes() for path in files}

    new, old = (yaml.safe_load(path.read_text()) for path in (tmp_path / "map.yaml", given))
    assert new == old | {"image": "map.pgm"}
    assert np.asarray(Image.open(tmp_path / "map.pgm"))[0, 0] == 205
    assert np.array_equal(load_map(tmp_path / "map.yaml").occupied, OFFICE.grid.occupied)
    update = json.loads((tmp_path / "summary.json").read_text())["map_update"]
    (place,) = update["places"]
    assert (update["cleared_cells"], update["added_cells"], place["change"]) == (30, 0, "cleared")
    assert (place["x"], place["y"]) == pytest.approx(frame.transform((7.225, 0.8)), abs=0.01)
    assert "What changed in the map" in (tmp_path / "report.html").read_text()


def test_the_costs_in_a_shaded_map_are_kept(localize, tmp_path):
    cells = OFFICE.grid.cells.copy()
    cells[SCREEN], cells[100:110, 120:130] = 100, 40
    save_map(old := OccupancyGrid(cells, 0.05, OFFICE.grid.origin), tmp_path / "old.yaml", keep_shades=True)
    assert localize(tmp_path / "old.yaml", "--no-report")[0] == 0
    new = load_map(tmp_path / "out" / "map.yaml")
    assert (new.cells[100:110, 120:130] == 40).all()
    assert (new.cells[0, 0], MapChange.between(old, new).cleared.sum()) == (-1, 30)


@pytest.mark.parametrize("shared", ["yaml", "image"])
def test_an_output_folder_in_which_it_would_replace_the_given_map_is_refused(localize, tmp_path, shared):
    given = write_outdated(tmp_path / "map.yaml")
    if shared == "image":
        given = given.rename(tmp_path / "site.yaml")
    status, _, complaint = localize(given, out=tmp_path)
    assert (status != 0, "would overwrite the input" in complaint) == (True, True)
    assert {path.name for path in tmp_path.iterdir()} == {given.name, "map.pgm"}
