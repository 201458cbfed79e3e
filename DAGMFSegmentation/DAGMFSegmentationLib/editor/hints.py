"""What the editor says: the next step, and what an item is. All of it is plain text."""

from __future__ import annotations

from dagmf import Model
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor import rules
from DAGMFSegmentationLib.editor.diagram import Item, weight_text
from DAGMFSegmentationLib.editor.state import EditorState

_MOST_NAMES = 12


def next_step(state: EditorState) -> str:
    model, selection = state.model, state.selection
    if len(model.labels) < 2:
        return _("Add a label for each structure, and one for the background.")
    if len(state.selected_parts) == 2:
        return _("Press Group (G) to make one object of these two, or Keep apart (K) so that they never touch.")
    if len(state.selected_parts) > 2:
        return _("Press Group (G) to make one object of these {count}.").format(count=len(state.selected_parts))
    if len(selection) == 1:
        return describe(model, selection[0])
    if state.selected_rules:
        return _("These {count} rules are selected. The distance below sets them all.").format(
            count=len(state.selected_rules)
        )
    if state.shows_dag:
        return _("Drag from a parent to a child to add an edge. The weights into each node add up to one.")
    if not model.groups:
        return _("Drag one label onto another to group them. To close a wall or divide a label, right-click it.")
    if not model.apart:
        return _(
            "Drag a label onto a group to add it. Does a wall have holes? Right-click it and say what it encloses."
        )
    return _(
        "Drag a label onto a group to add it, or onto another label to make a new group. Delete a link to take it out."
    )


def describe(model: Model, item: Item) -> str:
    if isinstance(item, rules.Apart):
        text = _("“{one}” and “{other}” stay at least {distance:g} mm apart. Delete this link to let them touch.")
        return text.format(one=item.first, other=item.second, distance=rules.distances(model)[item])
    if not isinstance(item, str):
        parent, child = item
        if not model.edges:
            return _("“{child}” is in “{parent}”. Delete this link to take it out.").format(child=child, parent=parent)
        weight = weight_text(model.graph.parents(child)[parent])
        return _("“{parent}” → “{child}” has the weight {weight}.").format(parent=parent, child=child, weight=weight)
    if item == model.graph.root:
        return _("“{name}” is the root: the whole image.").format(name=item)
    lines = [_membership(model, item)]
    if enclosed := rules.enclosed_by(model, item):
        lines.append(_("It encloses {names}.").format(names=_listed([f"“{name}”" for name in enclosed], ", ")))
    if (value := model.options(item).value) is not None:
        lines.append(_("It can be painted, with the value {value}.").format(value=value))
    return "\n".join([lines[0], " ".join(lines[1:])]).rstrip("\n")


def _membership(model: Model, item: str) -> str:
    if item not in model.labels:
        shares = dict(zip(model.labels, model.graph.shares(item), strict=True))
        parts = [n if shares[n] == 1 else f"{weight_text(shares[n])} {n}" for n in model.graph.members(item)]
        return f"{item} = {_listed(parts, ' + ')}"
    wholes = [node for node in model.inner_nodes if item in model.graph.members(node)]
    if not wholes:
        return _("“{name}” is in no group.").format(name=item)
    return _("“{name}” is part of {groups}.").format(name=item, groups=_listed([f"“{w}”" for w in wholes], ", "))


def _listed(names: list[str], between: str) -> str:
    return between.join(names[:_MOST_NAMES] + ["…"] * (len(names) > _MOST_NAMES))
