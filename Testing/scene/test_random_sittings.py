"""Random sittings on real MRML. After every step no stroke is lost, none is used on a scan that it was not chosen for,
and no applied result has changed unasked."""

import itertools
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from dagmf import Model
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import mrml, volumes
from DAGMFSegmentationLib.scene.choosing import choose_output, choose_seeds, choose_volume
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom
from support.nearest import NearestSeed
from support.segment_editor import SegmentEditor
from support.sessions import Scenario
from support.sittings import add_cine, history_of, in_view, reopen

SHAPE = (4, 6, 8)
MODELS = [Model({"a": 1, "b": 2, "c": 3}, {"ab": ["a", "b"]}), Model({"b": 1, "c": 2, "d": 3}, {"cd": ["c", "d"]})]
SETTINGS = settings(stateful_step_count=30, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
pick = st.integers(0, 11)


def one_of(things, index):
    return list(things)[index % len(things)]


def voxels_of(segment):
    """As a set of places in the world."""
    image = segment.GetRepresentation(mrml.LABELMAP)
    index = np.argwhere(grids.voxels(image) == segment.GetLabelValue())[:, ::-1]
    matrix = Grid.of_image(image, None).matrix
    return frozenset(map(tuple, (index @ matrix[:3, :3].T + matrix[:3, 3]).round(2).tolist()))


class Sitting(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.case, self.folder = Scenario(NearestSeed()), tempfile.TemporaryDirectory()
        self.scene, self.session, self.chosen = self.case.scene, self.case.session, self.case.chosen

    def teardown(self):
        self.session.close()
        self.scene.Clear(1)
        self.folder.cleanup()


@dataclass(frozen=True)
class Result:
    """An applied segment. ``origin`` is its seeds, patient and frame, or ``None`` once it is the user's."""

    origin: tuple | None
    name: str
    voxels: frozenset
    visible: bool


class InTheModule(Sitting):
    """The books are kept apart from the module's. A scan's voxels hold its patient and frame, and a node is known by
    its description."""

    def __init__(self):
        super().__init__()
        self.count = itertools.count(1)
        self.strokes = {}  # for each seeds node, the voxels of each segment that has any
        self.patients = {}  # for each seeds node, those that it was chosen for
        self.results = {}  # for each output node, each segment's Result
        self.histories, self.undoable, self.applies = {}, {}, []

    def key(self, node):
        if not node.GetDescription():
            node.SetDescription(f"node {next(self.count)}")
        return node.GetDescription()

    def nodes(self):
        found = mrml.nodes_of(self.scene, "vtkMRMLSegmentationNode")
        return {self.key(node): node for node in found if node.GetSaveWithScene()}

    def scans(self):
        return mrml.nodes_of(self.scene, "vtkMRMLScalarVolumeNode")

    def shown(self):
        return divmod(int(grids.voxels(self.chosen.volume.GetImageData())[0, 0, 0]), 10)

    def content(self, node):
        return {each: voxels for each, s in mrml.segments_of(node).items() if (voxels := voxels_of(s))}

    def save_state(self):
        key = self.key(self.chosen.seeds)
        self.histories.setdefault(key, history_of(self.chosen.seeds)).SaveState()
        self.undoable.setdefault(key, []).append((self.content(self.chosen.seeds), self.case.labels.model))

    def load(self, cine):
        frames = [np.full(SHAPE, number, np.int16) for number in 10 * next(self.count) + np.arange(2)]
        if cine:
            return add_cine(self.scene, frames, "scan")[1]
        return volumes.add_volume(self.scene, "scan", frames[0], Grid(SHAPE, phantom.UPRIGHT, None))

    @initialize(cine_first=st.booleans())
    def start(self, cine_first):
        self.case.labels.before_editing = self.save_state
        choose_volume(self.chosen, [self.load(cine_first), self.load(not cine_first)][0])
        self.paint(0, 0)

    @rule(index=pick)
    def choose_scan(self, index):
        choose_volume(self.chosen, one_of(self.scans(), index))

    @rule(index=pick, cine=st.booleans())
    def replace_scan(self, index, cine):
        volume = one_of(self.scans(), index)
        for browser in mrml.nodes_of(self.scene, "vtkMRMLSequenceBrowserNode"):
            if browser.IsProxyNodeID(volume.GetID()):
                for node in (browser.GetMasterSequenceNode(), browser):
                    self.scene.RemoveNode(node)
        mrml.remove(volume)
        self.load(cine)

    @rule()
    def turn_frame(self):
        for browser in mrml.nodes_of(self.scene, "vtkMRMLSequenceBrowserNode"):
            browser.SetSelectedItemNumber(1 - browser.GetSelectedItemNumber())

    @precondition(lambda self: self.chosen.volume)
    @rule(label=pick, place=st.integers(0, 191))
    def paint(self, label, place):
        if not self.case.labels.model.labels:
            self.case.labels.adopt(MODELS[0])
        key = self.key(self.chosen.seeds)
        self.save_state()
        self.case.paint(one_of(self.case.labels.model.labels, label), np.unravel_index(place, SHAPE))
        self.strokes[key] = self.content(self.chosen.seeds)
        self.patients.setdefault(key, set()).add(self.shown()[0])

    @precondition(lambda self: self.chosen.volume)
    @rule(index=pick)
    def take_preset(self, index):
        self.case.labels.adopt(one_of(MODELS, index))

    @precondition(lambda self: self.chosen.seeds and self.undoable.get(self.key(self.chosen.seeds)))
    @rule()
    def undo(self):
        key = self.key(self.chosen.seeds)
        self.strokes[key], model = self.undoable[key].pop()
        labels = set(self.case.labels.model.labels)
        self.histories[key].RestorePreviousState()
        if set(model.labels) != labels:
            assert self.case.labels.model.groups == model.groups

    @precondition(lambda self: self.chosen.volume)
    @rule(index=pick)
    def choose_seeds(self, index):
        node = one_of([None, *self.nodes().values()], index)
        choose_seeds(self.chosen, node)
        if node is not None:
            key = self.key(node)
            self.patients.setdefault(key, set()).add(self.shown()[0])
            self.strokes[key] = self.content(node)
            self.results.pop(key, None)
            self.applies = [each for each in self.applies if each[0] != key]

    @rule(index=pick)
    def choose_output(self, index):
        choose_output(self.chosen, one_of([None, *(self.nodes()[key] for key in self.results)], index))

    @rule(index=pick, name=st.sampled_from(["scan", "scan seeds", "a|b on c", ""]))
    def rename_node(self, index, name):
        one_of([*self.scans(), *self.nodes().values()], index).SetName(name or f"é {index}")

    @precondition(lambda self: any(self.results.values()))
    @rule(index=pick)
    def rename_result(self, index):
        key, each = one_of([(key, each) for key, some in self.results.items() for each in some], index)
        name = f"mine {next(self.count)}"
        self.nodes()[key].GetSegmentation().GetSegment(each).SetName(name)
        self.results[key][each] = replace(self.results[key][each], origin=None, name=name)

    @precondition(lambda self: self.nodes())
    @rule(index=pick)
    def delete_node(self, index):
        key, node = one_of(self.nodes().items(), index)
        mrml.remove(node)
        for books in (self.strokes, self.results):
            books.pop(key, None)

    @precondition(lambda self: self.session.live.result)
    @rule(and_paint=st.booleans())
    def apply(self, and_paint):
        origin = (self.key(self.chosen.seeds), *self.shown())
        node = self.session.apply().node
        key, segments = self.key(node), mrml.segments_of(node)
        before = self.results.get(key, {})
        staying = {each: result for each, result in before.items() if result.origin != origin}
        visible = mrml.visible_ids(node)
        new = {each: Result(origin, s.GetName(), voxels_of(s), each in visible) for each, s in segments.items()}
        new = {each: result for each, result in new.items() if each not in before}
        assert [result.name for result in new.values()] == list(self.case.labels.model.labels)
        self.results[key] = staying | new
        self.applies.append((key, origin[1:], list(new), {e: r for e, r in before.items() if e not in staying}))
        if and_paint:
            self.paint(len(self.applies), 7 * len(self.applies) % 192)

    @precondition(lambda self: self.session.can_take_back)
    @rule()
    def undo_apply(self):
        last = [each for each in self.applies if each[1] == self.shown() and each[0] in self.results][-1]
        self.applies.remove(last)
        key, _, added, replaced = last
        self.session.take_back()
        self.results[key] = {
            e: r for e, r in self.results[key].items() if e not in added or r.origin is None
        } | replaced
        if key not in self.nodes():
            assert not self.results.pop(key)

    @rule()
    def leave_or_enter(self):
        self.session.active = not self.session.active

    @rule()
    def save_and_reopen(self):
        chosen, model = self.chosen.seeds and self.key(self.chosen.seeds), self.case.labels.model
        reopen(self.scene, Path(self.folder.name))
        self.histories, self.undoable, self.applies = {}, {}, []
        assert (self.chosen.seeds and self.key(self.chosen.seeds)) == chosen
        assert (self.case.labels.model.labels, self.case.labels.model.groups) == (model.labels, model.groups)
        for key, some in self.results.items():
            assert sorted(in_view(self.nodes()[key])) == sorted(each.name for each in some.values() if each.visible)

    @invariant()
    def nothing_is_lost_or_misplaced(self):
        self.session.tick()
        if self.session.active:
            self.session.wait()
            assert self.session.status.phase not in (Phase.REFUSED, Phase.FAILED), self.session.status
        nodes = self.nodes()
        assert {key: self.content(nodes[key]) for key in self.strokes} == self.strokes
        for key, some in self.results.items():
            found = {each: (s.GetName(), voxels_of(s)) for each, s in mrml.segments_of(nodes[key]).items()}
            assert found == {each: (result.name, result.voxels) for each, result in some.items()}
        if self.chosen.volume and self.chosen.seeds and self.content(self.chosen.seeds):
            assert self.shown()[0] in self.patients[self.key(self.chosen.seeds)]
        if self.session.live.result is not None:
            worker = self.session.client
            assert divmod(worker.scan.channels[0][0, 0, 0], 10) == self.shown()
            assert np.array_equal(worker.seeds, self.case.strokes())


class InTheSegmentEditor(Sitting):
    """The segments take the result, so strokes are what was changed in them by hand. An erasure is named ""."""

    @initialize(mend=st.booleans())
    def start(self, mend):
        volume = volumes.add_volume(self.scene, "scan", np.zeros(SHAPE, np.int16), Grid(SHAPE, phantom.UPRIGHT, None))
        self.editor = SegmentEditor(self.case, volume)
        self.editor.paint("a", np.s_[:2, :3, :3] if mend else (0, 0, 0))
        self.editor.paint("b", np.s_[2:, 3:, 4:] if mend else (3, 5, 7))
        self.editor.paint("hidden", np.s_[3, 0, :4])
        self.editor.show("hidden", False)
        self.editor.effect.open_background, self.editor.effect.mend = True, mend
        self.set_up_editor()
        # The strokes; and the strokes and segments as they were when the segments last became more than strokes.
        self.kept = ({}, self.segments()) if mend else ({}, {})
        self.undone, self.redone = [], []

    def set_up_editor(self):
        self.editor.history.RemoveAllStates()
        self.editor.settings.SetOverwriteMode(self.editor.settings.OverwriteVisibleSegments)

    def segments(self):
        return {tuple(at): name for name in "ab" for at in np.argwhere(self.editor.voxels(name)).tolist()}

    def step(self):
        self.undone.append((self.kept, self.segments()))
        self.redone.clear()

    def expected(self):
        (strokes, then), now = self.kept, self.segments()
        return strokes | {at: now.get(at, "") for at in {*now, *then} if now.get(at) != then.get(at)}

    @rule(name=st.sampled_from("ab"), place=st.integers(0, 191), erase=st.booleans())
    def paint(self, name, place, erase):
        at = np.unravel_index(place, SHAPE)
        if (self.segments().get(tuple(map(int, at))) == name) == erase:
            self.step()
            (self.editor.erase if erase else self.editor.paint)(name, at)

    @precondition(lambda self: self.editor.effect.mend or set(self.expected().values()) - {""})
    @rule()
    def apply(self):
        self.step()
        strokes = self.expected()
        self.editor.effect.wait()
        labels = self.session.labels.copy()
        self.editor.apply()
        self.kept = strokes, self.segments()
        assert self.kept[1] == {tuple(at): " ab"[labels[tuple(at)]] for at in np.argwhere(labels < 3).tolist()}

    @precondition(lambda self: self.undone)
    @rule()
    def undo(self):
        self.redone.append((self.kept, self.segments()))
        self.kept, segments = self.undone.pop()
        self.editor.history.RestorePreviousState()
        assert self.segments() == segments

    @precondition(lambda self: self.redone)
    @rule()
    def redo(self):
        self.undone.append((self.kept, self.segments()))
        self.kept, segments = self.redone.pop()
        self.editor.history.RestoreNextState()
        assert self.segments() == segments

    @rule()
    def cancel(self):
        self.editor.effect.cancel()

    @rule(name=st.sampled_from(["scan", "a|b"]))
    def rename(self, name):
        self.editor.volume.SetName(name)

    @rule()
    def save_and_reopen(self):
        reopen(self.scene, Path(self.folder.name))
        self.editor, self.undone, self.redone = self.editor.reopened(), [], []
        self.set_up_editor()

    @invariant()
    def the_solver_has_every_stroke_and_no_other(self):
        if not self.editor.effect.mend:
            self.editor.effect.open_background = True
        assert self.editor.strokes() == self.expected()
        assert self.editor.voxels("hidden").sum() == 4


@pytest.mark.parametrize(("machine", "sittings"), [(InTheModule, 15), (InTheSegmentEditor, 5)])
def test_a_sitting_loses_and_misplaces_nothing(machine, sittings):
    run_state_machine_as_test(machine, settings=settings(SETTINGS, max_examples=sittings))
