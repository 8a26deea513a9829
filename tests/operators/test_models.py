import numpy as np
import pytest

from epicycle.operators.contract.events import INITIAL
from epicycle.operators.models import calibration, event, forecast, scan


def test_any_transition_moves_the_state_as_its_matrices_do():
    random = np.random.default_rng(0)
    move, mean = np.triu(random.normal(size=(2, 2))), random.normal(size=2)
    covariance, gained = (root @ root.T for root in random.normal(size=(2, 2, 2)))
    upper = np.triu_indices(2)
    found = forecast.predict((*mean, *covariance[upper]), (*move[upper], *gained[upper]))
    assert found == pytest.approx([*move @ mean, *(move @ covariance @ move.T + gained)[upper]])


def test_a_steady_filter_is_rewound_to_its_forecast_from_before():
    state, transition = (0.0, 0.0, 1.0, 0.0, 1.0), forecast.local_trend(0.01, 1e-3, 1.0)
    for error in [0.0] * 300 + [2.0] * 7:
        state = forecast.predict(state, transition)
        state = forecast.observe(state, error, 1 / forecast.forecast(state, 1.0)[1])
    assert state[0] > 1
    assert forecast.rewind(*state[:4], 2.0, 7) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize("sigmas", [0.7, 1.5, 3])
def test_a_clipped_square_has_the_variance_of_gaussian_noise(sigmas):
    bound, factor = calibration.clip_at(sigmas)
    squares = np.random.default_rng(0).normal(size=200_000) ** 2
    assert factor * np.minimum(squares, bound).mean() == pytest.approx(1, abs=0.01)


def test_each_octave_has_its_turn_as_often_as_it_has_a_block():
    turns = np.array([scan.due_octave(count) for count in range(1, 8193)])
    for octave in range(1, scan.OCTAVES):
        assert set(np.diff(np.flatnonzero(turns == octave))) == {2**octave}


def test_an_event_has_one_initial_record_and_other_records_only_after_that():
    for (before, given), (after, status) in event.TRANSITIONS.items():
        assert (status == INITIAL) == (before != after == event.ANNOUNCED)
        if status not in (INITIAL, event.NO_RECORD):
            goes_on = given == event.PROGRESS
            assert (before, after) == (event.ANNOUNCED, event.ANNOUNCED if goes_on else event.QUIET)
    for state in (event.PENDING, event.RETURNING, event.ANNOUNCED):
        assert event.TRANSITIONS[state, event.END][0] == event.QUIET
