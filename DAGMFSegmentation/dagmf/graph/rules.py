"""The rules that keep two labels or groups apart, as a model states them."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real

from dagmf.errors import InputError
from dagmf.graph.label_graph import LabelGraph
from dagmf.i18n import tr as _

Rule = tuple[str, str, float]

MAX_DISTANCE = 1000.0  # mm
MAX_RULES = 1024


def checked_rules(rules: Sequence[Rule], graph: LabelGraph) -> tuple[Rule, ...]:
    if not isinstance(rules, list | tuple):
        raise InputError(
            _("apart must be a list of rules such as ['cavity', 'background', 1.0], not {rules!r}.").format(rules=rules)
        )
    if len(rules) > MAX_RULES:
        raise InputError(_("The model has more than the limit of {most} apart rules.").format(most=MAX_RULES))
    checked: dict[frozenset[str], Rule] = {}
    for rule in rules:
        first, second, distance = _checked_rule(rule, graph)
        if (pair := frozenset((first, second))) in checked:
            raise InputError(
                _("{first!r} and {second!r} are kept apart twice. Give them one distance.").format(
                    first=first, second=second
                )
            )
        checked[pair] = first, second, distance
    return tuple(checked.values())


def _checked_rule(rule: Rule, graph: LabelGraph) -> Rule:
    if not isinstance(rule, list | tuple) or len(rule) != 3:
        raise InputError(
            _(
                "Each rule in apart is a list of two labels or groups and the millimetres between them, such as "
                "['cavity', 'background', 1.0], but one is {rule!r}."
            ).format(rule=rule)
        )
    first, second, distance = rule
    for side in (first, second):
        if not isinstance(side, str) or side not in graph.nodes:
            raise InputError(
                _("An apart rule names {side!r}, which is not one of the model's labels or groups.").format(side=side)
            )
        if side == graph.root:
            raise InputError(
                _("The root {side!r} covers the whole image, so nothing can stay apart from it.").format(side=side)
            )
    if first == second:
        raise InputError(_("{first!r} cannot stay apart from itself.").format(first=first))
    others = set(graph.members(second))
    if shared := [label for label in graph.members(first) if label in others]:
        raise InputError(
            _("{first!r} and {second!r} cannot stay apart, because both hold {shared!r}.").format(
                first=first, second=second, shared=shared[0]
            )
        )
    if isinstance(distance, bool) or not isinstance(distance, Real) or not 0 < distance <= MAX_DISTANCE:  # type: ignore[operator]
        raise InputError(
            _(
                "The distance between {first!r} and {second!r} must be a number of millimetres, above 0 and at "
                "most {most:g}, not {distance!r}."
            ).format(first=first, second=second, most=MAX_DISTANCE, distance=distance)
        )
    return first, second, float(distance)
