"""Write config/probrob.rviz from what the catalog says that each node shows."""

from pathlib import Path

from probrob_ros.catalog.launches.view import general_layout

if __name__ == "__main__":
    (Path(__file__).resolve().parent.parent / "config" / "probrob.rviz").write_text(general_layout())
