from helpers import ns
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.sync.clocks import ClockWatch


def test_backlogs_of_a_fast_sensor_are_not_taken_for_another_clock():
    for offset in (0, -2):
        watch = ClockWatch("landmarks", tally := Tally())
        for second in range(10, 40):
            for late in range(100, 0, -1):
                watch.observe(ns(second + offset - late / 100), ns(second))
        assert bool(tally.warnings) == bool(offset)
