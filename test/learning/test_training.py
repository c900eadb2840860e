"""Short trainings. An untrained network reaches next to no goal, and driving straight at them fewer than half."""

import json

import pytest

pytest.importorskip("stable_baselines3")
pytest.importorskip("onnxruntime")
pytestmark = pytest.mark.slow


@pytest.fixture
def train(probrob, tmp_path):
    """Returns the summary."""

    def run(*words):
        status, _, error = probrob("train", *words, "--worlds", 30, "--trials", 20, "--no-report", "--out", tmp_path)
        assert status == 0, error
        return json.loads((tmp_path / "summary.json").read_text())

    return run


def has_learned(summary):
    """By the file that was written, in unseen worlds."""
    trials = summary["trials"]
    return trials["policy"]["reached"] >= max(0.65, trials["straight"]["reached"] + 0.2)


def test_deep_q_learning_learns_and_a_resumed_run_has_kept_that(train):
    first = train("dqn", "--steps", 30_000)
    assert (first["curve"][0]["reached"] < 0.2, has_learned(first)) == (True, True), first
    resumed = train("dqn", "--steps", 30_500, "--resume")  # too few for a single gradient step
    assert resumed["curve"][:-1] == first["curve"]
    assert (resumed["steps"] >= 30_500, has_learned(resumed)) == (True, True), resumed


def test_a_resumed_run_goes_on_learning(train):
    assert not has_learned(train("dqn", "--steps", 256))
    assert has_learned(train("dqn", "--steps", 30_000, "--resume"))


def test_a_clone_of_the_planner_learns(train):
    assert has_learned(train("imitate", "--episodes", 30, "--updates", 400))


def test_dagger_mends_a_clone_that_was_shown_too_little(train):
    summary = train("imitate", "--episodes", 1, "--updates", 150, "--dagger", 6)
    first, *_, last = summary["curve"]
    assert last["steps"] > 4 * first["steps"]
    assert (last["reached"] >= first["reached"] + 0.2, has_learned(summary)) == (True, True), summary["curve"]
