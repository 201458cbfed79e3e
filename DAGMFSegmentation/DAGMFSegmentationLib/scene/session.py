"""All that the panel and the effect do, without their widgets. Its owner calls ``tick`` many times a second."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dagmf import BackendError, InputError
from dagmf.boxes import sides, whole_box
from dagmf.i18n import tr as _
from dagmf.worker.client import Client
from DAGMFSegmentationLib.scene import (
    choosing,
    closing,
    drafts,
    in_place,
    maps,
    mending,
    opening,
    seed_nodes,
    volumes,
)
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene.applying import Applier, Done
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.inputs import Choice
from DAGMFSegmentationLib.scene.live import LiveSolve
from DAGMFSegmentationLib.scene.mrml import Node, Scene
from DAGMFSegmentationLib.scene.output import Written
from DAGMFSegmentationLib.scene.parameters import Parameters
from DAGMFSegmentationLib.scene.scene_model import SceneModel
from DAGMFSegmentationLib.scene.stage import Stage
from DAGMFSegmentationLib.scene.status import Phase, Status
from DAGMFSegmentationLib.scene.turns import Chore, Portioned, at_once


class Session:
    """Unless it is ``watched``, it shows no overlay, reads no voxels and starts no solve.

    Attributes:
        active: whether the module's panel is open.
        previewed: the seeds that the Segment Editor's effect is showing a preview for.
    """

    def __init__(self, scene: Scene, client: Client) -> None:
        self.scene = scene
        self.parameters = Parameters(scene)
        self.scene_model = SceneModel(self.parameters)
        self.scene_model.before_dividing = self._before_dividing
        self.client = client
        self.live = LiveSolve(self.client)
        self._stage = Stage(self.parameters, self.live)
        self.overlay, self.uncertainty = self._stage.overlay, self._stage.uncertainty
        self.active = True
        self.previewed: Node | None = None
        self._remarks: list[str] = []
        self._applier = Applier(self.parameters, self.live)
        self._noting: deque[Chore[None]] = deque()
        self._exporting: deque[Chore[Node]] = deque()
        self._tags = [
            scene.AddObserver(scene.StartCloseEvent, self._let_go),
            scene.AddObserver(scene.EndImportEvent, lambda *_event: opening.opened(scene)),
            *closing.keep_quiet(scene),
        ]
        opening.opened(scene)

    @property
    def status(self) -> Status:
        status = self.live.status
        return replace(status, notices=[*self._remarks, *status.notices]) if self._remarks else status

    @property
    def labels(self) -> np.ndarray | None:
        """What the overlay shows, counting from 1 in the order of the model's labels. Copy it to keep it."""
        return self.live.labels

    @property
    def watched(self) -> bool:
        return self.active or (self.previewed is not None and self.previewed is self.parameters.seeds)

    @property
    def hurried(self) -> bool:
        """Whether work is waiting for its next turn, so that the sooner the next ``tick`` comes, the better."""
        own = self.applying or self._noting or self._applier.building_surfaces or self._exporting
        return bool(own or self.client.transferring or self._stage.working or (self.watched and self.live.working))

    @property
    def chore(self) -> str:
        """What the session is busy with beside solving, in words."""
        if self.applying:
            return _("Applying")
        if self._noting or self.live.reading:
            return _("Reading the scene")
        return _("Building surfaces") if self._applier.building_surfaces or self._stage.building_surfaces else ""

    @property
    def taking_draft(self) -> bool:
        return bool(self._noting)

    @property
    def applying(self) -> bool:
        return self._applier.applying

    @property
    def in_place(self) -> bool:
        """Whether Apply writes into the seeds' own segments, as it does for the Segment Editor."""
        return self.parameters.seeds is not None and in_place.is_on(self.parameters.seeds)

    @property
    def seeds_warped(self) -> bool:
        """Whether ``unwarp_seeds`` is called for."""
        chosen = self.parameters
        return None not in (chosen.seeds, chosen.volume) and not self.in_place and grids.is_warped(chosen.seeds)

    @property
    def is_applied(self) -> bool:
        return self.live.result is not None and self._applier.stands

    @property
    def can_take_back(self) -> bool:
        return self._applier.to_take_back() is not None

    def tick(self) -> None:
        """Follow the scene, hear from the worker, work for a turn and redraw, without waiting for anything."""
        if self.scene.IsBatchProcessing():
            return
        self._follow(self.watched)
        transferring = self.client.transferring
        for event in self.client.poll():
            self.live.hear(event)
        if not (transferring or self.client.transferring):  # which has taken this turn
            self._work()
        self.redraw()

    def redraw(self) -> None:
        lit = self.scene_model.highlighted
        # Other modules, which cannot hide the overlay, never see it.
        visible = self.watched and (bool(lit) or not self._applier.stands)
        self._stage.draw(self._choice(), lit, visible=visible, in_panel=self.active)

    def wait(self, *, solve: bool = True) -> None:
        """Block until the scene has been read and, with ``solve``, until that has a result or cannot get one."""
        was, self.previewed = self.previewed, self.parameters.seeds
        try:
            self.tick()
            if solve:
                self.live.restart()
            while (
                self._noting
                or not self.live.settled
                or (solve and self.status.phase in (Phase.OUTDATED, Phase.SOLVING))
            ):
                time.sleep(0 if self.hurried else 0.005)
                self.tick()
        finally:
            self.previewed = was

    def warm_up(self) -> None:
        """Start the worker, so that it is ready by the time that the strokes are. A failure shows with the solve."""
        try:
            self.client.start()
        except BackendError:
            return

    def restart_worker(self) -> None:
        """End the worker, as when its packages change. A solve that was under way starts again."""
        self.client.close()
        self.live.lose_worker()

    def show_3d(self, wanted: bool) -> None:
        self.parameters.show_3d = wanted
        self._applier.show_3d(wanted)

    def add_region(self) -> None:
        """Make a region box around the strokes, and use it."""
        volume, inputs = self.parameters.volume, self.live.inputs
        if volume is not None:
            box = whole_box(volumes.grid_of(volume).shape) if inputs is None else inputs.box_around_seeds()
            choosing.choose_region(self.parameters, volumes.add_region(volume, maps.corner_of(box), sides(box)))

    def unwarp_seeds(self) -> None:
        """Go on with a copy of the seeds in the world, where the brush paints under the cursor."""
        chosen = self.parameters
        if self.seeds_warped:
            self.scene_model.sync()
            choosing.choose_seeds(chosen, seed_nodes.straightened(chosen.seeds, chosen.volume))

    def choose_draft(self, draft: Node | None) -> None:
        """Start from a segmentation or a label map, or from none. Each of its segments gets a label to paint with."""
        if draft is not None or self.parameters.draft is not None:
            choosing.choose_draft(self.scene_model, self.parameters, draft)

    def divide(self, label: str, parts: Sequence[str] | None = None) -> list[str]:
        """Make a label a group of new parts, and paint with the first. Returns their names."""
        names = self.scene_model.divide(label, parts)
        self.scene_model.select(names[0])
        return names

    def divide_segment(self, node: Node, segment_id: str, parts: Sequence[str] | None = None) -> list[str]:
        """Divide a finished segment, and keep its outer border. Its segmentation becomes the draft."""
        if segment_id not in drafts.segments_of(node):
            raise InputError(_("{name!r} has no such segment.").format(name=node.GetName()))
        if node is not self.parameters.seeds:
            self.choose_draft(node)
        binding, seeds = self.scene_model.binding, self.parameters.seeds
        ids = binding.ids if node is seeds else drafts.links(seeds, binding)
        return self.divide(next(name for name, each in ids.items() if each == segment_id), parts)

    def take_seeds_as_draft(self, seeds: Node, volume: Node) -> None:
        """From now on only what is painted or erased in these segments is a stroke."""
        self._noting.append(Chore(mending.take_as_draft(seeds, volume, volumes.grid_of(volume))))

    def apply(self, save_state: Callable[[], object] | None = None) -> Written:
        """Write the current result to the chosen output, or to a new one which is then the choice.

        ``save_state`` is called before the seeds' own segments are changed, instead of ``scene_model.before_editing``.
        """
        written = at_once(self._writing(save_state))
        while self._applier.building_surfaces:
            self._applier.build_surfaces()
        self.redraw()
        return written

    def apply_soon(self, done: Done, save_state: Callable[[], object] | None = None) -> None:
        """The same over the next ticks. ``done`` gets what was written, or else ``None`` and the reason."""
        if self.applying:
            return
        try:
            self._applier.begin(self._writing(save_state), done)
        except InputError as error:
            done(None, str(error))

    def restore_strokes(self, save_state: Callable[[], object] | None = None) -> None:
        """Put the kept strokes back into the seeds' own segments, in place of the result."""
        self.wait(solve=False)
        choice, inputs = self._choice(), self.live.inputs
        if choice is None or choice.in_place is None or inputs is None:
            raise InputError(self.status.message or _("There are no kept strokes."))
        self._applier.restore_strokes(choice, inputs, save_state or self.scene_model.before_editing)

    def take_back(self) -> list[str]:
        """Undo the last ``apply``. Returns the names of segments that stay, because the user has edited them."""
        edited = self._applier.take_back()
        self._follow(read=False)
        self.redraw()
        return edited

    def export_fractions(self) -> None:
        """Add a volume for each label, as the worker sends them."""
        for label in self.live.inputs.roster.model.labels if self.live.inputs else ():
            self.live.ask("fraction", label, partial(self._add_fraction, label))

    def suggest_stroke(self, listener: Callable[[tuple[float, ...] | None], None]) -> None:
        """Tell the listener where in the world a stroke would help most, or ``None`` if nowhere."""
        self.live.ask("stroke", None, lambda index: listener(self._grid().to_world(index) if index.size else None))

    def close(self) -> None:
        for tag in self._tags:
            self.scene.RemoveObserver(tag)
        self._let_go()
        self.scene_model.close()

    def _choice(self) -> Choice | None:
        chosen, binding = self.parameters, self.scene_model.binding
        volume, seeds = chosen.volume, chosen.seeds
        if volume is None or seeds is None:
            return None
        if (settings := in_place.of(seeds)) is not None:
            return Choice(volume, chosen.channels, seeds, binding, chosen.region, in_place=settings)
        return Choice(
            volume, chosen.channels, seeds, binding, chosen.region, chosen.draft, drafts.links(seeds, binding)
        )

    def _follow(self, read: bool) -> Choice | None:
        choosing.follow(self.parameters)
        choice, self._remarks = self._choice(), choosing.remarks(self.parameters)
        if self.parameters.volume is None:
            self.live.block(Status(Phase.NO_VOLUME))
        elif self.scene_model.problem:
            self.live.block(Status(Phase.REFUSED, self.scene_model.problem))
        elif choice is None or not choice.binding.ids:
            self.live.block(Status(Phase.TOO_FEW_LABELS))
        else:
            try:
                if read and not self._noting:
                    self.live.follow(choice, start=self.parameters.live)
                else:
                    self.live.notice(choice)
            except InputError as error:
                self.live.block(Status(Phase.REFUSED, str(error)))
        return choice

    def _work(self) -> None:
        """One turn, for whatever is most urgent. Reading has had its own."""
        if self._noting:
            chore = self._noting.popleft()
            if not chore.advance():
                self._noting.appendleft(chore)
        elif self.applying:
            self._applier.go_on()
        elif self.live.working and self.watched:
            self.live.digest()
        elif self._applier.building_surfaces:
            self._applier.build_surfaces()
        elif self._exporting:
            export = self._exporting.popleft()
            if not export.advance():
                self._exporting.appendleft(export)
        else:
            self._stage.work()

    def _writing(self, save_state: Callable[[], object] | None) -> Portioned[Written]:
        return self._applier.writing(self._follow(read=False), save_state or self.scene_model.before_editing)

    def _before_dividing(self) -> None:
        """Only a draft keeps the outer border of what is divided."""
        settings, volume = in_place.of(self.parameters.seeds), self.parameters.volume
        if settings is not None and not settings.mend and volume is not None:
            self.take_seeds_as_draft(self.parameters.seeds, volume)

    def _add_fraction(self, label: str, array: np.ndarray) -> None:
        name = _("{label} fraction").format(label=label)
        self._exporting.append(Chore(volumes.add_volume_in_turns(self.scene, name, array, self._grid())))

    def _grid(self) -> Grid:
        """The result's grid, under the transform that the volume has now."""
        shown, volume = self.live.shown, self.parameters.volume
        assert shown is not None
        return replace(shown.grid, transform=volume and volume.GetParentTransformNode())

    def _let_go(self, *_event: object) -> None:
        self.live.block(Status(Phase.NO_VOLUME))
        self._stage.clear()
        self._applier.clear()
        self._noting.clear()
        self._exporting.clear()
        self.previewed = None
