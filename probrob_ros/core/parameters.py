"""Frozen, validated parameter sets: the one source of ROS descriptors, `--set` and the reference page.

A set is a frozen dataclass whose fields are made by `parameter`, are further sets, or are tuples of
sets. Users see one flat namespace.
"""

from __future__ import annotations

import dataclasses
import functools
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from probrob_ros.core.errors import InputError, did_you_mean

T = TypeVar("T")
P = TypeVar("P", bound="Parameters")


@dataclass(frozen=True)
class Spec:
    """What a parameter means and may hold.

    Attributes:
        kind: bool, int, float, str, or tuple for a list of numbers.
        doc: One or two sentences, with the unit.
        name: The users' name, where it cannot be the field's.
        at_least: The lowest value.
        above: A bound that the value must exceed.
        at_most: The highest value.
        choices: The words allowed.
        importable: Whether `module:Class` is allowed besides the choices.
        lengths: The lengths allowed for a list.
        several: Whether a text is of names with commas between, which may also be given as a list.
        live: Whether it can change while a node is configured.
    """

    kind: type
    doc: str
    name: str = ""
    at_least: float = -math.inf
    above: float = -math.inf
    at_most: float = math.inf
    choices: Sequence[str] = ()
    importable: bool = False
    lengths: Sequence[int] = ()
    several: bool = False
    live: bool = True

    @property
    def allowed(self) -> str:
        """The values allowed, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices) + ", or a class as module:Name" * self.importable
        if self.kind is tuple:
            return f"a list of {' or '.join(map(str, self.lengths))} numbers"
        bounds = (("≥", self.at_least), (">", self.above), ("≤", self.at_most))
        limits = " and ".join(f"{sign} {bound:.10g}" for sign, bound in bounds if math.isfinite(bound))
        noun = {bool: "true or false", int: "an integer", float: "a number", str: "text"}[self.kind]
        return f"{noun} {limits}".rstrip()

    def check(self, name: str, value: object) -> Any:
        """The value in this parameter's type. Integers pass for floats, and whole floats for integers."""
        if self.several and isinstance(value, list | tuple) and all(isinstance(name, str) for name in value):
            return ",".join(value)
        if self.kind is tuple:
            items: list[Any] = (
                list(cast(Any, value)) if hasattr(value, "__len__") and not isinstance(value, str) else [None]
            )
            if len(items) in self.lengths and all(map(_is_number, items)):
                return tuple(map(float, items))
        elif self.kind in (int, float):
            number = float(cast(float, value)) if _is_number(value) else math.nan
            if self.at_least <= number <= self.at_most and number > self.above and self.kind(number) == number:
                return self.kind(cast(float, value))
        elif isinstance(value, self.kind) and (
            not self.choices or value in self.choices or (self.importable and ":" in str(value))
        ):
            return value
        form = ", in square brackets and with commas between" * (self.kind is tuple and "'" in repr(value))
        raise InputError(f"parameter {name} is {value!r}; it must be {self.allowed}{form}")


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and -1e300 < cast(float, value) < 1e300


def parameter(default: T, doc: str, **rules: Any) -> T:
    """Declare a field of a parameter set; `rules` are those of `Spec`."""
    return dataclasses.field(default=default, metadata={"spec": Spec(type(default), doc, **rules)})


def shared(owner: type[Parameters], name: str) -> Any:
    """Declare a field that another set has too. To users the two are one parameter."""
    field = owner.__dataclass_fields__[name]
    return dataclasses.field(default=field.default, metadata=field.metadata)


@dataclass(frozen=True)
class Parameters:
    """Base of all parameter sets. Making one with a bad value raises InputError."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if spec := field.metadata.get("spec"):
                object.__setattr__(self, field.name, spec.check(spec.name or field.name, getattr(self, field.name)))
        self._check()

    def _check(self) -> None:
        """Refuse combinations of values that are each fine alone."""

    def _entries(self) -> Iterator[tuple[str, Spec, Any]]:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if spec := field.metadata.get("spec"):
                yield spec.name or field.name, spec, value
            else:
                for part in value if isinstance(value, tuple) else (value,):
                    yield from part._entries()

    def specs(self) -> dict[str, Spec]:
        return {name: spec for name, spec, _ in self._entries()}

    def values(self) -> dict[str, Any]:
        return dict(self._values)

    @functools.cached_property
    def _values(self) -> dict[str, Any]:
        return {name: value for name, _, value in self._entries()}

    def with_values(self: P, values: Mapping[str, object]) -> P:
        """A copy with these values, by their flat names."""
        known = self.specs()
        for name in values:
            if name not in known:
                hint = did_you_mean(name, known) or "; docs/parameters.md lists them all"
                raise InputError(f"unknown parameter '{name}'{hint}")
        return self.taking(values)

    def taking(self: P, values: Mapping[str, object]) -> P:
        """A copy with those of the values that belong to this set."""
        changes: dict[str, Any] = {}
        for field in dataclasses.fields(self):
            spec = field.metadata.get("spec")
            if spec is None:
                held = getattr(self, field.name)
                several = isinstance(held, tuple)
                changes[field.name] = tuple(part.taking(values) for part in held) if several else held.taking(values)
            elif (name := spec.name or field.name) in values:
                changes[field.name] = values[name]
        return dataclasses.replace(self, **changes)


def part_of(whole: Parameters, kind: type[P]) -> P:
    """The set of a kind, with the values that it has within a larger one."""
    return kind().taking(whole.values())


def listed(text: str) -> list[str]:
    """The names in a parameter that has commas between them."""
    return [name.strip() for name in text.split(",") if name.strip()]
