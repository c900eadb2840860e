import numpy as np
import pytest
from PIL import Image
from pytest import approx

from helpers import OFFICE
from probrob_ros.api import InputError, OccupancyGrid, Pose, load_map, save_map

HEADER = (
    "image: map.png\nresolution: 0.05\norigin: [1.0, 2.0, 0.0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
)
PIXELS = np.array([[0, 205, 254], [50, 128, 100]], np.uint8)


def write(folder, text=HEADER, pixels=PIXELS):
    Image.fromarray(pixels).save(folder / "map.png")
    (folder / "map.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "map.yaml"


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        (HEADER, [[100, -1, -1], [100, -1, 0]]),
        (HEADER.replace("negate: 0", "negate: true"), [[-1, -1, -1], [0, 100, 100]]),
        (HEADER + "mode: scale", [[100, 67, 91], [100, 0, 0]]),
        (HEADER + "mode: raw", [[50, -1, 100], [0, -1, -1]]),
    ],
)
def test_modes_and_negation(tmp_path, text, cells):
    assert load_map(write(tmp_path, text)).cells.tolist() == cells


def test_transparency_is_unknown_and_sixteen_bits_are_scaled(tmp_path):
    rgba = np.array([[[0, 0, 0, 255], [0, 0, 0, 100], [255, 255, 255, 255]]], np.uint8)
    assert load_map(write(tmp_path, pixels=rgba)).cells.tolist() == [[100, -1, 0]]
    assert load_map(write(tmp_path, pixels=np.array([[0, 205 * 257, 65535]], np.uint16))).cells.tolist() == [
        [100, -1, 0]
    ]


def test_a_saved_map_loads_the_same_and_names_its_image_alone(tmp_path):
    save_map(OFFICE.grid, tmp_path / "sub é" / "my map.yaml")
    assert load_map(tmp_path / "sub é" / "my map.yaml").identity == OFFICE.grid.identity
    assert "image: my map.pgm\n" in (tmp_path / "sub é" / "my map.yaml").read_text()


def test_grey_that_loads_as_free_is_named_and_can_be_kept(tmp_path, caplog):
    path = write(tmp_path, HEADER.replace("0.196", "0.25"))
    assert load_map(path).cells[1, 1] == 0
    assert "keep_grey_unknown" in caplog.text
    assert load_map(path, keep_grey_unknown=True).cells[1, 1] == -1


def test_the_yaw_of_the_origin_is_honoured_with_a_warning(tmp_path, caplog):
    grid = load_map(write(tmp_path, HEADER.replace("0.0]", f"{np.pi / 2}]")))
    assert grid.to_world((2, 0)) == approx((1, 2.1))
    assert "yaw" in caplog.text


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write(tmp_path, HEADER.replace("map.png", "~/map.png"))
    assert load_map("~/map.yaml").cells.shape == (2, 3)


def test_grid_values_are_thresholded():
    grid = OccupancyGrid(np.array([[-1, 0, 10, 50, 80, 100]], np.int8), 1.0, Pose())
    assert (grid.free.tolist(), grid.occupied.tolist()) == ([[0, 1, 1, 0, 0, 0]], [[0, 0, 0, 0, 1, 1]])


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + HEADER,
        HEADER.replace("\n", "\r\n"),
        HEADER.replace(": ", ":\t"),
        HEADER.replace("0.05", "5e-2"),
        HEADER.replace("0.05", "'0.05'"),
        HEADER.replace("1.0, 2.0, 0.0", "1, 2, 0"),
        HEADER.encode("utf-16"),
        ("# café\n" + HEADER).encode("cp1252"),
    ],
)
def test_maps_as_people_save_them_read_like_clean_ones(tmp_path, text):
    assert load_map(write(tmp_path, text)).identity == load_map(write(tmp_path)).identity


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "holds no `name: value`"),
        ("image: [", "line 1 is not valid YAML"),
        (HEADER.replace("resolution: 0.05\n", ""), "lacks resolution"),
        (HEADER.replace("0.05", "0"), "resolution is 0"),
        (HEADER.replace("0.05", "0,05"), "resolution is '0,05'"),
        (HEADER.replace(", 0.0]", "]"), "a list of 3 numbers"),
        (HEADER.replace("map.png", "other.png"), "other.png: No such file"),
        (HEADER.replace("map.png", "map.yaml"), "cannot read the map image"),
        (HEADER.replace("free_thresh", "free_tresh"), "did you mean 'free_thresh'"),
        (HEADER + "mode: binary", "one of trinary"),
    ],
)
def test_a_malformed_map_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load_map(write(tmp_path, text))


@pytest.mark.parametrize("side", [11_000, 100_000])
def test_a_huge_image_is_refused_before_it_is_read(tmp_path, side):
    path = write(tmp_path)
    (tmp_path / "map.png").write_bytes(f"P5 {side} {side} 255\n".encode())
    with pytest.raises(InputError, match="limit"):
        load_map(path)


def test_every_real_map_loads_and_the_derived_ones_equal_their_source(data):
    grids = {path.parent.name: load_map(path) for path in data.glob("maps/*/*.yaml")}
    derived = [grid for name, grid in grids.items() if name.startswith("derived_")]
    assert [grid.identity for grid in derived] == [grids["nav2_tb3_sandbox"].identity] * 3
    assert all(len(np.unique(grid.cells)) > 1 for grid in grids.values())
