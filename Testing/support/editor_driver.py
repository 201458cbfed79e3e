"""Drives the graph editor in the real application, with mouse and key events."""

import qt
import slicer

from DAGMFSegmentationLib.editor.geometry import between
from support.application import PanelCase

LEFT, NONE, PLAIN, CTRL = qt.Qt.LeftButton, qt.Qt.NoButton, qt.Qt.NoModifier, qt.Qt.ControlModifier


def send_mouse(widget, kind, pixel, button=LEFT, held=LEFT, modifiers=PLAIN):
    qt.QApplication.sendEvent(widget, qt.QMouseEvent(kind, qt.QPointF(*pixel), button, held, modifiers))


def send_click(widget, pixel=None, modifiers=PLAIN):
    pixel = pixel or (widget.width / 2, widget.height / 2)
    send_mouse(widget, qt.QEvent.MouseButtonPress, pixel, modifiers=modifiers)
    send_mouse(widget, qt.QEvent.MouseButtonRelease, pixel, held=NONE, modifiers=modifiers)


def send_key(key, modifiers=PLAIN, text=""):
    """To whatever has the focus, as a keyboard does."""
    for kind in (qt.QEvent.KeyPress, qt.QEvent.KeyRelease):
        qt.QApplication.sendEvent(slicer.app.focusWidget(), qt.QKeyEvent(kind, key, modifiers, text))


def send_wheel(widget, modifiers):
    at, turn = qt.QPointF(50, 50), qt.QPoint(0, 120)
    if qt.qVersion().startswith("5."):
        rest = 120, qt.Qt.Vertical, NONE, modifiers
    else:
        rest = NONE, modifiers, qt.Qt.NoScrollPhase, False
    qt.QApplication.sendEvent(widget, qt.QWheelEvent(at, at, qt.QPoint(), turn, *rest))


def plain_text(tooltip):
    document = qt.QTextDocument()
    document.setHtml(tooltip)
    return document.toPlainText()


class EditorCase(PanelCase):
    def setUp(self):
        super().setUp()
        self.panel.show_page(self.panel.graph)
        self.addCleanup(self.panel.graph.exit)
        self.use(self.panel.graph.editor)

    def use(self, editor):
        self.editor, self.canvas, self.board = editor, editor.canvas, editor.canvas.board
        # Without a window manager, windows that come and go take the focus with them, a moment later.
        self.pause()
        editor.window().activateWindow()
        self.pause()
        slicer.app.setActiveWindow(editor.window())

    @property
    def model(self):
        return self.session.scene_model.model

    def at(self, node):
        return self.board.viewport.to_screen(self.board.diagram.centres[node])

    def handle(self, node):
        return self.board.viewport.to_screen(self.board.diagram.handle(node))

    def press_button(self, name):
        assert self.editor.toolbar.buttons[name].enabled, f"{name} is disabled."
        send_click(self.editor.toolbar.buttons[name])
        self.settle()

    def click_at(self, pixel, modifiers=PLAIN):
        send_click(self.canvas, pixel, modifiers)
        self.settle()

    def double_click(self, pixel):
        send_click(self.canvas, pixel)
        send_mouse(self.canvas, qt.QEvent.MouseButtonDblClick, pixel)
        send_mouse(self.canvas, qt.QEvent.MouseButtonRelease, pixel, held=NONE)
        self.settle()

    def drag(self, start, end, drop=True):
        send_mouse(self.canvas, qt.QEvent.MouseButtonPress, start)
        for step in range(1, 6):
            send_mouse(self.canvas, qt.QEvent.MouseMove, between(start, end, step / 5), button=NONE)
            self.canvas.grab()
        if drop:
            self.drop(end)

    def drop(self, pixel):
        send_mouse(self.canvas, qt.QEvent.MouseButtonRelease, pixel, held=NONE)
        self.settle()

    def type_name(self, name):
        assert self.canvas.name_box.hasFocus()
        for character in name:
            send_key(ord(character.upper()), text=character)
        send_key(qt.Qt.Key_Return)
        self.settle()

    def open_context_menu(self, pixel):
        point = qt.QPoint(*map(round, pixel))
        event = qt.QContextMenuEvent(qt.QContextMenuEvent.Mouse, point, self.canvas.mapToGlobal(point))
        qt.QApplication.sendEvent(self.canvas, event)

    def choose(self, *titles):
        """Pick from the open menu, through its submenus."""
        menu = self.canvas.menu
        assert menu.visible
        for title in titles:
            (action,) = [action for action in menu.actions() if action.text.split("\t")[0] == title]
            menu.setActiveAction(action)
            qt.QApplication.sendEvent(menu, qt.QKeyEvent(qt.QEvent.KeyPress, qt.Qt.Key_Return, PLAIN))
            menu = slicer.app.activePopupWidget()
        self.use(self.editor)

    def answer_dialog(self, answer):
        """Have ``answer(dialog)`` fill in the next modal dialog, which is then accepted."""

        def look():
            if dialog := slicer.app.activeModalWidget():
                timer.stop()
                answer(dialog)
                dialog.accept()

        timer = qt.QTimer()
        timer.connect("timeout()", look)
        timer.start(20)
        self.addCleanup(timer.stop)

    def choose_more(self, *titles):
        send_click(self.editor.toolbar.buttons["more"])
        self.choose(*titles)

    def choose_file(self, title, path):
        self.answer_dialog(lambda dialog: dialog.findChild("QLineEdit", "fileNameEdit").setText(str(path)))
        self.choose_more(title)

    def settle(self):
        """Let the layout catch up, and paint, since the section may be scrolled out of sight."""
        self.pause(0.02)
        self.editor.grab()
