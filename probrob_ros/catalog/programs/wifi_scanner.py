"""The parameters of `wifi_scanner`."""

import re
from dataclasses import dataclass

from probrob_ros.catalog.common import NodeSettings
from probrob_ros.core.errors import InputError
from probrob_ros.core.parameters import parameter


@dataclass(frozen=True)
class WifiScannerSettings(NodeSettings):
    """The `wifi_scanner` node."""

    wifi_interface: str = parameter("", "The adapter to scan with, as `iw dev` names it, such as wlan0.", live=False)
    trigger_scans: bool = parameter(
        True, "Start scans, for which `iw` needs CAP_NET_ADMIN. If false, read those that other programs start."
    )
    scan_pause: float = parameter(1.0, "Seconds from the end of one scan to the start of the next.", at_least=0.1)
    antenna_frame_id: str = parameter("", "The antenna's frame; if empty, it is taken to be above the base.")
    signals_topic: str = parameter("signals", "The diagnostic_msgs/DiagnosticArray topic.", live=False)

    def _check(self) -> None:
        if not re.fullmatch(r"(\w[\w.-]{0,14})?", self.wifi_interface):
            raise InputError(f"parameter wifi_interface is '{self.wifi_interface}'; `iw dev` lists the names")


SETTINGS = WifiScannerSettings
