import json
from dataclasses import replace

import numpy as np
import pytest
import yaml
from outdoors import YARD, persisting, road, yard_records

from probrob_ros.api import (
    Datum,
    GraphSlam,
    GraphSlamParameters,
    InputError,
    Pose,
    load_landmarks,
    load_map,
    read_tum,
    save_landmarks,
    save_map,
)
from probrob_ros.formats.geojson import write_geojson
from probrob_ros.formats.graphs.graph_state import load_state, save_state
from probrob_ros.sim.worlds import SITE

pytest.importorskip("rosbags")


def record(folder, way, without=(), **values):
    from probrob_ros.formats.bags.writer import write_bag

    topics, records, truth = yard_records(way, **values)
    topics = {topic: kind for topic, kind in topics.items() if topic not in ("/landmarks", "/ground_truth", *without)}
    write_bag(folder, topics, (each for each in records if each.topic in topics))
    return folder, np.array([(stamp / 1e9, *pose) for stamp, pose in truth.items()])


def on_earth(folder, name="trajectory.geojson"):
    """The path of a GeoJSON file, in the frame of the simulated world."""
    (feature,) = json.loads((folder / name).read_text())["features"]
    return np.array([SITE.to_map(latitude, longitude) for longitude, latitude in feature["geometry"]["coordinates"]])


@pytest.fixture(scope="module")
def fixes_alone(tmp_path_factory):
    way = (22.0, 10.0), (28.0, 18.0), (46.0, 18.0)
    return record(tmp_path_factory.mktemp("fixes") / "bag", way, ("/scan", "/tf"), fix_noise=0.02)


@pytest.mark.parametrize("command", [("localize", "--method", "ekf"), ("slam",)])
def test_fixes_alone_give_a_path_on_the_earth_that_goes_on_indoors(probrob, fixes_alone, tmp_path, command):
    bag, truth = fixes_alone
    assert probrob(command[0], bag, *command[1:], "--out", tmp_path)[0] == 0
    summary, track = json.loads((tmp_path / "summary.json").read_text()), read_tum(tmp_path / "trajectory.tum")
    assert np.diff(track[:, 0]).max() < 0.5
    assert np.hypot(*(on_earth(tmp_path)[-1] - truth[-1, 1:3])) < 0.3
    assert SITE.to_map(*summary["datum"][:2]) == pytest.approx(truth[0, 1:3], abs=0.3)
    assert summary["dropped"]["fix: no fix"] > 40
    assert "Satellite fixes" in (tmp_path / "report.html").read_text()


def test_doctor_tells_of_the_fixes_and_of_a_datum_that_is_wrong_or_missing(probrob, fixes_alone, simulated):
    def codes(*words):
        found = json.loads(probrob("doctor", fixes_alone[0], "--json", *words)[1])
        return [{entry["code"] for entry in found[kind]} for kind in ("problems", "notes")]

    problems, notes = codes("--map", simulated / "map.yaml")
    assert not problems
    assert {"fixes", "no_datum", "fix_no_fix"} <= notes
    assert codes("--set", "datum=[8, 47]", "--set", "odom_scale=2")[0] == {"fix_datum", "fix_scale"}


def test_a_datum_is_kept_through_save_load_and_an_edit_that_moves_and_turns_the_frame(probrob, tmp_path):
    save_map(YARD.grid, tmp_path / "map.yaml")
    save_landmarks(YARD.landmark_map, tmp_path / "landmarks.csv")
    assert yaml.safe_load((tmp_path / "map.yaml").read_text())["datum"] == [47.0, 8.0, 500.0]
    assert load_map(tmp_path / "map.yaml").datum == load_landmarks(tmp_path / "landmarks.csv").datum == SITE
    edits = "--crop", 30, 12, 44, 24, "--origin", 32, 14, 0.5, "--no-report"
    assert probrob("edit", tmp_path, *edits, "--out", tmp_path / "new")[0] == 0
    grid, landmarks = load_map(tmp_path / "new" / "map.yaml"), load_landmarks(tmp_path / "new" / "landmarks.csv")
    assert grid.datum == pytest.approx(landmarks.datum)
    assert SITE.to_map(*grid.datum.to_earth(*landmarks.positions[4])) == pytest.approx(YARD.landmarks[4], abs=1e-3)

    save_map(replace(YARD.grid, datum=None), tmp_path / "map.yaml")
    text = (tmp_path / "map.yaml").read_text()
    assert "datum" not in text
    (tmp_path / "map.yaml").write_text(text + "datum: [-122.4, 37.7]\n")
    with pytest.raises(InputError, match=r"map\.yaml, datum is"):
        load_map(tmp_path / "map.yaml")


