import shutil
from contextlib import closing

import pytest

from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.replay import open_recording


@pytest.mark.parametrize(
    ("present", "listed", "missing"),
    [
        ((0, 1), ("rec_0.db3", "bag/rec_1.db3.zstd"), ""),
        ((0, 2), tuple(f"rec_{n}.db3" for n in range(4)), "rec_1.db3, rec_3.db3"),
        ((1, 3), (), "rec_2.db3"),
        ((0,), ("before_renaming.db3",), ""),
    ],
)
def test_the_files_that_a_split_bag_lacks_are_named(simulated, tmp_path, present, listed, missing):
    for number in present:
        shutil.copy(next(simulated.glob("recording/*.db3")), tmp_path / f"rec_{number}.db3")
    if listed:
        (tmp_path / "metadata.yaml").write_text(f"rosbag2_bagfile_information: {{relative_file_paths: {list(listed)}}}")
    with closing(open_recording(tmp_path, tally := Tally())):
        assert "".join(text.partition("lacks ")[2] for text in tally.warnings.values()) == missing
