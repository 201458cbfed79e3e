"""The effect's parameters, which scripts set as they set other effects'."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any


def set_default(effect: Any, name: str, value: bool) -> None:
    for each in (name, f"{name}Agreed"):
        effect.setParameterDefault(each, int(value))


class Mirror:
    """Keeps each parameter, 0 or 1, equal to a boolean attribute that holds the truth.

    The attributes change without the effect, as when another segmentation is chosen. So the value that was last agreed
    is kept beside each parameter, and is saved with it. Only a parameter that differs from that has been set.
    """

    def __init__(self, effect: Any, attributes: Mapping[str, tuple[object, str]]) -> None:
        """``attributes`` has for each parameter the owner and the attribute's name."""
        self._effect, self._attributes, self._writing = effect, attributes, False

    def read(self, attempt: Callable[[Callable[[], object]], object]) -> None:
        for name, owner, attribute, agreed in self._pairs():
            if (value := bool(self._effect.integerParameter(name))) != agreed:
                self._agree(name, value)
                attempt(partial(setattr, owner, attribute, value))

    def write(self) -> None:
        for name, owner, attribute, agreed in self._pairs():
            if (value := getattr(owner, attribute)) != agreed:
                self._agree(name, value)

    def _pairs(self) -> Iterator[tuple[str, object, str, bool]]:
        effect = self._effect
        for name, (owner, attribute) in self._attributes.items():
            if not self._writing and effect.parameterDefined(name) and effect.parameterDefined(f"{name}Agreed"):
                yield name, owner, attribute, bool(effect.integerParameter(f"{name}Agreed"))

    def _agree(self, name: str, value: bool) -> None:
        self._writing = True  # Each of these makes Slicer ask the effect to read its parameters.
        for each in (name, f"{name}Agreed"):
            self._effect.setParameter(each, int(value))
        self._writing = False
