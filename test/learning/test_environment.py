import numpy as np
import pytest

from probrob_ros.core.errors import InputError

gymnasium = pytest.importorskip("gymnasium")
ENVIRONMENT = "probrob_ros.learning.environment:ProbrobNavigation-v0"


@pytest.mark.filterwarnings("error::UserWarning")
def test_it_passes_gymnasiums_checker_without_a_warning():
    from gymnasium.utils.env_checker import check_env

    check_env(gymnasium.make(ENVIRONMENT, worlds=2).unwrapped)


def test_it_takes_a_map_and_a_layout(simulated):
    environment = gymnasium.make(ENVIRONMENT, map_file=simulated / "map.yaml", field_of_view=360, sectors=60)
    assert environment.reset(seed=0)[0].shape == (65,)
    while not any((step := environment.step(np.array([1, 0], np.float32)))[2:4]):
        pass
    assert step[2]
    assert step[4]["collided"] != step[4]["is_success"]


def test_bad_arguments_and_actions_are_named():
    with pytest.raises(InputError, match="did you mean 'robot_radius'"):
        gymnasium.make(ENVIRONMENT, robot_raduis=0.1)
    environment = gymnasium.make(ENVIRONMENT, worlds=1).unwrapped
    with pytest.raises(gymnasium.error.ResetNeeded):
        environment.step(np.zeros(2))
    environment.reset()
    for action in ([np.nan, 0], [1], 3):
        with pytest.raises(InputError, match="finite numbers of the shape"):
            environment.step(action)


def test_the_vectorized_form_restarts_what_has_ended_and_repeats_by_its_seed():
    def run(seed):
        fleet = gymnasium.make_vec(ENVIRONMENT, 16, worlds=2)
        fleet.reset(seed=seed)
        steps = [fleet.step(np.tile([1, 0], (16, 1))) for _ in range(60)]
        assert all(fleet.observation_space.contains(step[0]) for step in steps)
        return steps

    steps = run(1)
    assert sum(step[2].sum() for step in steps) > 16
    for observations, _, terminated, truncated, info in steps:
        if (ended := terminated | truncated).any():
            assert np.array_equal(info["_final_obs"], ended)
            assert (info["final_obs"][ended, -2] > 0).all()  # it was driving, and the next one stands
            assert (observations[ended, -2] == 0).all()
            assert np.array_equal(info["final_info"]["collided"] | info["final_info"]["is_success"], terminated)
    assert np.array_equal(steps[-1][0], run(1)[-1][0])
    assert not np.array_equal(steps[-1][0], run(2)[-1][0])


def test_gymnasiums_wrappers_work_on_the_vectorized_form():
    fleet = gymnasium.wrappers.vector.RecordEpisodeStatistics(gymnasium.make_vec(ENVIRONMENT, 4, worlds=1))
    fleet.reset(seed=0)
    rewards = []
    while not (step := fleet.step(np.tile([1, 0], (4, 1))))[2].any():
        rewards.append(step[1])
    assert step[4]["episode"]["r"][step[2]] == pytest.approx(np.sum([*rewards, step[1]], axis=0)[step[2]])
