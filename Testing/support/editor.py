"""The graph editor without Qt, on real segments, with a pointer that works in pixels."""

from dagmf import Model
from DAGMFSegmentationLib.editor import commands
from DAGMFSegmentationLib.editor.board import Board
from DAGMFSegmentationLib.editor.geometry import between
from DAGMFSegmentationLib.editor.state import EditorState
from DAGMFSegmentationLib.scene.parameters import Parameters
from DAGMFSegmentationLib.scene.scene_model import SceneModel
from support.graphs_to_draw import measure
from support.mrml import new_scene


class Desk:
    """It also answers the editor's questions, with ``color`` and ``path``."""

    def __init__(self, model: Model):
        self.parameters = Parameters(new_scene())
        self.host = SceneModel(self.parameters)
        self.host.apply(model)
        self.state = EditorState(self.host)
        self.board = Board(self.state, measure)
        self.board.resize((600, 500))
        self.renaming = self.color = self.path = None

    @property
    def model(self):
        return self.state.model

    @property
    def segmentation(self):
        return self.parameters.seeds.GetSegmentation()

    def segment(self, label):
        return self.segmentation.GetSegment(self.host.binding.ids[label])

    def start_rename(self, node):
        self.renaming = node

    def ask_color(self, current):
        return self.color

    def ask_path(self, saving):
        return self.path

    def command(self, name):
        return commands.commands(self.board, self)[name]

    def run(self, name):
        assert self.command(name).enabled
        self.command(name).run()

    def entry(self, node, *titles):
        """From the node's context menu, through its submenus."""
        entries = commands.context_menu(self.board, self, self.at(node))
        for title in titles:
            (found,) = [entry for entry in entries if entry and entry.title == title]
            entries = found.entries
        return found

    def key(self, key):
        commands.for_key(self.board, self, key).run()

    def at(self, node):
        return self.board.viewport.to_screen(self.board.diagram.centres[node])

    def handle(self, node):
        return self.board.viewport.to_screen(self.board.diagram.handle(node))

    def click(self, pixel, **modifiers):
        self.board.press(pixel, **modifiers)
        self.board.release(pixel)

    def drag(self, start, end, drop=True, **modifiers):
        self.board.press(start, **modifiers)
        for step in range(1, 5):
            self.board.move(between(start, end, step / 4))
        if drop:
            self.board.release(end)
