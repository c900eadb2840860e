import numpy as np

from probrob_ros.api import OccupancyGrid, save_map
from probrob_ros.core.tally import Tally
from probrob_ros.formats.maps.updated_maps import Lineage

GIVEN, OTHER = (OccupancyGrid(np.full((2, width), 100, np.int8), 0.05) for width in (2, 3))


def test_the_newest_readable_map_of_this_node_and_this_given_map_is_found_whatever_the_clock_said(tmp_path):
    ours, tally = Lineage("/amcl", GIVEN), Tally()
    assert ours.newest(tmp_path / "none yet", tally) is None
    saves = {"2026": ours, "1970": ours, "robot": Lineage("/b/amcl", GIVEN), "floor": Lineage("/amcl", OTHER)}
    for name, lineage in saves.items():
        save_map(OTHER, tmp_path / name / "map.yaml")
        lineage.mark_as_newest(tmp_path / name, tmp_path)
    (tmp_path / "floor" / "updated_from.txt").write_bytes(b"\xff\x00")
    folder, grid = ours.newest(tmp_path, tally)
    assert (folder.name, grid.identity, tally.warnings) == ("1970", OTHER.identity, {})

    (tmp_path / "1970" / "map.pgm").write_text("damaged")
    assert ours.newest(tmp_path, tally)[0].name == "2026"
    assert "cannot read the map image" in tally.warnings[str(tmp_path / "1970")]
