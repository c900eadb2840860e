import shutil

import pytest

from probrob_ros.cli.main import main


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    pytest.importorskip("rosbags")
    folder = tmp_path_factory.mktemp("made")
    assert main(["simulate", "--duration", "4", "--out", str(folder / "drive")]) == 0
    slam = ["slam", str(folder / "drive/recording"), "--method", "graph", "--no-report", "--out", str(folder / "slam")]
    assert main(slam) == 0
    return folder


@pytest.fixture
def run(made, probrob, tmp_path, monkeypatch):
    """Run a command beside a recording and the folder `slam` that SLAM made of it."""
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda words: probrob(*words.replace("BAG", "drive/recording").split())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "words",
    [
        "localize BAG --map slam/map.yaml --reference slam/trajectory.tum --out slam",
        "localize BAG --map slam/map.yaml --reference link/trajectory.tum --out drive/../slam",
        "localize BAG --method ekf --landmarks slam/poses.csv --out slam",
        "slam BAG --reference slam/trajectory.tum --out link",
        "map BAG --poses ~/slam/trajectory.tum --out slam",
        "map BAG --poses slam/trajectory.tum --out ~/slam",
        "calibrate BAG --params slam/calibration.yaml --out slam",
        "optimize slam/graph.g2o --out link/graph.g2o",
    ],
)
def test_no_command_overwrites_its_input(run, tmp_path, monkeypatch, words):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "link").symlink_to("slam")
    (tmp_path / "slam/calibration.yaml").write_text("/**: {ros__parameters: {alpha1: 0.1}}")
    before = contents(tmp_path / "slam")
    status, _, error = run(words)
    assert (status, "would overwrite the input" in error) == (2, True)
    assert contents(tmp_path / "slam") == before


@pytest.mark.parametrize("by_node", [False, True])
def test_localizing_into_a_slam_result_keeps_its_path_once(run, tmp_path, by_node):
    if by_node:
        (tmp_path / "slam/summary.json").unlink()
    before = contents(tmp_path / "slam")
    for seed in (1, 2):
        assert run(f"localize BAG --map slam/map.yaml --seed {seed} --no-report --out slam")[0] == 0
    assert [path.name for path in tmp_path.glob("slam/earlier_*")] == ["earlier_1"]
    assert contents(tmp_path / "slam") | contents(tmp_path / "slam/earlier_1") | {"summary.json": 0} == before | {
        "summary.json": 0
    }
    assert (tmp_path / "slam/map.yaml").exists()


def test_a_map_continued_in_place_is_kept_whole_and_the_same_run_again_keeps_nothing(run, tmp_path):
    assert run("slam BAG --method graph --no-report --out slam")[0] == 0
    assert not list(tmp_path.glob("slam/earlier_*"))
    (tmp_path / "slam/apart_1.tum").write_text("of a part that was not joined")
    before = contents(tmp_path / "slam")
    assert (
        run("slam BAG --method graph --set continue_from=slam --set set_initial_pose=true --no-report --out slam")[0]
        == 0
    )
    assert contents(tmp_path / "slam/earlier_1") == before
