"""The late import of OpenCV."""

import functools
import os
from typing import Any

from probrob_ros.core.errors import InputError, install_command, one_line


@functools.cache
def opencv() -> Any:
    """The module `cv2`, by default on one thread: its pool would take more processor time than it saves.

    Raises:
        InputError: If it is missing, or was built without the ArUco module, as pip's plain wheels before 4.7 are.
    """
    os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")
    remedy = f"run: {install_command('cv2')}"
    try:
        import cv2
    except ImportError as error:
        raise InputError(f"the camera needs OpenCV, the extra [vision] ({one_line(error)}); {remedy}") from error
    if not hasattr(cv2, "aruco"):
        raise InputError(f"the camera needs OpenCV's aruco module, which the installed build lacks; {remedy}")
    return cv2
