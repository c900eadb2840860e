"""All that we take from rclpy's private attributes. Check it against each new release of ROS."""

import logging
from collections.abc import Callable
from typing import Any

log = logging.getLogger(__name__)


def given_parameters(node: Any) -> list[str]:
    """The names on the node's command line and in its files, declared or not."""
    return list(node._parameter_overrides)


def guard_transitions(node: Any) -> None:
    """Before Kilted, a request that does not suit the node's state raises out of the executor."""
    service = node._service_change_state
    change_state = service.callback

    def change_state_safely(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except Exception:
            log.warning("Refused a transition that is not possible while %s", node._state_machine.current_state[1])
            response.success = False
            return response

    service.callback = change_state_safely


def take(subscription: Any, most: int) -> list[Any]:
    """The messages that wait in a subscription's queue, up to so many."""
    messages: list[Any] = []
    with (handle := subscription.handle):
        while len(messages) < most and (taken := handle.take_message(subscription.msg_type, subscription.raw)):
            messages.append(taken[0])
    return messages


def poll_the_clock(node: Any) -> Callable[[], None]:
    """Take `/clock` away from the executor, and return the function that sets the node's clock by its newest message.

    A simulator may send a thousand a second, and a callback for each costs more than the node's work.
    """
    source = node._time_source
    if subscription := source._clock_sub:
        node._subscriptions.remove(subscription)

    def poll() -> None:
        if subscription and source._clock_sub is subscription:  # unless use_sim_time has changed since
            for message in take(subscription, 1):
                source.clock_callback(message)

    return poll


def answer_later(service: Any, begin: Callable[[Callable[[Any], None]], None]) -> None:
    """Instead of answering a request, call `begin` with the function that sends a response, from any thread.

    A coroutine would hold up the node's other callbacks on Humble, and outlive its service after a clean-up.
    """
    send = service.send_response
    service.send_response = lambda _, header: begin(lambda response: send(response, header))


def sweep(node: Any) -> None:
    """Take one message from each queue. These are the node's live lists, since a callback may destroy entries."""
    for subscription in node.subscriptions:
        for message in take(subscription, 1):
            subscription.callback(message)
    for service in node.services:
        with service.handle:
            request, header = service.handle.service_take_request(service.srv_type.Request)
        if header is not None:
            service.send_response(service.callback(request, service.srv_type.Response()), header)
