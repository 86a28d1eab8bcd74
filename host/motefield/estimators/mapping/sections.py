"""The field filter's state, as a checkpoint packs it: the age, ω / age, then some diagonals of Ω / age."""

import numpy as np

from mote.wire import telemetry
from motefield.arrays import Floats
from motefield.recording.records import Record
from motefield.reference.models.grid import Grid
from motefield.reference.paper.information import Information
from motefield.site.settings.schema import FieldRules

PRIOR_WEIGHT, SILENT_ROUNDS = 4, 5  # in READING_STATE, after the readings' count, their mean and their place


class FieldLayout:
    """`rows` and `columns` give the place in Ω of each packed entry. The grid counts from `Site.origin_m`."""

    def __init__(self, settings: FieldRules) -> None:
        axes = zip(settings["corner_m"], settings["step_m"], settings["shape"], strict=True)
        self.grid = Grid(*(corner + step * np.arange(points) for corner, step, points in axes))
        size = self.grid.size
        self.rows = np.concatenate([np.arange(size - offset) for offset in settings["offsets"]])
        self.columns = np.concatenate([np.arange(offset, size) for offset in settings["offsets"]])
        self.floats = 1 + size + len(self.rows)
        self._twin = settings["twin"]

    def checkpoint(self, record: Record) -> tuple[Floats, Floats]:
        """The packed pair and the readings' state. Raises TelemetryError if they do not fit this grid."""
        pair = record.array(telemetry.FIELD_STATE, self.floats)
        if len(record.sections.get(telemetry.READING_STATE, b"")) == 4 * SILENT_ROUNDS:  # older firmware
            return pair, np.append(record.array(telemetry.READING_STATE, SILENT_ROUNDS), 0.0)
        return pair, record.array(telemetry.READING_STATE, SILENT_ROUNDS + 1)

    def unpack(self, packed: Floats) -> Information:
        """One mote's (ω / age, Ω / age)."""
        size = self.grid.size
        return Information(packed[1 : 1 + size], self.matrix(packed[1 + size :]))

    def matrix(self, entries: Floats | float) -> Floats:
        matrix = np.zeros((self.grid.size, self.grid.size))
        matrix[self.rows, self.columns] = matrix[self.columns, self.rows] = entries
        if self._twin:  # across a cell one way is the same as the other way
            first = np.arange(1, self.grid.size - self._twin - 1)
            matrix[first, first + self._twin] = matrix[first + self._twin, first] = matrix[
                first - 1, first + self._twin + 1
            ]
        return matrix
