"""What the user can do to the graph, as undoable edits of the editor's state."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from dagmf import InputError, Model
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor import edits, rules
from DAGMFSegmentationLib.editor.diagram import Diagram, Item
from DAGMFSegmentationLib.editor.geometry import Point
from DAGMFSegmentationLib.editor.state import EditorState, Notice


@dataclass(frozen=True)
class Proposal:
    """What dropping one node on another would do. Without a ``model`` it is refused, and ``text`` says why."""

    target: str
    text: str
    model: Model | None = None
    select: tuple[Item, ...] = ()


def propose(model: Model, source: str, target: str) -> Proposal:
    """A drag runs from the whole to its part, except that a label is always the part. Two labels form a group."""
    parent, child = (target, source) if source in model.labels else (source, target)
    try:
        if parent in model.labels:
            members = [label for label in model.labels if label in (source, target)]
            name = edits.group_name(model, members)
            text = _("Group “{one}” with “{other}”").format(one=source, other=target)
            return Proposal(target, text, edits.group(model, members, name), (name,))
        connected = edits.connect(model, parent, child)
    except InputError as error:
        return Proposal(target, str(error))
    if not model.edges:
        text = _("Add “{child}” to “{parent}”")
    elif parent in model.graph.parents(child):
        text = _("Add one to the multiplicity of “{parent}” → “{child}”")
    else:
        text = _("Connect “{parent}” → “{child}”")
    return Proposal(target, text.format(parent=parent, child=child), connected, (parent,))


def accept(state: EditorState, proposal: Proposal) -> None:
    if (model := proposal.model) is None:
        state.tell(Notice(proposal.text, refusal=True))
    else:
        state.edit(_("Connect"), lambda _old: model, select=proposal.select)


def add_label(state: EditorState, diagram: Diagram, at: Point | None = None) -> str | None:
    """Add a label, where the layout puts it or at a point. Returns its name."""
    name, value = state.host.new_label()

    def change(model: Model) -> Model:
        added = edits.add_label(model, name, value)
        return edits.place(added, {**diagram.centres, name: at}) if at and model.labels else added

    if not state.edit(_("Add a label"), change, select=[name]):
        return None
    state.host.select(name)
    return name


def group_selection(state: EditorState) -> None:
    members = [node for node in (*state.model.inner_nodes, *state.model.labels) if node in state.selection]
    name = edits.group_name(state.model, members)
    state.edit(_("Group"), lambda model: edits.group(model, members, name), select=[name])


def toggle_link(state: EditorState, parent: str, child: str, linked: bool) -> None:
    if linked:
        state.edit(_("Connect"), lambda model: edits.connect(model, parent, child))
    else:
        state.edit(_("Disconnect"), lambda model: edits.delete(model, links=[(parent, child)]))


def delete_selection(state: EditorState) -> None:
    nodes, links = state.selected_nodes, state.selected_links
    has_strokes = any(node in state.model.values for node in nodes)

    def change(model: Model) -> Model:
        model = rules.remove(model, state.selected_rules)
        return edits.delete(model, nodes, links) if nodes or links else model

    if state.edit(_("Delete"), change, select=()) and has_strokes:
        state.tell(Notice(_("Deleted. Undo brings a label back with its strokes.")))


def toggle_apart(state: EditorState, one: str, other: str) -> None:
    """A new rule is selected, so that its distance is at hand."""
    if rule := rules.between(state.model, one, other):
        state.edit(_("Allow contact"), lambda model: rules.remove(model, [rule]))
    else:
        state.edit(_("Keep apart"), lambda model: rules.keep_apart(model, one, other), select=[rules.Apart(one, other)])


def part_selection(state: EditorState) -> None:
    if rule := rules.between(state.model, *state.selected_parts):
        state.select([rule])
    else:
        toggle_apart(state, *state.selected_parts)


def set_enclosed(state: EditorState, outer: str, inner: str, enclosed: bool) -> None:
    before = rules.distances(state.model)
    if not enclosed:
        state.edit(_("Allow contact"), lambda model: rules.release(model, outer, inner))
    elif state.edit(_("Enclose"), lambda model: rules.enclose(model, outer, inner)):
        state.select([rule for rule in rules.distances(state.model) if rule not in before] or state.selection)


def set_distance(state: EditorState, distance: float) -> None:
    chosen = state.selected_rules
    state.edit(_("Change the distance"), lambda model: rules.set_distance(model, chosen, distance), run="distance")


def divide(state: EditorState, label: str) -> None:
    if state.divide(label):
        state.host.select(state.model.graph.members(label)[0])
        state.tell(Notice(_("Paint a stroke in each part. Double-click a part to rename it.")))


def set_paintable(state: EditorState, group: str, paintable: bool) -> None:
    if paintable:
        if state.edit(_("Let a group be painted"), _setting([group], value=state.host.new_label()[1])):
            state.host.select(group)
    elif state.edit(_("Stop painting a group"), _setting([group], value=None)):
        state.tell(Notice(_("The group's strokes no longer count. Undo brings them back.")))


def rename(state: EditorState, old: str, new: str) -> bool:
    new = new.strip()
    renames = {old: new} if old in state.model.values else None
    select = [new if item == old else item for item in state.selection]
    return state.edit(_("Rename"), lambda model: edits.rename(model, old, new), select=select, renames=renames)


def move(state: EditorState, centres: Mapping[str, Point], nudge: bool = False) -> None:
    state.edit(_("Move"), lambda model: edits.place(model, centres), run="nudge" if nudge else None)


def arrange(state: EditorState) -> None:
    state.frame += 1
    state.edit(_("Arrange"), edits.unplace)


def recolor(state: EditorState, color: str) -> None:
    state.edit(_("Change the colour"), _setting(state.selected_parts, color=color))


def set_smoothness(state: EditorState, smoothness: float | None) -> None:
    run = None if smoothness is None else "smoothness"
    state.edit(_("Change the smoothness"), _setting(state.selected_parts, smoothness=smoothness), run=run)


def set_follow_edges(state: EditorState, follow: bool) -> None:
    state.edit(_("Follow image edges"), _setting(state.selected_parts, follow_edges=follow))


def set_multiplicity(state: EditorState, multiplicity: float) -> None:
    links = state.selected_links
    title = _("Change the multiplicity")
    state.edit(title, lambda model: edits.set_multiplicity(model, links, multiplicity), run="multiplicity")


def take_preset(state: EditorState, name: str) -> None:
    state.adopt(_("Take a preset"), lambda: Model.preset(name))


def import_model(state: EditorState, path: Path) -> None:
    if state.adopt(_("Import a model"), lambda: Model.load(path)):
        state.tell(Notice(_("Imported {file}.").format(file=path.name)))


def export_model(state: EditorState, diagram: Diagram, path: Path) -> None:
    """Write the model as it is shown, with every node's position."""
    try:
        edits.place(state.model, diagram.centres).save(path)
    except (InputError, OSError) as error:
        state.tell(Notice(_("The model was not exported. {reason}").format(reason=error), refusal=True))
    else:
        state.tell(Notice(_("Exported to {file}.").format(file=path)))


def _setting(nodes: Sequence[str], **options: object) -> Callable[[Model], Model]:
    return lambda model: edits.set_options(model, nodes, **options)
