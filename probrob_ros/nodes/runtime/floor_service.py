"""The services by which the user names a floor. No standard service takes a name, so there is one for each."""

from collections.abc import Callable
from typing import Any

from std_srvs.srv import Trigger

from probrob_ros.core.errors import InputError
from probrob_ros.nodes.runtime.base import ManagedNode


def serve_floor(node: ManagedNode[Any], name: str, enter: Callable[[str], object]) -> None:
    """Offer `~/set_floor/NAME`."""

    def answer(_: object, response: Any) -> None:
        try:
            enter(name)
            response.success = True
        except InputError as error:
            response.message = str(error)

    node.serve(Trigger, f"~/set_floor/{name}", answer)
