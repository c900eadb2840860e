"""Radio maps from the command line and at launch."""

import json
import shutil

import numpy as np
import pytest
from radios import heard_at, radio_map_of
from storeys import RIDE

from helpers import OFFICE, ns
from probrob_ros.api import Fingerprint, InputError, Pose, load_radio_map, read_tum
from probrob_ros.catalog.launches import localization, navigate, slam
from probrob_ros.catalog.launches.view import layout_of
from probrob_ros.cli.main import main
from probrob_ros.formats.maps.floors import load_floors
from probrob_ros.localization.start import start_at
from probrob_ros.report.scores import poses_at
from probrob_ros.tuning.radio_check import check_radio_map, check_signals
from views import topics_in


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    pytest.importorskip("rosbags")
    folder = tmp_path_factory.mktemp("surveyed")
    assert main(["simulate", "--duration", "45", "--set", "extra_sensors=radio", "--out", str(folder)]) == 0
    return folder


def setting(values):
    return [word for name, value in values.items() for word in ("--set", f"{name}={value}")]


def distances_from_the_path(radio, folder):
    return np.abs((radio.places @ [1, 1j])[:, None] - read_tum(folder / "reference.tum")[:, 1:3] @ [1, 1j]).min(axis=1)


@pytest.mark.slow
def test_map_learns_a_radio_map_in_which_localize_and_doctor_find_the_robot(probrob, surveyed, tmp_path):
    bag, truth, file = surveyed / "recording", surveyed / "reference.tum", tmp_path / "m" / "radio_map.npz"
    assert probrob("map", bag, "--poses", truth, "--out", tmp_path / "m")[0] == 0
    assert distances_from_the_path(load_radio_map(file), surveyed).max() < 0.1
    assert probrob("localize", bag, "--radio-map", file, "--out", tmp_path / "alone")[0] == 0
    assert np.hypot(*(read_tum(tmp_path / "alone" / "trajectory.tum")[-1] - read_tum(truth)[-1])[1:3]) < 1.5
    assert probrob("localize", bag, "--map", tmp_path / "m" / "map.yaml", "--out", tmp_path / "both")[0] == 0
    for folder in ("m", "alone", "both"):
        assert "The survey heard 8 transmitters" in (tmp_path / folder / "report.html").read_text()
    status, out, _ = probrob("doctor", bag, "--radio-map", file, "--json")
    assert status == 0
    assert {"signals", "radio_map_fits"} <= {note["code"] for note in json.loads(out)["notes"]}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["graph", "ekf"])
def test_slam_learns_a_radio_map_along_a_path_that_the_signals_do_not_change(probrob, surveyed, tmp_path, method):
    words = ["slam", surveyed / "recording", "--method", method, "--no-report"]
    words += setting(start_at(OFFICE.start))
    assert probrob(*words, "--out", tmp_path / "with")[0] == 0
    assert probrob(*words, "--set", "signals_topic=", "--out", tmp_path / "without")[0] == 0
    radio = load_radio_map(tmp_path / "with")
    assert len(radio.places) > 25
    assert distances_from_the_path(radio, surveyed).max() < 0.3
    assert not (tmp_path / "without" / "radio_map.npz").exists()
    assert (tmp_path / "with" / "poses.csv").read_text() == (tmp_path / "without" / "poses.csv").read_text()


@pytest.mark.slow
def test_slam_gives_each_floor_a_radio_map_that_localize_finds(probrob, tmp_path):
    ride, floors = setting(RIDE | {"extra_sensors": "radio", "lift_interval": 8}), setting({"several_floors": True})
    out = tmp_path / "out"
    assert probrob("simulate", "--duration", 55, *ride, "--out", tmp_path)[0] == 0
    assert probrob("slam", tmp_path / "recording", *floors, "--no-report", "--out", out)[0] == 0
    for level, floor in enumerate(load_floors([out / "map.yaml", out / "floor_2" / "map.yaml"])):
        loudest = floor.radio.names[floor.radio.readings["transmitter"][floor.radio.readings["strength"].argmax()]]
        assert int(loudest.split(":")[3]) == level


@pytest.mark.slow
def test_a_radio_map_changes_nothing_without_signals_and_outlives_a_drive_that_has_none(
    probrob, simulated, radio_map_file, tmp_path
):
    words = ["localize", simulated / "recording", "--map", simulated / "map.yaml", "--no-report", "--out"]
    assert probrob(*words, tmp_path / "a")[0] == probrob(*words, tmp_path / "b", "--radio-map", radio_map_file)[0] == 0
    assert (tmp_path / "a" / "poses.csv").read_text() == (tmp_path / "b" / "poses.csv").read_text()
    assert "has no usable signals" in (tmp_path / "b" / "summary.json").read_text()
    for name in ("landmarks.csv", "radio_map.npz"):
        shutil.copy(radio_map_file if name.startswith("radio") else simulated / name, tmp_path / name)
    words = ["slam", simulated / "recording", "--set", f"continue_from={tmp_path}", "--no-report"]
    assert probrob(*words, "--out", tmp_path / "c")[0] == 0
    assert (tmp_path / "c" / "radio_map.npz").read_bytes() == radio_map_file.read_bytes()


