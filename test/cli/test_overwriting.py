import shutil
import subprocess
import sys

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


def test_a_plan_goes_beside_a_slam_result_and_changes_nothing_of_it(run, tmp_path):
    before = contents(tmp_path / "slam")
    x, y = (tmp_path / "slam/trajectory.tum").read_text().split()[1:3]
    for turn in (1, 2):
        assert run(f"plan --map slam/map.yaml --start {x} {y} 0 --goal {x} {y} {turn} --no-report --out slam")[0] == 0
    after = contents(tmp_path / "slam")
    assert after.keys() - before.keys() == {"route.csv", "value_function.npy", "plan_summary.json"}
    assert before.items() <= after.items()
    assert not list(tmp_path.glob("slam/earlier_*"))


@pytest.mark.parametrize(
    "words", ["optimize slam/graph.g2o --out a.g2o", "optimize slam/graph.g2o --out a.gz", "tags --out a.pdf"]
)
def test_a_single_file_replaces_only_one_that_an_earlier_run_wrote(run, tmp_path, words):
    assert [run(words)[0] for _ in range(2)] == [0, 0]
    (file := tmp_path / words.split()[-1]).write_text("a thesis")
    assert "did not write" in run(words)[2]
    assert file.read_text() == "a thesis"


@pytest.mark.slow
def test_a_full_disk_is_one_line(tmp_path):
    pytest.importorskip("rosbags")
    limited = "import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)); "
    program = limited + "from probrob_ros.cli.main import main; sys.exit(main())"
    words = [sys.executable, "-B", "-c", program, "simulate", "--duration", "5", "--out", tmp_path]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    assert (done.returncode, len(done.stderr.splitlines()), "cannot write" in done.stderr) == (2, 1, True)
    assert not list(tmp_path.iterdir())
