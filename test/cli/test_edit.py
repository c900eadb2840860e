"""`probrob edit`: whatever it does, walls stay where the frame says that they are."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import ndimage
from scipy.spatial import cKDTree

from helpers import OFFICE
from probrob_ros.api import LandmarkMap, OccupancyGrid, Pose, load_landmarks, load_map, save_landmarks, save_map
from probrob_ros.mapping import editing
from probrob_ros.maps.grid import FREE, OCCUPIED, UNKNOWN


def walls(grid):
    return grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5)


def turned(yaw):
    """The office as SLAM would draw it after starting at an angle."""
    return editing.resampled(replace(OFFICE.grid, origin=Pose(1.3, -2.1, yaw).compose(OFFICE.grid.origin)), 0.05)


@pytest.fixture
def edit(probrob, tmp_path):
    def run(grid, *options):
        save_map(grid, tmp_path / "in" / "map.yaml")
        status, _, complaint = probrob("edit", tmp_path / "in", *options, "--no-report", "--out", tmp_path / "out")
        assert status == 0, complaint
        old_frame = json.loads((tmp_path / "out" / "summary.json").read_text())["old_frame"]
        return load_map(tmp_path / "out" / "map.yaml"), Pose(**old_frame)

    return run


@pytest.mark.parametrize("yaw", [0.0, 3.0])
@pytest.mark.parametrize(
    "options",
    [
        ["--crop"],
        ["--origin", 3, -2],
        ["--origin", 3, -2, 0.7, "--crop"],
        ["--resolution", 0.02],
        ["--resolution", 0.13],
        ["--straighten", "--origin", 1, 1, "--resolution", 0.1],
    ],
)
def test_walls_keep_their_places_and_rooms_stay_closed(edit, options, yaw):
    old = replace(turned(0.4), origin=Pose(-3.0, 2.0, yaw))
    new, old_frame = edit(old, *options)
    expected, cell = old_frame.transform(walls(old)), max(new.resolution, old.resolution)
    distances, nearest = cKDTree(walls(new)).query(expected)
    assert distances.max() < 0.71 * cell
    assert np.abs(np.mean(walls(new)[nearest] - expected, axis=0)).max() < 0.15 * cell
    assert cKDTree(expected).query(walls(new))[0].max() < 0.71 * (cell + old.resolution)
    rooms, _ = ndimage.label(~np.pad(new.occupied, 1))
    assert (rooms == rooms[0, 0]).sum() < rooms.size - 0.9 * new.free.sum()


@pytest.mark.parametrize("yaw", [0.0, 0.004, -0.3, 0.78, 1.2])
def test_straightening_finds_the_walls(edit, yaw):
    new, old_frame = edit(turned(yaw), "--straighten")
    assert math.remainder(old_frame.yaw + yaw, math.pi / 2) == approx(0, abs=0.002)
    assert abs(old_frame.yaw) < math.pi / 4 + 0.01
    assert new.origin.yaw == 0


def test_cropping_keeps_the_frame_and_exactly_the_rectangle(edit):
    new, old_frame = edit(OFFICE.grid, "--crop", 6, 5, 2, 1)
    inside = walls(OFFICE.grid)[((walls(OFFICE.grid) >= (2, 1)) & (walls(OFFICE.grid) <= (6, 5))).all(axis=1)]
    assert old_frame == Pose()
    assert new.size == approx((4, 4), abs=0.051)
    assert len(walls(new)) == approx(len(inside), rel=0.3)
    assert cKDTree(walls(OFFICE.grid)).query(walls(new))[0].max() < 1e-6


def test_rectangles_are_in_metres_also_on_a_map_whose_origin_is_turned(edit):
    old = OccupancyGrid(np.full((40, 40), OCCUPIED, np.int8), 0.1, Pose(2, 2, math.pi))
    new, _ = edit(old, "--erase", 0, 0, 1, 0.5, "--erase", -2, -2, -1, -1, "--forget", 1, 1, 2, 2)
    assert new.free.sum() == 150
    assert new.to_world(np.argwhere(new.cells == UNKNOWN)[:, ::-1] + 0.5).mean(axis=0) == approx([1.5, 1.5])


def test_speckle_goes_but_dotted_walls_and_pillars_stay(edit):
    clean = np.full((80, 80), FREE, np.int8)
    clean[5, 5:75:3], clean[40:44, 40:44], clean[70:], clean[50:60, 5:15] = OCCUPIED, OCCUPIED, UNKNOWN, UNKNOWN
    clean[41:43, 41:43] = UNKNOWN
    specked = clean.copy()
    specked[20, 20], specked[30:32, 60:62], specked[75, 30], specked[25, 40] = OCCUPIED, OCCUPIED, OCCUPIED, UNKNOWN
    assert (edit(OccupancyGrid(specked, 0.05), "--despeckle")[0].cells == clean).all()


def test_landmarks_beside_the_map_move_with_its_frame(edit, tmp_path):
    save_landmarks(LandmarkMap([7], [(3, 1)], [np.diag([0.04, 0.01])]), tmp_path / "in" / "landmarks.csv")
    edit(OFFICE.grid, "--origin", 1, 1, math.pi / 2)
    moved = load_landmarks(tmp_path / "out" / "landmarks.csv")
    assert moved.positions[0] == approx([0, -2], abs=1e-4)
    assert moved.covariances[0] == approx(np.diag([0.01, 0.04]), abs=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "name an edit"),
        (["--crop", 1, 2], "--crop takes X0 Y0 X1 Y1"),
        (["--origin", 1], "--origin takes X Y"),
        (["--origin", 1, "nan"], "finite numbers"),
        (["--erase", 100, 100, 200, 200], "holds no cell of the map; give metres between"),
        (["--forget", -9, -9, 9, 9, "--crop"], "no known cell"),
        (["--resolution", 1e-5], "over the limit"),
        (["--resolution", 0], "--resolution"),
        (["--straighten"], "no dominant direction"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cause(probrob, tmp_path, options, cause):
    radii = np.hypot(*np.mgrid[-90:90, -90:90])
    save_map(OccupancyGrid(np.int8(OCCUPIED) * (np.abs(radii - 80) < 0.7), 0.05), tmp_path / "round.yaml")
    status, _, complaint = probrob("edit", tmp_path / "round.yaml", *options, "--no-report", "--out", tmp_path / "out")
    assert (status, cause in complaint, (tmp_path / "out").exists()) == (2, True, False)


def test_the_given_map_is_never_written_and_the_report_shows_both(probrob, tmp_path):
    pytest.importorskip("matplotlib")
    save_map(OFFICE.grid, tmp_path / "map.yaml")
    (tmp_path / "other.yaml").write_text((tmp_path / "map.yaml").read_text())
    for given in (tmp_path, tmp_path / "map.yaml", tmp_path / "other.yaml"):
        assert "would overwrite the input" in probrob("edit", given, "--crop", "--out", tmp_path)[2]
    assert "The frame is unchanged" in probrob("edit", tmp_path, "--crop", "--out", tmp_path / "out")[1]
    assert (tmp_path / "out" / "report.html").read_text().count("<img") == 2


@pytest.mark.parametrize("options", [["--resolution", 0.2], ["--origin", 0, 0, 0.4, "--resolution", 0.1]])
def test_a_thin_strip_of_unknown_space_stays_closed(edit, options):
    cells = np.full((60, 60), FREE, np.int8)
    cells[:, 28] = UNKNOWN
    assert ndimage.label(edit(OccupancyGrid(cells, 0.05), *options)[0].free)[1] == 2


def test_the_shades_of_a_map_are_kept(probrob, tmp_path):
    save_map(OccupancyGrid([[-1, -1, -1], [0, 40, 100]], 0.05), tmp_path / "in.yaml", keep_shades=True)
    assert probrob("edit", tmp_path / "in.yaml", "--crop", "--no-report", "--out", tmp_path / "out")[0] == 0
    assert load_map(tmp_path / "out" / "map.yaml").cells.tolist() == [[0, 40, 100]]
