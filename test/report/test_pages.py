"""What the pages list and draw."""

import re
import subprocess
import sys

import numpy as np
import pytest

from pages import ROOM, player_of, report_of, run_of, text_of, verdict_of
from probrob_ros.api import Pose
from probrob_ros.formats.maps.map_file import save_map
from probrob_ros.report.chart import timeline_chart
from probrob_ros.report.drive_page import write_drive_report
from probrob_ros.report.footage import Footage
from probrob_ros.report.layers import BLUE, Layer, Panel
from probrob_ros.sim.trials import Trial, summarize

PLAYER_KEY = '(?<=</div>\n)<ul class="key">.*?</ul>'


def test_an_event_has_a_frame_of_its_own_status_though_frames_are_thinned_or_the_final_path_lacks_it(tmp_path):
    run = run_of("t" * 101 + "alt" + "t" * 100, footage=Footage(20))
    run.smoothed = np.delete(run.poses.track, [101, 102], axis=0)
    player = player_of(report_of(run, tmp_path))
    landed = [(kind, player["statuses"][frame], player["times"][frame]) for frame, kind, _ in player["events"]]
    assert landed == [("ambiguous", "ambiguous", 101), ("lost", "lost", 102), ("found", "tracking", 103)]


def test_all_loop_closures_are_marked_and_the_list_says_what_it_leaves_out(tmp_path):
    page = report_of(run_of("t" * 132, each=lambda run, _: run.tally.used.update(["loop closure"])), tmp_path)
    assert (len(player_of(page)["events"]), "40 of 132 loop closures" in text_of(page)) == (40, True)
    assert re.search('<path class="rings"[^>]*', page.read_text())[0].count("M") == 132


def test_the_key_lists_the_robot_and_its_path_and_nothing_that_is_absent(tmp_path):
    run = run_of("ttt")
    assert text_of(report_of(run, tmp_path), PLAYER_KEY) == "the robot its path its 95% ellipse scan"
    run.score(run.track)
    assert text_of(report_of(run, tmp_path), PLAYER_KEY).endswith("scan reference")


def test_a_section_can_be_added(tmp_path):
    run = run_of("ttt", sections=[lambda page: page.heading("Satellites")])
    assert "<h2>Satellites</h2>" in report_of(run, tmp_path).read_text()


def test_a_long_plot_is_thinned_but_keeps_its_peak():
    points = np.column_stack([np.arange(200_000), np.zeros(200_000)])
    points[123_457, 1] = 1
    chart = timeline_chart("", [Panel("", [Layer(points, BLUE)], top=1)], [])
    assert (len(chart) < 200_000, "L1235 95L" in chart) == (True, True)


def test_the_report_of_a_run_does_not_wait_for_matplotlib(simulated, tmp_path):
    script = "import sys; from probrob_ros.cli.main import main; sys.exit(main() or 'matplotlib' in sys.modules)"
    words = "localize", simulated / "recording", "--method", "odometry", "--out", tmp_path
    subprocess.run([sys.executable, "-c", script, *words], check=True)
    assert "<svg" in (tmp_path / "report.html").read_text()


def drive_page(outcomes, path):
    track = np.array([[1.0, 1.0], [2.0, 2.0]])
    trials = [Trial(ROOM, ROOM, Pose(2, 2), track, 0.0, each, "it stopped", 9.0, 1.4, 0.3) for each in outcomes]
    write_drive_report("Trials", trials, summarize(trials), {}, path)
    return path


def test_drive_counts_its_goals_and_numbers_the_failed_trials_on_the_plot(tmp_path):
    assert verdict_of(drive_page(["reached"] * 3, tmp_path / "page")).startswith("✓ Reached 3 of 3 goals")
    page = drive_page(["reached", "timeout", "reached"], tmp_path / "page")
    assert verdict_of(page).startswith("! Reached 2 of 3 goals")
    assert "2 timeout" in text_of(page)
    assert re.findall("<b .*?>(.*?)</b>", page.read_text()) == ["goal 2", "2"]


def test_the_edit_page_says_what_was_edited(probrob, tmp_path):
    pytest.importorskip("matplotlib")
    save_map(ROOM, tmp_path / "room.yaml")
    words = "--erase", 1, 1, 2, 2.5, "--slow", 0, 0, 1, 1, 30, "--origin", 1, 2, "--out", tmp_path / "out"
    assert probrob("edit", tmp_path / "room.yaml", *words)[0] == 0
    edits = "1 Made free from (1, 1) to (2, 2.5) 2 Limited the speed to 30% from (0, 0) to (1, 1) 3 Moved the origin"
    assert edits in text_of(tmp_path / "out" / "report.html")
