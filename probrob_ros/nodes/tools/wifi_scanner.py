"""The `wifi_scanner` node."""

import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack

from diagnostic_msgs.msg import DiagnosticArray

from probrob_ros.catalog.programs.wifi_scanner import WifiScannerSettings
from probrob_ros.core.errors import InputError, one_line
from probrob_ros.core.estimate import Status
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.formats.wifi_scan import by_moment, parse_scan
from probrob_ros.ingest.plain_messages import signals
from probrob_ros.nodes.runtime.base import ManagedNode
from probrob_ros.nodes.runtime.diagnostics import StatusReport
from probrob_ros.nodes.runtime.messages import convert

_LONGEST_SCAN = 30.0  # seconds
_REMEDIES = {
    "not permitted": "; run `sudo setcap cap_net_admin+ep $(command -v iw)`, or set trigger_scans to false",
    "No such device": "; `iw dev` lists the names for wifi_interface",
}


class WifiScannerNode(ManagedNode[WifiScannerSettings]):
    """Runs `iw` again and again, and publishes each strength once, stamped with when it was measured."""

    def set_up(self) -> None:
        if not self.settings.wifi_interface:
            raise InputError("there is no adapter to scan with; set wifi_interface to a name that `iw dev` lists")
        if not (program := shutil.which("iw") or shutil.which("iw", path="/usr/sbin:/sbin")):
            raise InputError("the program iw is not installed; run: sudo apt install iw")
        self._program, self._running = program, ExitStack()
        self._scan: subprocess.Popen[bytes] | None = None
        self._report, self._out = StatusReport(self), self.advertise(DiagnosticArray, self.settings.signals_topic)
        self.every(0.1, self._poll)

    def start(self) -> None:
        self._began = self._ended = self._read = time.monotonic()
        self._report.set(Status.SEARCHING, "no scan has ended yet")

    def stop(self) -> None:
        self._running.close()
        self._scan = None

    def tick(self) -> None:
        self._report.publish()

    def _poll(self) -> None:
        now = time.monotonic()
        if self._scan is None:
            if now >= self._ended + self.settings.scan_pause:
                self._began = self._ended = now
                self._begin_scan()
        elif (status := self._scan.poll()) is not None or now > self._began + _LONGEST_SCAN:
            self._output.seek(0)
            text, self._ended = self._output.read().decode(errors="replace"), now
            self.stop()
            if status == 0:
                self._publish(text, now - self._read)
                self._read = now
            else:
                self._complain(f"it took over {_LONGEST_SCAN:g} s" if status is None else one_line(text)[-200:])

    def _begin_scan(self) -> None:
        """Its output goes to a file, since a pipe that nobody reads meanwhile would fill."""
        words = [
            self._program,
            "dev",
            self.settings.wifi_interface,
            "scan",
            *["dump"] * (not self.settings.trigger_scans),
        ]
        self._output = self._running.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._scan = self._running.enter_context(subprocess.Popen(words, stdout=self._output, stderr=subprocess.STDOUT))
        self._running.callback(self._scan.kill)

    def _publish(self, text: str, since: float) -> None:
        heard, now = parse_scan(text), self.now
        for age, strengths in by_moment(heard, min(since, _LONGEST_SCAN)):
            message = signals(now - round(age * NANOSECONDS), self.settings.antenna_frame_id, strengths)
            self._out.publish(convert(message, DiagnosticArray()))
        self.tally.used["scan"] += 1
        if heard:
            self._report.set(Status.TRACKING, "scanning", {"transmitters": len(heard)})
        else:
            self._report.set(Status.SEARCHING, "the scan shows no access point with a strength in dBm")

    def _complain(self, cause: str) -> None:
        cause += next((remedy for words, remedy in _REMEDIES.items() if words in cause), "")
        self.tally.drop("scan", "iw failed", cause)
        self._report.set(Status.STALE, f"iw failed: {cause}")
