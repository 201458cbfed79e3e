"""The entries of a node's menu that tie it to other nodes."""

from __future__ import annotations

from functools import partial

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor import actions, rules
from DAGMFSegmentationLib.editor.board import Board
from DAGMFSegmentationLib.editor.command import Command
from DAGMFSegmentationLib.editor.state import EditorState


def memberships(board: Board, node: str) -> list[Command]:
    model, children = board.state.model, board.diagram.children

    def tick(title: str, parent: str, child: str) -> Command:
        linked = child in children[parent]
        run = partial(actions.toggle_link, board.state, parent, child, not linked)
        return Command(title, _("Connect or disconnect the two."), run, checked=linked)

    above = [tick(parent, parent, node) for parent in children if parent != node and node != model.graph.root]
    others = [other for other in (*model.labels, *model.inner_nodes) if other != node]
    below = [tick(other, node, other) for other in others if node in children]
    menus = [
        Command(_("Parents") if model.edges else _("Member of"), _("What this is a part of."), entries=above),
        Command(_("Children") if model.edges else _("Members"), _("The parts of this."), entries=below),
    ]
    return [menu for menu in menus if menu.entries]


def separations(state: EditorState, node: str) -> list[Command]:
    """Only nodes with which the rule could make sense are offered."""
    model = state.model
    if node == model.graph.root:
        return []
    own, enclosed = set(model.graph.members(node)), rules.enclosed_by(model, node)
    others = {other: set(model.graph.members(other)) for other in (*model.labels, *model.inner_nodes)}
    apart = [
        Command(
            other,
            _("Keep the two apart, or let them touch."),
            partial(actions.toggle_apart, state, node, other),
            checked=rules.between(model, node, other) is not None,
        )
        for other, members in others.items()
        if not own & members
    ]
    inner = [
        Command(
            other,
            _("Keep it apart from every label outside."),
            partial(actions.set_enclosed, state, node, other, other not in enclosed),
            checked=other in enclosed,
        )
        for other, members in others.items()
        if own - members and model.settings.background not in members
    ]
    menus = [
        Command(_("Encloses"), _("What lies wholly inside this, so that this has no holes."), entries=inner),
        Command(_("Stays apart from"), _("What this never touches."), entries=apart),
    ]
    return [menu for menu in menus if menu.entries]


def wholes(state: EditorState, node: str) -> list[Command]:
    model = state.model
    if node in model.labels:
        tip = _("Make this label a group of parts. Its strokes then mean “one of the parts”.")
        run = partial(actions.divide, state, node)
        return [Command(_("Divide into parts"), tip, run, enabled=node != model.settings.background)]
    if node == model.graph.root:
        return []
    run = partial(actions.set_paintable, state, node, node not in model.values)
    return [Command(_("Can be painted"), paintable_tip(), run, checked=node in model.values)]


def paintable_tip() -> str:
    return _("Give the group a segment of its own. A stroke of it says “one of these labels”, whichever.")
