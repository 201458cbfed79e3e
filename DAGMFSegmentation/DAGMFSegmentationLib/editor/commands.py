"""The editor's commands with their words and keys, from which the toolbar, the menus and the shortcuts are made."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

from dagmf import Model
from dagmf.graph.mutable_model import nodes_of
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor import actions, node_menu
from DAGMFSegmentationLib.editor.board import Board
from DAGMFSegmentationLib.editor.command import Command
from DAGMFSegmentationLib.editor.geometry import Point

_ZOOM_STEP = 1.25
_NUDGES = {"Left": (-8, 0), "Right": (8, 0), "Up": (0, -8), "Down": (0, 8)}


class Asker(Protocol):
    """What needs a widget. ``None`` means that the user cancelled."""

    def start_rename(self, node: str) -> None: ...
    def ask_color(self, current: str) -> str | None: ...
    def ask_path(self, saving: bool) -> Path | None: ...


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
        rest = ["group", "apart", "select_all", "", "undo", "redo", "", "arrange", "fit"]
        return [replace(known["add"], run=here), *map(known.get, rest)]
    if not isinstance(item, str):
        return [known["delete"]]
    together = [known["group"], *node_menu.memberships(board, item), *node_menu.wholes(state, item)]
    apart = [known["apart"], *node_menu.separations(state, item)]
    return [*together, None, *apart, None, known["rename"], known["color"], None, known["delete"]]


def more_menu(board: Board, asker: Asker) -> list[Command | None]:
    presets = {name: Model.preset(name) for name in Model.preset_names()}
    entries = [Command(m.name, m.description, partial(actions.take_preset, board.state, n)) for n, m in presets.items()]
    submenu = Command(_("Presets"), _("Start from a ready-made graph. Painted labels are kept."), entries=entries)
    return [submenu, *map(commands(board, asker).get, ["import", "export", "", "zoom_in", "zoom_out", "fit"])]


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
        "apart": Command(
            _("Keep apart"),
            _("Never let the two selected labels or groups touch."),
            partial(actions.part_selection, state),
            ("K",),
            len(parts) == 2,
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
