from probrob_ros.api import Status
from probrob_ros.localization.recovery.machine import TABLE, Finding, Recovery, State


def test_every_state_has_a_row_and_a_confirmed_pose_is_tracked_from_each():
    assert set(TABLE) == set(State)
    for state in State:
        recovery = Recovery(state)
        recovery.take(Finding.CONFIRMED)
        assert recovery.state is State.TRACKING


def test_no_finding_takes_a_fix_away_and_only_confirming_gives_one_or_ends_being_lost():
    for row in TABLE.values():
        for finding, state in row.transitions.items():
            assert TABLE[state].has_fix == (row.has_fix or finding is Finding.CONFIRMED)
            assert (
                row.status is Status.TRACKING
                or TABLE[state].status is not Status.TRACKING
                or finding is Finding.CONFIRMED
            )


def test_a_finding_that_a_state_does_not_list_changes_nothing():
    recovery = Recovery(State.TRACKING)
    recovery.take(Finding.CONTRADICTED, "walls")
    recovery.take(Finding.POOR_FIT, "people")
    assert (recovery.status, recovery.reason) == (Status.LOST, "walls")
