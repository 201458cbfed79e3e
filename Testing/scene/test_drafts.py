"""Drafts, painted groups, dividing and apart rules, in the panel's session and in the console."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from dagmf import InputError, Model
from dagmf.graph import edits
from DAGMFSegmentationLib.scene import console, importing, layers, mrml, volumes
from DAGMFSegmentationLib.scene.binding import ATTRIBUTE
from DAGMFSegmentationLib.scene.choosing import choose_output, choose_volume
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom
from support.sessions import labels_of, write_segment
from support.sittings import history_of, in_view, names, reopen

LIVER = "General~SCT^123037004^Anatomical Structure~SCT^10200004^Liver~^^~Anatomic codes~^^~^^"
LEAK, IN_THE_LEAK = np.s_[8:13, 27:35, 11:18], np.s_[10, 30:34, 14]


def flawed():
    """The two balls as 1 and 2. The first leaks."""
    labels = phantom.truth() - 1
    labels[LEAK] = 1
    return labels


def add_draft(scene, labels, segment_names=("liver", "spleen"), matrix=phantom.UPRIGHT):
    """As another tool would make it."""
    node, image = (
        mrml.add_node(scene, "vtkMRMLSegmentationNode", "draft"),
        Grid(labels.shape, matrix, None).image(labels),
    )
    for value, name in enumerate(segment_names, 1):
        node.GetSegmentation().AddSegment(
            mrml.new_segment(name, f"#{value:02x}8040", LIVER, image, value), f"{name}|id"
        )
    return node


def looks(node):
    return [(s.GetName(), s.GetColor(), mrml.tag(s, mrml.TERMINOLOGY_TAG)) for s in mrml.segments_of(node).values()]


def with_draft(case, labels=None, **options):
    choose_volume(case.chosen, phantom.add_volume(case.scene))
    case.session.choose_draft(add_draft(case.scene, flawed() if labels is None else labels, **options))
    return case.chosen.draft


def test_a_draft_comes_back_as_it_is_and_a_stroke_mends_it_after_reopening(empty, tmp_path):
    draft = with_draft(empty)
    stamp = layers.stamp(draft)
    empty.solved()
    assert (in_view(draft), empty.session.status.unseeded) == ([], [])
    node = empty.session.apply().node
    assert np.array_equal(labels_of(node, empty.chosen.volume), flawed())
    assert looks(node) == looks(draft)
    assert layers.stamp(draft) == stamp
    empty.paint("background", IN_THE_LEAK)
    reopen(empty.scene, tmp_path)
    empty.solved()
    mended = labels_of(empty.session.apply().node, empty.chosen.volume)
    assert phantom.dice(mended == 1, phantom.truth() == 2) > 0.95
    assert np.array_equal(mended == 2, flawed() == 2)
    assert np.array_equal(labels_of(empty.chosen.draft, empty.chosen.volume), flawed())


def test_a_draft_as_the_output_is_mended_in_place_and_can_be_restored(plain):
    draft = with_draft(plain)
    plain.paint("background", IN_THE_LEAK)
    plain.paint(plain.labels.add_label(), (2, 2, 2))
    choose_output(plain.chosen, draft)
    labels, before = plain.solved(), looks(draft)
    plain.session.apply()
    assert np.array_equal(labels_of(draft, plain.chosen.volume), np.array([0, 1, 2, 0, 3])[labels])
    assert looks(draft)[:2] == before
    plain.solved()
    assert plain.session.is_applied
    assert len(in_view(draft)) == 3
    plain.session.take_back()
    assert np.array_equal(labels_of(draft, plain.chosen.volume), flawed())
    assert looks(draft) == before


def test_a_mended_draft_that_was_edited_since_is_not_taken_back(plain):
    draft = with_draft(plain)
    choose_output(plain.chosen, draft)
    plain.solved()
    plain.session.apply()
    write_segment(draft, "liver|id", phantom.strokes() == 1, plain.chosen.volume)
    assert plain.session.take_back() == ["liver"]
    assert labels_of(draft, plain.chosen.volume)[phantom.strokes() == 1].all()


def test_a_draft_on_another_grid_is_placed_by_position_and_changed_only_where_it_is_mended(plain):
    """Twice as fine along i, reversed along j, and reaching beyond the volume."""
    matrix = phantom.UPRIGHT @ [[0.5, 0, 0, -0.25], [0, -1, 0, 39], [0, 0, 1, 0], [0, 0, 0, 1]]
    fine = np.pad(flawed()[:, ::-1].repeat(2, axis=2), [(0, 0), (0, 0), (0, 8)])
    fine[3, 3, 3], fine[5, 5, -2] = 2, 1
    draft = with_draft(plain, fine, matrix=matrix)
    assert phantom.worst_dice(plain.solved() % 3, flawed()) > 0.99
    plain.paint("background", (10, 33, 14))
    choose_output(plain.chosen, draft)
    plain.solved()
    plain.session.apply()
    changed = np.argwhere(
        labels_of(draft, volumes.add_volume(plain.scene, "", fine, Grid(fine.shape, matrix, None))) != fine
    )
    assert len(changed)
    assert (np.abs(changed - (10, 6, 28.5)) <= (2, 2, 4.5)).all()


def test_labels_follow_renaming_and_go_with_their_draft_unless_painted(plain):
    draft = with_draft(plain)
    plain.chosen.seeds.GetSegmentation().GetNthSegment(0).SetName("Leber")
    draft.GetSegmentation().GetNthSegment(1).SetName("Milz")
    assert np.array_equal(plain.solved() % 3, flawed())
    plain.labels.adopt(Model.preset("heart"))
    assert {"Leber", "spleen"} < set(plain.labels.model.labels)
    plain.paint("Leber", (10, 20, 14))
    plain.session.choose_draft(None)
    assert set(plain.labels.model.labels) == {*Model.preset("heart").labels, "Leber"}


def test_another_scan_gets_neither_the_draft_nor_its_labels(plain):
    draft, first = with_draft(plain), plain.chosen.volume
    choose_volume(plain.chosen, phantom.add_volume(plain.scene))
    assert (plain.chosen.draft, plain.chosen.seeds) == (None, None)
    choose_volume(plain.chosen, first)
    assert plain.chosen.draft is draft


def test_what_no_segment_covers_is_undecided_only_beside_a_background_segment(plain):
    with_draft(plain, segment_names=("liver", "Background"))
    plain.solved()
    assert np.array_equal(plain.session.client.job.draft, flawed())


def test_a_label_map_is_a_draft_with_the_names_of_its_colour_table(plain):
    choose_volume(plain.chosen, phantom.add_volume(plain.scene))
    table = plain.scene.AddNewNodeByClass("vtkMRMLColorTableNode")
    table.SetTypeToUser()
    table.SetNumberOfColors(301)
    table.SetColor(300, "spleen", 1, 0, 0, 1)
    label_map = mrml.add_node(plain.scene, "vtkMRMLLabelMapVolumeNode", "labels")
    values = np.array([0, 400, 300], np.int16)[flawed()]
    label_map.CopyContent(volumes.add_volume(plain.scene, "", values, Grid.of_volume(plain.chosen.volume)))
    label_map.GetDisplayNode().SetAndObserveColorNodeID(table.GetID())
    plain.session.choose_draft(label_map)
    assert plain.labels.model.color("spleen") == "#ff0000"
    plain.solved()
    assert np.array_equal(labels_of(plain.session.apply().node, plain.chosen.volume, ["label 400", "spleen"]), flawed())


def test_a_bad_draft_gets_one_message(plain):
    plain.load_phantom()
    model, blank = plain.labels.model, mrml.add_node(plain.scene, "vtkMRMLSegmentationNode", "blank")
    for node, message in (
        (plain.chosen.seeds, "not be the seeds"),
        (blank, "empty"),
        (plain.chosen.volume, "no label"),
    ):
        with pytest.raises(InputError, match=message):
            plain.session.choose_draft(node)
    assert (plain.labels.model, plain.chosen.draft) == (model, None)
    plain.session.choose_draft(add_draft(plain.scene, flawed(), matrix=phantom.UPRIGHT + np.eye(4, k=3) * 900))
    assert plain.settle().phase is Phase.REFUSED
    assert "belong to the same scan" in plain.session.status.message


def test_a_finished_segment_is_divided_with_its_outer_border_kept(empty, tmp_path):
    choose_volume(empty.chosen, phantom.add_volume(empty.scene))
    whole = phantom.truth() > 1
    draft = add_draft(empty.scene, whole.astype(np.uint8), ["lungs"])
    parts = empty.session.divide_segment(draft, "lungs|id")
    assert empty.labels.model.groups == {"lungs": tuple(parts)}
    for part, value in zip(parts, (2, 3), strict=True):
        empty.paint(part, phantom.strokes() == value)
    reopen(empty.scene, tmp_path)
    empty.solved()
    node = empty.session.apply().node
    assert names(node) == [*parts, "lungs"]
    assert np.array_equal(labels_of(node, empty.chosen.volume, parts), phantom.truth() - 1)
    assert np.array_equal(labels_of(node, empty.chosen.volume, ["lungs"]), whole)


def test_overlapping_groups_can_be_painted_and_survive_undo_and_saving(plain, tmp_path):
    plain.load_phantom()
    model = replace(plain.labels.model, groups={"both": ["left", "right"], "outer": ["background", "right"]})
    plain.labels.apply(edits.paintable(edits.paintable(model, "both"), "outer"))
    model, ids = plain.labels.model, plain.labels.binding.ids
    for group, where in (("both", np.s_[10, 20, 16:24]), ("outer", np.s_[10, 20, 22:26])):
        plain.paint(group, (1, 1, len(group)))
        plain.chosen.seeds.GetSegmentation().SeparateSegmentLabelmap(ids[group])
        plain.paint(group, where)
    history = history_of(plain.chosen.seeds)
    history.SaveState()
    plain.chosen.seeds.GetSegmentation().RemoveSegment(ids["outer"])
    assert plain.labels.model.options("outer").value is None
    history.RestorePreviousState()
    assert plain.labels.model == model
    reopen(plain.scene, tmp_path)
    assert (plain.labels.model.values, plain.labels.model.groups) == (model.values, model.groups)
    plain.solved()
    job = plain.session.client.job
    named = {value: name for name, value in job.model.values.items()}
    assert [named[value] for value in job.seeds[10, 20, 16:26:2]] == ["left", "both", "both", "right", "outer"]
    assert not plain.session.status.notices


def test_a_painted_group_keeps_its_strokes_when_its_parts_or_its_graph_go(plain):
    plain.load_phantom()
    parts = plain.labels.divide("left")
    divided = plain.labels.model
    plain.labels.apply(edits.delete(divided, parts))
    assert "left" in plain.labels.model.labels
    plain.labels.apply(divided)
    plain.labels.adopt(Model.preset("heart"))
    assert "left" in plain.labels.model.labels
    assert np.array_equal(labels_of(plain.chosen.seeds, plain.chosen.volume, ["left"]), phantom.strokes() == 2)


def test_seeds_without_painted_groups_stay_readable_by_release_1_0(plain):
    plain.load_phantom()
    plain.settle()
    assert plain.chosen.seeds.GetAttribute(ATTRIBUTE).count('"version": 1') == 2


def test_an_apart_rule_and_the_shape_weight_hold_in_the_worlds_millimetres_after_reopening(case, tmp_path):
    model = case.labels.model
    case.labels.apply(replace(model, apart=[("left", "right", 4)], settings=replace(model.settings, shape_weight=0.25)))
    half = case.add_transform(np.diag([0.5, 0.5, 0.5, 1]))
    for node in (case.chosen.volume, case.chosen.seeds):
        node.SetAndObserveTransformNodeID(half.GetID())
    reopen(case.scene, tmp_path)
    labels = case.solved()
    assert ndimage.distance_transform_edt(labels != 2, (0.75, 0.5, 0.5))[labels == 3].min() >= 4
    assert case.session.live.result.shape_weights["left"] == 0.25


@pytest.mark.parametrize("with_a_background", [False, True])
def test_one_painted_label_is_enough(empty, with_a_background):
    choose_volume(empty.chosen, phantom.add_volume(empty.scene))
    empty.labels.apply(Model({"ball": 7, "Background": 9} if with_a_background else {"ball": 7}))
    empty.paint("ball", phantom.strokes() == 2)
    empty.solved()
    assert empty.session.status.unseeded == []
    node = empty.session.apply().node
    assert (names(node), in_view(node)) == (list(empty.labels.model.labels), ["ball"])
    assert phantom.dice(labels_of(node, empty.chosen.volume, ["ball"]) > 0, phantom.truth() == 2) > 0.9


def test_the_console_mends_a_draft_and_needs_one_label_or_none(empty, client):
    volume, draft = phantom.add_volume(empty.scene), add_draft(empty.scene, flawed())
    untouched = console.segment(client, volume, None, draft=draft)
    assert np.array_equal(labels_of(untouched, volume), flawed())
    assert looks(untouched) == looks(draft)
    stroke = np.zeros(phantom.SHAPE, np.uint8)
    stroke[IN_THE_LEAK] = 1
    seeds = importing.add_seeds(volume, stroke, Model({"background": 1}))
    assert console.segment(client, volume, seeds, draft=draft, into=draft) is draft
    assert phantom.worst_dice(labels_of(draft, volume) + 1, phantom.truth()) > 0.95
    assert names(seeds) == ["background"]
    one = importing.add_seeds(volume, (phantom.strokes() == 2).astype(np.uint8), Model({"ball": 1}))
    assert phantom.dice(labels_of(console.segment(client, volume, one), volume) > 0, phantom.truth() == 2) > 0.9


def test_the_console_divides_a_label_map_by_the_models_values(empty, client):
    volume = phantom.add_volume(empty.scene)
    model = edits.paintable(phantom.MODEL, "both", range(200))
    seeds, draft = (
        volumes.add_volume(empty.scene, "map", array.astype(np.int16), Grid.of_volume(volume))
        for array in (phantom.strokes() * (phantom.strokes() > 1), np.where(phantom.truth() > 1, 200, 1))
    )
    node = console.segment(client, volume, seeds, model, draft=draft)
    assert np.array_equal(labels_of(node, volume, list(model.labels)), phantom.truth())
