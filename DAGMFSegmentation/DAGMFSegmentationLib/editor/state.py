"""What all views of the editor share: the model, the selection, the undo history and the last message."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

from dagmf import InputError, Model
from dagmf.graph.mutable_model import Link, links_of, nodes_of
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor import edits, rules
from DAGMFSegmentationLib.editor.diagram import Item
from DAGMFSegmentationLib.editor.history import History, Step


class Host(Protocol):
    """Where the model lives. In Slicer that is ``scene.scene_model.SceneModel``, which documents these."""

    @property
    def model(self) -> Model: ...
    def subscribe(self, callback: Callable[[Any], None]) -> Callable[[], None]: ...
    def apply(self, model: Model, renames: Mapping[str, str] | None = None) -> None: ...
    def adopt(self, model: Model) -> None: ...
    def new_label(self) -> tuple[str, int]: ...
    def divide(self, label: str) -> object: ...
    def highlight(self, labels: Iterable[str]) -> None: ...
    def select(self, label: str) -> None: ...


@dataclass(frozen=True)
class Notice:
    text: str
    refusal: bool = False


class EditorState:
    """The editor without its looks.

    Attributes:
        model: the host's model as it is shown. Looking at the DAG of some groups changes nothing until it is edited.
        frame: counts the changes after which a canvas should show the whole graph again.
        listeners: called after every change.
    """

    def __init__(self, host: Host) -> None:
        self.host = host
        self.model = host.model
        self.history = History()
        self.selection: tuple[Item, ...] = ()
        self.notice: Notice | None = None
        self.frame = 0
        self.listeners: list[Callable[[], None]] = []
        self._wants_dag = False
        self._lit: tuple[str, ...] = ()
        self._own_renames: dict[str, str] | None = None
        self._unsubscribe = host.subscribe(self._on_host_change)

    def close(self) -> None:
        self._unsubscribe()
        self.listeners.clear()

    @property
    def shows_dag(self) -> bool:
        return self._wants_dag or bool(self.model.edges)

    @property
    def selected_nodes(self) -> list[str]:
        return [item for item in self.selection if isinstance(item, str)]

    @property
    def selected_links(self) -> list[Link]:
        return [item for item in self.selection if isinstance(item, tuple)]

    @property
    def selected_rules(self) -> list[rules.Apart]:
        return [item for item in self.selection if isinstance(item, rules.Apart)]

    @property
    def selected_parts(self) -> list[str]:
        """The selected nodes without the root, which has no border."""
        return [node for node in self.selected_nodes if node != self.model.graph.root]

    def select(self, items: Iterable[Item]) -> None:
        self.selection = tuple(dict.fromkeys(items))
        self.history.end_run()
        self.tell(None)

    def tell(self, notice: Notice | None) -> None:
        self.notice = notice
        self._refresh()

    def edit(
        self,
        title: str,
        change: Callable[[Model], Model],
        *,
        select: Iterable[Item] | None = None,
        renames: Mapping[str, str] | None = None,
        run: Hashable = None,
    ) -> bool:
        """Make one undoable edit. If it is refused, nothing changes and ``notice`` says why."""

        def apply() -> None:
            model = change(self.model)
            if model != self.model:
                self.host.apply(edits.with_colors(model, self.model), renames)

        return self._attempt(apply, title, select, run)

    def adopt(self, title: str, load: Callable[[], Model]) -> bool:
        """Take a preset or a file, as one undoable edit."""

        def apply() -> None:
            model = load()
            self.host.adopt(edits.with_colors(model, model))
            self._wants_dag = False
            self.frame += 1

        return self._attempt(apply, title, select=())

    def divide(self, label: str) -> bool:
        """Let the host turn a label into a group of parts, as one undoable edit."""
        return self._attempt(lambda: self.host.divide(label), _("Divide into parts"), select=[label])

    def show_dag(self) -> None:
        self._wants_dag = True
        self.frame += 1
        self.tell(None)

    def why_not_groups(self) -> str:
        """Why the graph cannot be shown as groups with the same energy, or nothing if it can."""
        try:
            self.host.model.as_groups()
        except InputError as error:
            return str(error)
        return ""

    def show_groups(self) -> None:
        def apply() -> None:
            if self.host.model.edges:
                self.host.apply(self.host.model.as_groups())
            self._wants_dag = False
            self.frame += 1

        self._attempt(apply, _("Turn into groups"))

    def undo(self) -> None:
        if self.history.done and self._replay(self.history.done[-1].reversed()):
            self.history.undone.append(self.history.done.pop())
            self.tell(Notice(_("Undone: {edit}").format(edit=self.history.undone[-1].title)))

    def redo(self) -> None:
        if self.history.undone and self._replay(self.history.undone[-1]):
            self.history.done.append(self.history.undone.pop())
            self.tell(Notice(_("Redone: {edit}").format(edit=self.history.done[-1].title)))

    def _replay(self, step: Step) -> bool:
        self.history.end_run()
        return self._attempt(lambda: self.host.apply(step.applied_to(self.host.model), step.renames))

    def _attempt(
        self, apply: Callable[[], object], title: str = "", select: Iterable[Item] | None = None, run: Hashable = None
    ) -> bool:
        shown, before = self.model, self.host.model
        if self.model is not shown:  # Asking made the host notice a change, which this edit would overwrite.
            return False
        renames: dict[str, str] = {}
        self._own_renames = renames
        try:
            apply()
        except InputError as error:
            self.tell(Notice(str(error), refusal=True))
            return False
        finally:
            self._own_renames = None
        if title and self.host.model != before:
            self.history.record(Step(title, before, self.host.model, renames), run)
        if select is not None:
            self.selection = tuple(select)
        self.tell(None)
        return True

    def _on_host_change(self, change: Any) -> None:
        self.selection = tuple(change.renames.get(item, item) for item in self.selection)
        if self._own_renames is not None:
            self._own_renames.update(change.renames)
            return
        model = self.host.model
        if change.cause == "replaced":
            self.history, self.selection, self._wants_dag = History(), (), False
            self.frame += 1
        elif not _same_but_for_settings(change.before, model):
            self.history.record(Step(_("Change the labels"), change.before, model, dict(change.renames)))
        self.tell(None)

    def _refresh(self) -> None:
        model = self.host.model
        try:
            model = model.as_dag() if self._wants_dag else model
        except InputError as error:
            text = _("These groups cannot be shown as a DAG: {reason}").format(reason=error)
            self._wants_dag, self.notice = False, Notice(text, refusal=True)
        if model != self.model or list(model.labels) != list(self.model.labels):
            self.model = model
        if self.selection:
            present = {*nodes_of(model), *links_of(model), *rules.distances(model)}
            self.selection = tuple(item for item in self.selection if item in present)
        sides = [side for rule in self.selected_rules for side in (rule.first, rule.second)]
        members = {label for node in [*self.selected_nodes, *sides] for label in model.graph.members(node)}
        lit = tuple(label for label in model.labels if label in members)
        if lit != self._lit:
            self._lit = lit
            self.host.highlight(lit)
        for listener in list(self.listeners):
            listener()


def _same_but_for_settings(one: Model, other: Model) -> bool:
    return list(one.labels) == list(other.labels) and one == replace(other, settings=one.settings)
