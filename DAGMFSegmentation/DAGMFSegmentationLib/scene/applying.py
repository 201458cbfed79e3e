"""Apply and its undo: which way a result is written, and what has been written so far."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from dagmf import InputError
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.scene import (
    identity,
    layers,
    mending,
    mrml,
    output,
    surfaces,
)
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.inputs import Choice, Inputs
from DAGMFSegmentationLib.scene.live import LiveSolve
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.output import Written
from DAGMFSegmentationLib.scene.parameters import Parameters
from DAGMFSegmentationLib.scene.stage import hidden_labels
from DAGMFSegmentationLib.scene.turns import Chore, Portioned, at_once

_UNDO_STEPS = 10

Done = Callable[[Written | None, str], object]


@dataclass(frozen=True)
class _UnderWay:
    """It has changed nothing yet, and is given up if ``circumstances`` change."""

    chore: Chore[Written]
    circumstances: tuple
    done: Done


class Applier:
    def __init__(self, parameters: Parameters, live: LiveSolve) -> None:
        self._chosen, self._live = parameters, live
        self._applied: deque[Written] = deque(maxlen=_UNDO_STEPS)
        self._last: tuple[Written, Inputs] | None = None
        self._under_way: _UnderWay | None = None
        self._surfacing: dict[Node, Chore[None]] = {}

    @property
    def applying(self) -> bool:
        return self._under_way is not None

    @property
    def building_surfaces(self) -> bool:
        return bool(self._surfacing)

    @property
    def stands(self) -> bool:
        """Whether what was last applied is there, and answers the inputs as they were last read."""
        if self._last is None or (now := self._live.inputs) is None:
            return False
        written, then = self._last
        # A draft that took the result has changed by that alone.
        same = then.content == now.content if isinstance(written, mending.Mended) else then.same_as(now)
        return same and written.stands

    def writing(self, choice: Choice | None, save_state: Callable[[], object]) -> Portioned[Written]:
        """It checks at once, and returns the work."""
        chosen, result, inputs = self._chosen, self._live.result, self._live.inputs
        if result is None or inputs is None or choice is None:
            raise InputError(_("There is no current result to apply yet."))
        labels, inputs = result.labels, replace(inputs, grid=Grid.of_volume(choice.volume))
        if choice.in_place is not None:
            return self._noted(mending.into_seeds(labels, inputs, choice, save_state), choice, inputs)
        output.check_output(chosen.output, choice.seeds)
        if chosen.output is not None and chosen.output is choice.draft:
            return self._noted(mending.into_draft(labels, inputs, choice), choice, inputs)
        hidden = hidden_labels(choice)
        work = output.write(labels, inputs, choice, chosen.output, groups=chosen.with_groups, hidden=hidden)
        return self._noted(work, choice, inputs)

    def begin(self, work: Portioned[Written], done: Done) -> None:
        self._under_way = _UnderWay(Chore(work), self._circumstances(), done)

    def go_on(self) -> None:
        """Take a turn at the Apply that is under way."""
        under_way, self._under_way = self._under_way, None
        if under_way is None:
            return
        if self._circumstances() != under_way.circumstances:
            under_way.done(None, _("Nothing was applied, since the scene changed meanwhile."))
            return
        try:
            finished = under_way.chore.advance()
        except InputError as error:
            under_way.done(None, str(error))
            return
        if finished:
            under_way.done(under_way.chore.value, "")
        else:
            self._under_way = under_way

    def build_surfaces(self) -> None:
        """Take a turn at them."""
        node, chore = self._surfacing.popitem()
        if not chore.advance():
            self._surfacing[node] = chore

    def restore_strokes(self, choice: Choice, inputs: Inputs, save_state: Callable[[], object]) -> None:
        self._undone(at_once(mending.into_seeds(None, inputs, choice, save_state)))

    def to_take_back(self) -> Written | None:
        """The last Apply on this scan and frame, unless its node has become an input."""
        chosen = self._chosen
        scan = chosen.volume and identity.scan_of(chosen.volume)
        last = next((each for each in reversed(self._applied) if each.scan == scan and mrml.in_scene(each.node)), None)
        if last is None or last.node is chosen.seeds or not last.can_be_taken_back:
            return None
        return last if last.node is not chosen.draft or isinstance(last, mending.Mended) else None

    def take_back(self) -> list[str]:
        if (last := self.to_take_back()) is None:
            return []
        self._applied.remove(last)
        edited = last.take_back()
        self._undone(last)
        return edited

    def show_3d(self, wanted: bool) -> None:
        if (last := self.to_take_back()) is not None:
            last.show_3d(wanted)
        if wanted and self._last is not None and self.stands:
            self._add_surfaces(self._last[0].node)

    def clear(self) -> None:
        self._last = self._under_way = None
        self._applied.clear()
        self._surfacing.clear()

    def _circumstances(self) -> tuple:
        target, volume = self._chosen.output, self._chosen.volume
        state = target and (layers.stamp(target), target.GetParentTransformNode())
        return self._live.result, volume and identity.scan_of(volume), target, state

    def _noted(self, work: Portioned[Written], choice: Choice, inputs: Inputs) -> Portioned[Written]:
        written = yield from work
        self._last = written, inputs
        identity.claim(choice.seeds, written.scan)
        if choice.in_place is None:
            self._chosen.output = written.node
            self._applied.append(written)
        if written.had_surfaces or self._chosen.show_3d:
            self._add_surfaces(written.node)
        return written

    def _undone(self, written: Written) -> None:
        self._last = None
        if written.had_surfaces and mrml.in_scene(written.node):
            self._add_surfaces(written.node)

    def _add_surfaces(self, node: Node) -> None:
        if not node.GetSegmentation().ContainsRepresentation(mrml.SURFACE):
            self._surfacing[node] = Chore(surfaces.convert(node))
