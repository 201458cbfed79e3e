"""Apart rules as the editor shows and edits them. Each edit returns a valid model, or raises ``InputError``."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

from dagmf import InputError, Model
from dagmf.i18n import tr as _

USUAL_DISTANCE = 1.0  # mm


@dataclass(frozen=True)
class Apart:
    """One rule as an item of the diagram, with its sides in the model's order."""

    first: str
    second: str


def distance_text(distance: float) -> str:
    return _("{distance:g} mm").format(distance=distance)


def distances(model: Model) -> dict[Apart, float]:
    return {Apart(first, second): distance for first, second, distance in model.apart}


def between(model: Model, one: str, other: str) -> Apart | None:
    return next((rule for rule in distances(model) if {rule.first, rule.second} == {one, other}), None)


def label_pairs(model: Model) -> dict[tuple[str, str], float]:
    """The distance for each pair of labels that some rule parts, in both orders."""
    pairs: dict[tuple[str, str], float] = {}
    for first, second, distance in sorted(model.apart, key=lambda rule: rule[2]):
        others = model.graph.members(second)
        for one in model.graph.members(first):
            for other in others:
                pairs[one, other] = pairs[other, one] = distance
    return pairs


def keep_apart(model: Model, one: str, other: str) -> Model:
    if between(model, one, other):
        return model
    ruled = replace(model, apart=[*model.apart, (one, other, USUAL_DISTANCE)])
    if len(model.graph.members(one) + model.graph.members(other)) == len(model.labels):
        text = _("No label is left to lie between “{one}” and “{other}”. Add one for what parts them.")
        raise InputError(text.format(one=one, other=other))
    return ruled


def set_distance(model: Model, rules: Collection[Apart], distance: float) -> Model:
    return replace(model, apart=[(a, b, distance if Apart(a, b) in rules else own) for a, b, own in model.apart])


def remove(model: Model, rules: Collection[Apart]) -> Model:
    return replace(model, apart=[rule for rule in model.apart if Apart(*rule[:2]) not in rules])


def enclose(model: Model, outer: str, inner: str) -> Model:
    """Let ``inner`` touch only ``outer`` and what it encloses itself. ``outer`` may be a group that holds it."""
    core, wall = _core_and_wall(model, outer, inner)
    if not wall:
        raise InputError(_("“{outer}” is part of “{inner}”, so it cannot enclose it.").format(outer=outer, inner=inner))
    if model.settings.background in core:
        raise InputError(_("The background lies around everything, so nothing encloses it."))
    sides = {rule: [set(model.graph.members(side)) for side in (rule.first, rule.second)] for rule in distances(model)}
    model = remove(
        model, [rule for rule, (a, b) in sides.items() if (a <= core and b <= wall) or (b <= core and a <= wall)]
    )
    pairs = label_pairs(model)
    if not (outside := _outside(model, core, wall, pairs)):
        raise InputError(
            _("There is no label outside “{outer}” to keep “{inner}” from.").format(outer=outer, inner=inner)
        )
    missing = [label for label in outside if any((own, label) not in pairs for own in core)]
    return replace(model, apart=[*model.apart, *((inner, label, USUAL_DISTANCE) for label in missing)])


def release(model: Model, outer: str, inner: str) -> Model:
    """Take back what ``enclose`` adds."""
    outside = _outside(model, *_core_and_wall(model, outer, inner), label_pairs(model))
    return remove(model, [rule for label in outside if (rule := between(model, inner, label))])


def enclosed_by(model: Model, outer: str) -> list[str]:
    """The nodes with rules of their own that the rules keep from everything outside ``outer``."""
    pairs, ruled = label_pairs(model), {side for rule in model.apart for side in rule[:2]}

    def is_enclosed(inner: str) -> bool:
        core, wall = _core_and_wall(model, outer, inner)
        if model.settings.background in core or all((own, label) in pairs for own in core for label in wall):
            return False
        outside = _outside(model, core, wall, pairs)
        return bool(outside) and all((own, label) in pairs for own in core for label in outside)

    return [node for node in (*model.labels, *model.inner_nodes) if node in ruled and is_enclosed(node)]


def _core_and_wall(model: Model, outer: str, inner: str) -> tuple[set[str], set[str]]:
    core = set(model.graph.members(inner))
    return core, set(model.graph.members(outer)) - core


def _outside(model: Model, core: set[str], wall: set[str], pairs: Collection[tuple[str, str]]) -> list[str]:
    """The labels that can be reached from the wall or the background, by borders that are allowed, without the core."""
    reached = [label for label in model.labels if label in wall or label == model.settings.background]
    rest = [label for label in model.labels if label not in core and label not in reached]
    for label in reached:
        reached += [other for other in rest if (label, other) not in pairs]
        rest = [other for other in rest if (label, other) in pairs]
    return [label for label in model.labels if label in reached and label not in wall]
