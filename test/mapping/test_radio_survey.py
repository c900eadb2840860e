"""Learning a radio map."""

import numpy as np
import pytest
from radios import heard_at, radio_map_of

from helpers import OFFICE, ns
from probrob_ros.api import Fingerprint, Pose, RadioSurvey
from probrob_ros.mapping import radio_survey
from probrob_ros.maps.radio_field import Field, Propagation, Samples, learn_propagation


def survey_of(strengths, metres=20, earlier=None, start=0.0, antenna=(0.0, 0.0)):
    """Along the x axis at 1 m/s."""
    survey = RadioSurvey(earlier)
    for x in np.arange(start, start + metres, 0.5).tolist():
        survey.add(Fingerprint(ns(1 + x), Pose(x), strengths(x), antenna))
    return survey


def at(radio, name, x, y=0.0):
    return [each.item() for each in radio.field(name).at(np.array([x]), np.array([y]))]


def test_the_propagation_that_made_the_samples_is_learned_and_the_field_is_as_sure_as_it_says(rng):
    true, positions = Propagation(6.0, 8.0, 3.0), rng.uniform(0, 20, (200, 2))
    fields = rng.multivariate_normal(np.full(200, -70), true.covariance(positions, positions), 6, method="eigh")
    heard = [Samples(positions[:100], rng.normal(each[:100], true.noise), np.ones(100)) for each in fields]
    assert learn_propagation(heard) == pytest.approx(true, rel=0.2)
    guesses = np.array([Field(each, true, 4.0, -90.0).at(*positions[100:].T) for each in heard])
    assert np.mean((guesses[:, 0] - fields[:, 100:]) ** 2 / guesses[:, 1]) == pytest.approx(1, abs=0.3)


def test_the_map_holds_the_simulated_strengths_and_is_less_sure_away_from_the_survey(rng):
    radio = radio_map_of(OFFICE)
    errors = [
        at(radio, name, x, 5.5)[0] - strength
        for x in range(1, 16)
        for name, strength in heard_at(OFFICE, Pose(x, 5.5), 1, rng, signal_noise=0.0).strengths.items()
    ]
    assert np.sqrt(np.mean(np.square(errors))) < 2
    assert at(radio, radio.names[0], 8, -2)[1] > 3 * at(radio, radio.names[0], 8, 1)[1]


def test_a_wild_reading_and_a_passing_phone_leave_no_trace(rng):
    radio = survey_of(lambda x: {"a": -3 if x == 10 else rng.normal(-70, 2)} | {f"phone {x // 1}": -50}).radio_map()
    assert radio.names == ["a"]
    assert at(radio, "a", 10)[0] == pytest.approx(-70, abs=2)


def test_where_the_survey_did_not_hear_a_transmitter_it_is_faint():
    radio = survey_of(lambda x: {"all": -90 + x} | ({"near": -50} if x < 5 else {}), 40).radio_map()
    assert [at(radio, "near", x)[0] for x in (2, 12, 35)] == pytest.approx([-50, -90, -90], abs=4)


def test_signals_are_placed_at_the_antenna_on_the_final_path_and_not_in_its_gaps():
    times = np.r_[1:9, 16:22]
    track = np.column_stack([times, np.full(len(times), 100), times, np.full(len(times), np.pi / 2)])
    x, y = survey_of(lambda x: {"a": -60 - x}, antenna=(0.0, 0.3)).radio_map(track).places.T
    assert x == pytest.approx(99.7)
    assert (y.min(), y.max(), ((y > 8) & (y < 16)).any()) == (1, 20.5, False)


def test_a_survey_goes_on_with_an_earlier_map():
    earlier = survey_of(lambda x: {"a": -60 - x / 2}).radio_map()
    radio = survey_of(lambda x: {"a": -60 - x / 2, "b": -55}, earlier={"": earlier}, start=20).radio_map()
    assert (radio.names, len(radio.places)) == (["a", "b"], 80)
    assert [at(radio, "a", x)[0] for x in (4, 36)] == pytest.approx([-62, -78], abs=1)


def test_neither_standing_nor_a_long_drive_lets_a_survey_outgrow_its_limit(monkeypatch):
    survey = RadioSurvey()
    for k in range(500):
        survey.add(Fingerprint(ns(1 + 4 * k), Pose(), {"a": -60}))
    assert len(survey._entries) == 2
    assert survey.radio_map() is None
    monkeypatch.setattr(radio_survey, "MOST_RADIO_READINGS", 50)
    radio = survey_of(lambda x: {"a": -60, "b": -70}, 60).radio_map()
    assert len(radio.readings) <= 50
    assert np.ptp(radio.places[:, 0]) > 55
