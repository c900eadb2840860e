"""A `gzserver` that moves only when it is told to, through `stepper.cc`."""

import json
import os
import socket
import subprocess
from pathlib import Path
from typing import NamedTuple

from gazebo.worlds import world_file
from harness import PATIENCE
from probrob_ros.ingest.fields import Placement

_FIRST_PORT = 11400  # above Gazebo's default, which the user's own may hold, and below those that the kernel hands out


class State(NamedTuple):
    """The truth about the robot after a step. `touched` names the models that it has met since the last."""

    stamp: int
    position: list
    orientation: list
    velocity: list
    rates: list
    wheels: list
    ranges: list
    touched: str

    @property
    def pose(self):
        return Placement(self.position, self.orientation).planar


class Server:
    def __init__(self, folder, start, things, step):
        world, self._log = folder / "world.sdf", folder / "gzserver.log"
        world.write_text(world_file(start, things, step))
        ours, theirs = socket.socketpair()
        with ours, theirs, self._log.open("wb") as log:
            self._process = subprocess.Popen(
                ["gzserver", "--verbose", "--seed", "1", world],
                env=_environment(folder) | {"STEPPER_SOCKET": str(theirs.fileno())},
                pass_fds=[theirs.fileno()],
                stdout=log,
                stderr=subprocess.STDOUT,
            )
            ours.settimeout(PATIENCE)
            self._stream = ours.makefile("rw")
        self._greeted = False

    def tell(self, *words):
        """It takes effect at the next step."""
        self._stream.write(" ".join(map(str, words)) + "\n")

    def step(self, count, *, scan=False):
        self._greeted = self._greeted or self._answer()
        self.tell("step", count, int(scan))
        self._stream.flush()
        return self._answer()

    def _answer(self):
        line = self._stream.readline()
        assert line, f"gzserver has ended\n{self._log.read_text()}"
        return State(**json.loads(line))

    def close(self):
        self._process.kill()
        self._process.wait()
        self._stream.close()


def _environment(home):
    """Nothing is inherited. Gazebo's own `setup.sh` would turn the online model database on."""
    prefix = Path(os.environ["PROBROB_GAZEBO"])
    port = _FIRST_PORT + int(os.environ["ROS_DOMAIN_ID"])  # each test process has a domain of its own
    return {
        "PATH": str(prefix / "bin"),
        "HOME": str(home),
        "GAZEBO_MODEL_DATABASE_URI": "",
        "GAZEBO_MASTER_URI": f"http://127.0.0.1:{port}",
        "GAZEBO_IP": "127.0.0.1",
        "IGN_IP": "127.0.0.1",
        "IGN_PARTITION": str(port),
        "GAZEBO_RESOURCE_PATH": str(prefix / "share" / "gazebo-11"),
        "GAZEBO_PLUGIN_PATH": str(prefix / "lib"),
    }
