import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped

from harness import pose_of
from helpers import OFFICE
from probrob_ros.ingest.fields import stamp_of
from probrob_ros.localization.start import start_at
from probrob_ros.report.scores import compare


@pytest.mark.slow
def test_a_plugin_gets_a_node_and_the_player_plays_its_sensor(ros, compass):
    (recording, truth), poses = compass, ros.listen(PoseWithCovarianceStamped, "compass/pose")
    corrections = ros.corrections()
    ros.start("compass", use_sim_time=True, **start_at(OFFICE.start))
    assert "sigma_compass is -1.0" in ros.set("compass", "sigma_compass", -1.0).reason
    ros.start("bag_player", bag=str(recording), rate=4.0, wait_for_subscribers=1)
    ros.until(lambda: len(poses) > 30 and corrections)
    track = np.array([(stamp_of(message) / 1e9, *pose_of(message)) for message in poses])
    assert compare(track, truth).figures()["rmse_deg"] < 2
