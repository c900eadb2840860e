import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from probrob_ros.api import (
    HistogramFilter,
    InputError,
    ParticleFilter,
    effective_size,
    importance_sample,
    low_variance_indices,
    rejection_sample,
)
from probrob_ros.filters.adaptive import LikelihoodTrend, kld_sample_size

DOOR = np.array([1 / 2, 3 / 4, 1 / 2, 1 / 4, 1 / 4])
LN3 = math.log(3)


def test_five_cell_corridor_by_histogram():
    corridor = HistogramFilter(np.ones(5))
    corridor.convolve([0, 1 / 4, 3 / 4], cyclic=True)
    assert corridor.belief == approx([1 / 5] * 5)
    assert corridor.update(DOOR) == approx(9 / 20)
    assert corridor.belief == approx(np.array([2, 3, 2, 1, 1]) / 9)
    corridor.convolve([0, 1 / 4, 3 / 4], cyclic=True)
    assert corridor.belief == approx(np.array([5, 9, 11, 7, 4]) / 36)
    assert corridor.update(DOOR) == approx(35 / 72)
    assert corridor.belief == approx(np.array([10, 27, 22, 7, 4]) / 70)


def test_moving_left_and_seeing_no_door():
    corridor = HistogramFilter([0, 0, 1, 0, 0])
    corridor.convolve([3 / 4, 1 / 4, 0], cyclic=True)
    assert corridor.update(1 - DOOR) == approx(5 / 16)
    assert corridor.belief == approx([0, 3 / 5, 2 / 5, 0, 0])


def test_five_cell_corridor_by_particles(rng):
    corridor = ParticleFilter(np.arange(100_000) % 5, rng)
    for evidence in (9 / 20, 35 / 72):
        corridor.resample()
        corridor.predict(lambda cells, rng: (cells + (rng.random(len(cells)) < 3 / 4)) % 5)
        assert math.exp(corridor.update(np.log(DOOR)[corridor.states])) == approx(evidence, abs=0.005)
    assert np.bincount(corridor.states, corridor.weights) == approx(np.array([10, 27, 22, 7, 4]) / 70, abs=0.005)


def test_two_bin_histogram_holds_masses():
    line = HistogramFilter([1 / 4, 3 / 4])
    line.predict([[1 / 3, 2 / 5], [2 / 3, 3 / 5]])
    assert line.belief == approx([23 / 60, 37 / 60])
    line.update([0, 1])
    assert line.belief == approx([0, 1])


def test_a_fine_histogram_reaches_the_continuous_answer():
    x = (np.arange(1000) + 0.5) / 1000
    line = HistogramFilter(2 * x)
    line.predict((x + x[:, None]) / (x + 0.5) / len(x))
    assert line.belief * len(x) == approx((2 - LN3) * x + LN3 / 2, abs=1e-5)
    assert line.belief @ x == approx(0.575116, abs=1e-5)
    assert 2 * line.belief.reshape(2, -1).sum(axis=1) == approx([0.774653, 1.225347], abs=1e-5)
    assert line.update(x > 0.5) == approx((6 - LN3) / 8, abs=1e-5)
    assert line.belief @ x == approx(0.765325, abs=1e-5)
    assert line.belief[[500, -1]] * len(x) == approx([1.632191, 2.367809], abs=1e-3)


def test_particles_reach_the_continuous_answer(rng):
    prior = rejection_sample(lambda x: 2 * x, lambda n, rng: rng.random(n), lambda x: 2, 200_000, rng)
    line = ParticleFilter(prior, rng)
    line.predict(lambda x, rng: np.sqrt(x**2 + rng.random(len(x)) * (2 * x + 1)) - x)  # the inverse of its CDF
    assert line.states.mean() == approx(0.575116, abs=0.003)
    assert math.exp(line.update(np.where(line.states > 0.5, 0, -np.inf))) == approx(0.612673, abs=0.004)
    assert line.weights @ line.states == approx(0.765325, abs=0.002)


def test_both_samplers_give_the_moments_of_a_density_on_the_square(rng):
    target, propose = lambda x: x.sum(axis=1), lambda n, rng: rng.random((n, 2))
    rejected = rejection_sample(target, propose, lambda x: 2, 200_000, rng), None
    for samples, weights in (rejected, importance_sample(target, propose, lambda x: 1, 200_000, rng)):
        assert np.average(samples, axis=0, weights=weights) == approx([7 / 12] * 2, abs=0.003)
        assert np.cov(samples.T, aweights=weights) == approx(np.array([[11, -1], [-1, 11]]) / 144, abs=0.001)


def test_an_envelope_that_is_too_low_is_refused(rng):
    with pytest.raises(InputError, match="envelope"):
        rejection_sample(lambda x: 2 * x, lambda n, rng: rng.random(n), lambda x: 1, 10, rng)


def test_systematic_resampling_example():
    assert low_variance_indices([0.1, 0.2, 0.3, 0.4], 4, 0.125).tolist() == [1, 2, 3, 3]
    assert effective_size([0.1, 0.2, 0.3, 0.4]) == approx(10 / 3)


@pytest.mark.parametrize("count", [1, 7, 50, 1000])
def test_resampling_gives_each_sample_its_share_to_within_one(rng, count):
    weights = rng.random(50) * (rng.random(50) < 0.5)
    for offset in (0, rng.random() / count, 0.999999 / count):
        copies = np.bincount(low_variance_indices(weights, count, offset), minlength=50)
        assert copies.sum() == count
        assert np.abs(copies - count * weights / weights.sum()).max() < 1


def test_log_weights_survive_likelihoods_that_underflow(rng):
    particles = ParticleFilter([0, 1], rng)
    particles.update(360 * math.log(0.02) + np.log([1, 3]))
    assert particles.weights == approx([0.25, 0.75])


def test_an_impossible_measurement_leaves_the_belief_alone(rng):
    particles, histogram = ParticleFilter([0, 1], rng), HistogramFilter([1, 3])
    for update, values in (
        (particles.update, [-np.inf] * 2),
        (particles.update, [0, np.nan]),
        (histogram.update, [0, 0]),
    ):
        with pytest.raises(InputError, match="unchanged"):
            update(values)
    assert [*particles.weights, *histogram.belief] == [0.5, 0.5, 0.25, 0.75]


@pytest.mark.parametrize("bins", [10, 100, 1000])
def test_kld_size_is_the_chi_square_bound(bins):
    assert kld_sample_size(bins, 0.05, stats.norm.ppf(0.99)) == approx(stats.chi2.ppf(0.99, bins - 1) / 0.1, rel=0.01)


def test_injection_follows_a_fall_in_likelihood_only():
    trend = LikelihoodTrend()
    trend.add(1.0, 0.1, 0.5)
    assert trend.injection_share == 0
    trend.add(0.2, 0.1, 0.5)
    assert trend.injection_share == approx(1 - 0.6 / 0.92)
    trend.add(9.0, 0.1, 0.5)
    assert trend.injection_share == 0
