"""The rules that keep two labels or groups apart, as a model states them."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real

from dagmf.errors import InputError
from dagmf.graph.label_graph import LabelGraph

Rule = tuple[str, str, float]

MAX_DISTANCE = 1000.0  # mm
MAX_RULES = 1024


def checked_rules(rules: Sequence[Rule], graph: LabelGraph) -> tuple[Rule, ...]:
    if not isinstance(rules, list | tuple):
        raise InputError(f"apart must be a list of rules such as ['cavity', 'background', 1.0], not {rules!r}.")
    if len(rules) > MAX_RULES:
        raise InputError(f"The model has more than the limit of {MAX_RULES} apart rules.")
    checked: dict[frozenset[str], Rule] = {}
    for rule in rules:
        first, second, distance = _checked_rule(rule, graph)
        if (pair := frozenset((first, second))) in checked:
            raise InputError(f"{first!r} and {second!r} are kept apart twice. Give them one distance.")
        checked[pair] = first, second, distance
    return tuple(checked.values())


def _checked_rule(rule: Rule, graph: LabelGraph) -> Rule:
    if not isinstance(rule, list | tuple) or len(rule) != 3:
        raise InputError(
            "Each rule in apart is a list of two labels or groups and the millimetres between them, "
            f"such as ['cavity', 'background', 1.0], but one is {rule!r}."
        )
    first, second, distance = rule
    for side in (first, second):
        if not isinstance(side, str) or side not in graph.nodes:
            raise InputError(f"An apart rule names {side!r}, which is not one of the model's labels or groups.")
        if side == graph.root:
            raise InputError(f"The root {side!r} covers the whole image, so nothing can stay apart from it.")
    if first == second:
        raise InputError(f"{first!r} cannot stay apart from itself.")
    others = set(graph.members(second))
    if shared := [label for label in graph.members(first) if label in others]:
        raise InputError(f"{first!r} and {second!r} cannot stay apart, because both hold {shared[0]!r}.")
    if isinstance(distance, bool) or not isinstance(distance, Real) or not 0 < distance <= MAX_DISTANCE:  # type: ignore[operator]
        raise InputError(
            f"The distance between {first!r} and {second!r} must be a number of millimetres, "
            f"above 0 and at most {MAX_DISTANCE:g}, not {distance!r}."
        )
    return first, second, float(distance)