def test_a_datum_that_is_mistyped_is_refused_with_the_cause(tmp_path):
    save_map(replace(YARD.grid, datum=None), file := tmp_path / "map.yaml")
    text = file.read_text()
    for line, cause in ("Datum: [47, 8]", "unknown key 'Datum'"), ("datum: 47.3, 8.5", "square brackets"):
        file.write_text(f"{text}date: today\n{line}\n")
        with pytest.raises(InputError, match=cause):
            load_map(file)
    (file := tmp_path / "tags.csv").write_text(
        "id,x,y,datum_latitude,datum_longitude\n1,0,0,47,8\n2,1,0,,\n3,2,0,48,8\n"
    )
    with pytest.raises(InputError, match=r"line 4: the datum is \[48"):
        load_landmarks(file)


def test_the_guesses_of_a_search_are_not_put_on_the_earth(probrob, tmp_path):
    bag, truth = record(tmp_path / "bag", ((12.0, 18.0), (24.0, 18.0)))
    save_map(YARD.grid, tmp_path / "map.yaml")
    assert probrob("localize", bag, "--map", tmp_path / "map.yaml", "--no-report", "--out", tmp_path / "out")[0] == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"]["searching"] > 10
    assert np.abs(on_earth(tmp_path / "out")[:, 1] - truth[0, 2]).max() < 5


def test_geojson_is_cut_at_the_date_line(tmp_path):
    track = np.array([(time, 10.0 * time, 0, 0) for time in range(5)])
    write_geojson(tmp_path / "path.geojson", track, Datum(-16.8, 179.9998))
    west, east = json.loads((tmp_path / "path.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    assert (len(west), len(east)) == (3, 2)
    assert (west[0], east[-1][0]) == (pytest.approx([179.9998, -16.8]), pytest.approx(-179.9998, abs=1e-4))


def test_the_graph_smooths_through_a_gap_and_its_fixes_are_saved_with_it(rng, tmp_path):
    error = persisting(rng, 0.3)
    items = list(road(rng, 90, lambda time: None if 40 < time < 70 else error(time), 0.3))
    slam = GraphSlam(GraphSlamParameters().with_values({"datum": SITE}))
    for measurement, _ in items:
        slam.update(measurement)
    mapped = slam.finish()
    assert np.hypot(*(mapped.track[:, 1:3] - [truth[:2] for _, truth in items]).T).max() < 1.0
    save_state(mapped.graph, tmp_path / "graph_state.npz")
    loaded = load_state(tmp_path)
    assert loaded.datum == SITE
    assert loaded.graph.chi2() == pytest.approx(mapped.graph.graph.chi2())


def test_a_graph_that_stood_still_gets_no_datum(rng):
    slam = GraphSlam(start=Pose(1.0, 2.0, 0.5))
    for measurement, _ in road(rng, 20, persisting(rng, 1.0), speed=0.0):
        slam.update(measurement)
    assert slam.finish().graph.datum is None
    assert "not georeferenced" in slam.tally.warnings


@pytest.mark.slow
def test_maps_made_with_fixes_are_merged_continued_localized_in_and_updated(probrob, tmp_path):
    ways = {
        "shed": ((20.0, 18.0), (40.0, 18.0)),
        "overlapping": ((28.0, 28.0), (28.0, 18.0), (38.0, 18.0)),
        "corner": ((3.0, 14.0), (3.0, 3.0), (9.0, 3.0)),  # shares no wall with the others
    }
    bags, truths = zip(
        *(record(tmp_path / f"{name}.in", way, fix_noise=0.1) for name, way in ways.items()), strict=True
    )
    for name, bag in zip(ways, bags, strict=True):
        assert probrob("slam", bag, "--no-report", "--out", tmp_path / name)[0] == 0
    datum = load_map(shed := tmp_path / "shed" / "map.yaml").datum
    frame = SITE.pose_of(datum)
    assert frame.is_near((20, 18, 0), 0.5, 0.01)

    def error(file, truth):
        return np.hypot(*(frame.transform(read_tum(file)[-1, 1:3]) - truth[-1, 1:3]))

    out = tmp_path / "all"
    assert probrob("merge", *(tmp_path / name for name in ways), "--no-report", "--out", out)[0] == 0
    assert load_map(out / "map.yaml").datum == datum
    assert max(error(out / f"trajectory_{number}.tum", truth) for number, truth in enumerate(truths, 1)) < 0.7
    assert [each["shared_walls_m"] > 5 for each in json.loads((out / "summary.json").read_text())["maps"]] == [1, 0]

    out = tmp_path / "more"
    going_on = "--set", f"continue_from={shed.parent}", "--no-report"
    assert probrob("slam", bags[2], *going_on, "--out", out)[0] == 0
    assert load_map(out / "map.yaml").datum == datum
    assert error(out / "trajectory.tum", truths[2]) < 0.7

    out = tmp_path / "updated"
    updating = "--map", shed, "--set", "update_map=true", "--no-report"
    assert probrob("localize", bags[1], *updating, "--out", out)[0] == 0
    assert load_map(out / "map.yaml").datum == datum
    assert error(out / "trajectory.tum", truths[1]) < 0.7
