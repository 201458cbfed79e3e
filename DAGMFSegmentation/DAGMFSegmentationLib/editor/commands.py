"""The editor's commands with their words and keys, from which the toolbar, the menus and the shortcuts are made."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Protocol

from dagmf import Model
from dagmf.graph.mutable_model import nodes_of
from DAGMFSegmentationLib.editor import actions
from DAGMFSegmentationLib.editor.board import Board
from DAGMFSegmentationLib.editor.geometry import Point
from DAGMFSegmentationLib.scene.i18n import tr as _

_ZOOM_STEP = 1.25
_NUDGES = {"Left": (-8, 0), "Right": (8, 0), "Up": (0, -8), "Down": (0, 8)}


class Asker(Protocol):
    """What needs a widget. ``None`` means that the user cancelled."""

    def start_rename(self, node: str) -> None: ...
    def ask_color(self, current: str) -> str | None: ...
    def ask_path(self, saving: bool) -> Path | None: ...


@dataclass(frozen=True)
class Command:
    """With ``entries`` it is a submenu, and with ``checked`` a tick box. In a menu, ``None`` is a separator."""

    title: str
    tip: str
    run: Callable[[], object] = lambda: None
    keys: tuple[str, ...] = ()
    enabled: bool = True
    checked: bool | None = None
    entries: Sequence[Command | None] = ()


def commands(board: Board, asker: Asker) -> dict[str, Command]:
    """Every command, as things stand now."""
    return {**_editing(board, asker), **_viewing(board), **_files(board, asker)}


def for_key(board: Board, asker: Asker, key: str) -> Command | None:
    """The command that owns a key such as ``"Ctrl+Z"``. Any other key is left to Slicer and the Segment Editor."""
    if key == "Escape" and board.gesture:
        return Command("", "", board.cancel)
    if key == "Escape" and board.state.selection:
        return Command("", "", partial(board.state.select, ()))
    if key in _NUDGES and board.state.selected_nodes:
        return Command("", "", partial(board.nudge, *_NUDGES[key]))
    return next((command for command in commands(board, asker).values() if key in command.keys), None)


def context_menu(board: Board, asker: Asker, pixel: Point) -> list[Command | None]:
    """Select what is under the pointer, unless it is selected already, and list what can be done with it."""
    state, item = board.state, board.item_at(pixel)
    if item is not None and item not in state.selection:
        state.select([item])
    known = commands(board, asker)
    if item is None:
        here = partial(_add_label, board, asker, board.viewport.to_diagram(pixel))
        rest = ["group", "select_all", "", "undo", "redo", "", "arrange", "fit"]
        return [replace(known["add"], run=here), *map(known.get, rest)]
    if not isinstance(item, str):
        return [known["delete"]]
    return [known["group"], *_memberships(board, item), None, known["rename"], known["color"], None, known["delete"]]


def more_menu(board: Board, asker: Asker) -> list[Command | None]:
    presets = {name: Model.preset(name) for name in Model.preset_names()}
    entries = [Command(m.name, m.description, partial(actions.take_preset, board.state, n)) for n, m in presets.items()]
    submenu = Command(_("Presets"), _("Start from a ready-made graph. Painted labels are kept."), entries=entries)
    return [submenu, *map(commands(board, asker).get, ["import", "export", "", "zoom_in", "zoom_out", "fit"])]


def _memberships(board: Board, node: str) -> list[Command]:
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


def _add_label(board: Board, asker: Asker, at: Point | None = None) -> None:
    if name := actions.add_label(board.state, board.diagram, at):
        asker.start_rename(name)


def _editing(board: Board, asker: Asker) -> dict[str, Command]:
    state, history = board.state, board.state.history
    nodes, parts = state.selected_nodes, state.selected_parts

    def recolor() -> None:
        if color := asker.ask_color(state.model.color(parts[0])):
            actions.recolor(state, color)

    undo = _("Undo: {edit}").format(edit=history.done[-1].title) if history.done else _("Nothing to undo.")
    redo = _("Redo: {edit}").format(edit=history.undone[-1].title) if history.undone else _("Nothing to redo.")
    return {
        "add": Command(_("Add label"), _("Add a label to paint with."), partial(_add_label, board, asker), ("N",)),
        "group": Command(
            _("Group"),
            _("Make the selected labels one object, with a smooth border of its own. A label may be in many groups."),
            partial(actions.group_selection, state),
            ("G",),
            bool(parts),
        ),
        "rename": Command(
            _("Rename"), _("Type another name."), lambda: asker.start_rename(nodes[0]), ("F2",), len(nodes) == 1
        ),
        "color": Command(_("Colour…"), _("Choose another colour."), recolor, enabled=bool(parts)),
        "delete": Command(
            _("Delete"),
            _("Delete what is selected. A group's members stay."),
            partial(actions.delete_selection, state),
            ("Del", "Backspace"),
            bool(state.selection),
        ),
        "select_all": Command(
            _("Select all"), _("Select every node."), lambda: state.select(nodes_of(state.model)), ("Ctrl+A",)
        ),
        "undo": Command(_("Undo"), undo, state.undo, ("Ctrl+Z",), bool(history.done)),
        "redo": Command(_("Redo"), redo, state.redo, ("Ctrl+Y", "Ctrl+Shift+Z"), bool(history.undone)),
    }


def _viewing(board: Board) -> dict[str, Command]:
    state = board.state
    obstacle = state.why_not_groups()
    groups_tip = _("This graph cannot be shown as groups. {reason}").format(reason=obstacle)
    return {
        "groups": Command(
            _("Groups"),
            groups_tip if obstacle else _("Show which labels belong together."),
            state.show_groups,
            enabled=not obstacle,
            checked=not state.shows_dag,
        ),
        "dag": Command(
            _("DAG"),
            _("Advanced: edit the directed acyclic graph itself, with its root and weights."),
            state.show_dag,
            checked=state.shows_dag,
        ),
        "arrange": Command(
            _("Arrange"),
            _("Lay the graph out in layers, and keep it so until you move a node."),
            partial(actions.arrange, state),
            ("A",),
        ),
        "fit": Command(_("Fit"), _("Show the whole graph."), board.fit, ("F",)),
        "zoom_in": Command(_("Zoom in"), _("Or hold Ctrl and scroll."), partial(board.zoom, _ZOOM_STEP), ("+", "=")),
        "zoom_out": Command(_("Zoom out"), _("Or hold Ctrl and scroll."), partial(board.zoom, 1 / _ZOOM_STEP), ("-",)),
    }


def _files(board: Board, asker: Asker) -> dict[str, Command]:
    def read() -> None:
        if path := asker.ask_path(saving=False):
            actions.import_model(board.state, path)

    def write() -> None:
        if path := asker.ask_path(saving=True):
            actions.export_model(board.state, board.diagram, path)

    tip = _("Write a model file, which the dagmf command reads too.")
    return {
        "import": Command(_("Import model…"), _("Read a model file. Painted labels are kept."), read),
        "export": Command(_("Export model…"), tip, write, enabled=bool(board.state.model.labels)),
    }
