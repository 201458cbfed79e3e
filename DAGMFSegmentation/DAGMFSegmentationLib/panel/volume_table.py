"""The table of each label's and group's volume."""

from __future__ import annotations

from collections.abc import Mapping

import qt

from dagmf import Model
from dagmf.i18n import tr as _

_MOST_ROWS = 8


class VolumeTable:
    def __init__(self) -> None:
        self._shown: object = None
        self.widget = table = qt.QTableWidget(0, 2)
        table.toolTip = _("The volume of each label and group in the current result.")
        table.setHorizontalHeaderLabels([_("Label or group"), _("Volume (mL)")])
        table.horizontalHeader().setSectionResizeMode(0, qt.QHeaderView.Stretch)
        table.horizontalHeader().setSectionResizeMode(1, qt.QHeaderView.ResizeToContents)
        table.verticalHeader().hide()
        table.verticalHeader().defaultSectionSize = table.fontMetrics().height() + 4
        table.editTriggers = qt.QAbstractItemView.NoEditTriggers

    def show(self, model: Model, volumes: Mapping[str, float]) -> None:
        """Nodes without a volume show a dash, so that no old figure stands while a new one is on its way."""
        if (model, volumes) == self._shown:
            return
        self._shown, table = (model, volumes), self.widget
        nodes = [*model.labels, *model.inner_nodes]
        table.rowCount = len(nodes)
        for row, node in enumerate(nodes):
            name = qt.QTableWidgetItem(node)
            name.setData(qt.Qt.DecorationRole, qt.QColor(model.color(node)))
            amount = qt.QTableWidgetItem(_millilitres(volumes[node]) if node in volumes else "–")
            amount.setTextAlignment(qt.Qt.AlignRight | qt.Qt.AlignVCenter)
            table.setItem(row, 0, name)
            table.setItem(row, 1, amount)
        rows = min(len(nodes), _MOST_ROWS) * table.verticalHeader().defaultSectionSize
        table.setFixedHeight(rows + table.horizontalHeader().sizeHint.height() + 2 * table.frameWidth)


def _millilitres(amount: float) -> str:
    return f"{amount:.1f}" if amount >= 10 else f"{amount:.3f}"
