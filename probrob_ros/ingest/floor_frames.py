"""The frames of several floors. `map/NAME` coincides with `map` while the robot is on that floor."""


def frame_of(floor: str, global_frame: str) -> str:
    """That of a floor, or the global frame if there are no floors."""
    return f"{global_frame}/{floor}" if floor else global_frame


def floor_of(frame: str, global_frame: str) -> str:
    """The floor that a frame names, if it names one."""
    parent, _, floor = frame.lstrip("/").rpartition("/")
    return floor if parent == global_frame else ""
