"""Random sequences of everything that a user can do, through the pointer and the commands."""

import random
import tempfile
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dagmf import Model
from DAGMFSegmentationLib.editor import actions, commands, edits, hints, node_menu
from DAGMFSegmentationLib.editor.colors import DARK
from DAGMFSegmentationLib.editor.cost_table import CostTable
from DAGMFSegmentationLib.editor.picture import Picture
from support.editor import Desk
from support.graphs_to_draw import AWKWARD_NAMES

COMMANDS = [
    "add",
    "group",
    "group",
    "delete",
    "delete",
    "color",
    "apart",
    "dag",
    "dag",
    "groups",
    "arrange",
    "undo",
    "redo",
]
NAMES = [*AWKWARD_NAMES, "S", "S'", "A", "AB", "background", "", " x "]


def pixel(rng):
    return rng.uniform(0, 600), rng.uniform(0, 500)


def random_edit(desk, rng):
    state, diagram = desk.state, desk.board.diagram
    nodes, links = list(diagram.boxes), [*diagram.curves, *diagram.rule_curves]
    if not nodes:
        desk.board.double_click(pixel(rng))
        return
    one, other = rng.choice(nodes), rng.choice(nodes)
    desk.color = f"#{rng.randrange(2**24):06x}"
    menu = [each for entry in commands.context_menu(desk.board, desk, desk.at(one)) if entry for each in entry.entries]
    wholes = [entry for entry in node_menu.wholes(state, one) if entry.enabled]
    state.select(rng.sample([*nodes, *links], rng.randint(1, min(3, len(nodes)))))
    command = desk.command(rng.choice(COMMANDS))
    choices = [
        *[command.run] * 6 * command.enabled,
        *([rng.choice(menu).run] * 3 if menu else []),
        *[entry.run for entry in wholes] * 2,
        lambda: actions.set_distance(state, rng.choice([0.001, 2, 1000])),
        *[lambda: desk.drag(desk.handle(one), desk.at(other))] * 2,
        lambda: desk.drag(desk.at(one), desk.at(other)),
        lambda: desk.drag(desk.at(one), pixel(rng)),
        lambda: desk.board.double_click(pixel(rng)),
        lambda: actions.rename(state, one, rng.choice(NAMES)),
        lambda: actions.set_smoothness(state, rng.choice([None, 0, 0.3, 1e6])),
        lambda: actions.set_follow_edges(state, rng.random() < 0.5),
        lambda: actions.take_preset(state, rng.choice(Model.preset_names())),
    ]
    if state.model.edges:
        choices.append(lambda: actions.set_multiplicity(state, rng.choice([0.001, 0.5, 3, 1e6])))
    if one in state.model.values:
        segment = desk.segment(one)
        choices += [lambda: segment.SetName(f"part {rng.random()}"), lambda: desk.segmentation.RemoveSegment(segment)]
    rng.choice(choices)()
    desk.host.sync()


def check_valid(desk):
    model, graph = desk.model, desk.model.graph
    for parent, child, _ in graph.edges:
        assert graph.nodes.index(parent) < graph.nodes.index(child)
    assert {node for node in graph.nodes[1:] if not graph.children(node)} == set(model.labels)
    assert [node for node in graph.nodes if not graph.parents(node)] == [graph.root]
    np.testing.assert_allclose(graph.shares(graph.root), 1)
    np.testing.assert_allclose(model.border_costs(), desk.host.model.border_costs(), rtol=1e-9, atol=1e-6)
    segments = desk.segmentation
    names = [segments.GetSegment(each).GetName() for each in segments.GetSegmentIDs()]
    assert (sorted(names), [name for name in names if name in model.labels]) == (sorted(model.values), [*model.labels])
    assert list(Picture(desk.board, DARK).graph()) or not model.labels
    assert list(CostTable(model, 400, len).shapes(DARK))
    assert hints.next_step(desk.state)


@settings(max_examples=24)
@given(st.sampled_from(Model.preset_names()), st.integers(0, 2**32))
def test_random_edits_stay_valid_undo_exactly_and_survive_a_file(preset, seed):
    rng = random.Random(seed)
    desk = Desk(Model.preset(preset))
    history = desk.state.history
    texts = [desk.host.model.to_json()]
    for _ in range(30):
        random_edit(desk, rng)
        check_valid(desk)
        text, depth = desk.host.model.to_json(), len(history.done)
        assert Model.from_json(text) == desk.host.model
        if depth < len(texts) - 1:
            assert Model.from_json(texts[depth]) == desk.host.model
        texts[depth:] = [text]

    def check_restored(text):
        expected = Model.from_json(text)
        assert (desk.host.model, list(desk.host.model.labels)) == (expected, list(expected.labels))

    for text in reversed(texts[:-1]):
        desk.run("undo")
        check_restored(text)
    for text in texts[1:]:
        desk.run("redo")
        check_restored(text)
    if desk.model.labels:
        with tempfile.TemporaryDirectory() as folder:
            desk.path = Path(folder) / "model.json"
            desk.run("export")
            assert Model.load(desk.path) == edits.place(desk.model, desk.board.diagram.centres)