def test_slam_says_what_to_do_with_signals_alone(probrob, data, tmp_path):
    assert "has only radio signals" in probrob("slam", data / "cases" / "ble" / "recording", "--out", tmp_path)[2]


@pytest.mark.slow
def test_real_bluetooth_signals_give_the_place_to_within_seven_decimetres(probrob, data, tmp_path):
    case = data / "cases" / "ble"
    assert probrob("map", case / "survey", "--poses", case / "survey.tum", "--no-report", "--out", tmp_path)[0] == 0
    assert (
        probrob("localize", case / "recording", "--radio-map", tmp_path, "--no-report", "--out", tmp_path / "o")[0] == 0
    )
    path = read_tum(tmp_path / "o" / "trajectory.tum")[-140:]
    truth, covered = poses_at(read_tum(case / "reference.tum"), path[:, 0])
    assert np.sqrt(np.mean(np.sum((path[:, 1:3] - truth[:, :2])[covered] ** 2, axis=1))) < 0.7


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--method radio", "needs a radio map; add --radio-map"),
        ("--radio-map RADIO", "has no diagnostic_msgs/msg/DiagnosticArray topic"),
        ("--radio-map MAP", "is cut short, damaged or no radio map"),
        ("--radio-map RADIO --radio-map RADIO --map MAP", "2 radio maps for 1 occupancy maps"),
        ("--radio-map RADIO --map MAP --method grid", "leave --radio-map out"),
    ],
)
def test_localize_names_what_is_wrong(probrob, simulated, radio_map_file, tmp_path, words, complaint):
    words = [{"RADIO": radio_map_file, "MAP": simulated / "map.yaml"}.get(word, word) for word in words.split()]
    status, _, err = probrob("localize", simulated / "recording", *words, "--out", tmp_path)
    assert status == 2
    assert complaint in err


@pytest.fixture
def maps(simulated, radio_map_file, tmp_path):
    """Two occupancy maps, of which the second has a radio map beside it."""
    for name in ("map.yaml", "map.pgm"):
        shutil.copy(simulated / name, tmp_path)
    shutil.copy(radio_map_file, tmp_path / "radio_top.npz")
    return [tmp_path / "map.yaml", shutil.copy(tmp_path / "map.yaml", tmp_path / "top.yaml")]


def test_a_floors_radio_map_is_found_beside_its_map_or_is_given(maps, radio_map_file):
    assert [bool(floor.radio) for floor in load_floors(maps)] == [False, True]
    assert all(floor.radio for floor in load_floors(maps, radio_maps=[radio_map_file] * 2))


def launched(launch, **given):
    given = {name: str(value) for name, value in given.items()}
    return launch.choose({name: default for name, (default, _) in launch.ARGUMENTS.items()} | given)


def test_launch_arguments_start_the_radio_nodes_and_show_the_radio_map(maps, radio_map_file):
    suite = launched(localization, radio_map=radio_map_file, wifi_interface="pretend0", signals_topic="wifi")
    assert {node: values["signals_topic"] for node, values in suite.nodes.items()} == dict.fromkeys(
        ["radio_mcl", "wifi_scanner"], "wifi"
    )
    assert {"radio_map", "radio_mcl/particles"} <= topics_in(layout_of(suite))
    assert "radio_map_file" not in launched(localization, map=maps[0]).nodes["amcl"]
    assert launched(navigate, map=maps[1]).nodes["amcl"]["radio_map_file"].endswith("radio_top.npz")
    assert "wifi_scanner" in launched(slam, wifi_interface="pretend0").nodes
    with pytest.raises(InputError, match="mix this place's signals"):
        launched(slam, wifi_interface="pretend0", bag=maps[0])


def findings(found):
    return {each.code: each for each in found}


def test_doctor_tells_of_too_few_transmitters_and_of_a_scan_that_is_repeated():
    def codes(strengths):
        return list(findings(check_signals([Fingerprint(ns(1 + k), Pose(k / 2), strengths(k)) for k in range(30)])))

    assert codes(lambda k: {"a": -50 - k}) == ["few_transmitters"]
    assert codes(lambda k: dict.fromkeys("abc", -50 - k // 10)) == ["signals_repeated"]
    assert codes(lambda k: dict.fromkeys("abc", -50 - k)) == ["signals"]


@pytest.mark.slow
def test_doctor_tells_of_the_receivers_offset_a_changed_transmitter_and_a_wrong_map(rng):
    radio, poses = radio_map_of(OFFICE), [Pose(0.5 + k / 5, 5.5) for k in range(75)]
    heard = [heard_at(OFFICE, pose, 1 + k / 2, rng, receiver_offset=-6.0) for k, pose in enumerate(poses)]
    for each in heard:
        each.strengths[radio.names[0]] = -30.0
    found = findings(check_radio_map(heard, radio, rng))
    assert int(found["radio_map_fits"].message.split()[-2]) == pytest.approx(-6, abs=2)
    assert found["transmitters_moved"].message.endswith(f": {radio.names[0]}")
    strange = [Fingerprint(each.stamp, each.odom, {"other": -60}) for each in heard]
    assert findings(check_radio_map(strange, radio, rng))["radio_map_mismatch"].is_problem
