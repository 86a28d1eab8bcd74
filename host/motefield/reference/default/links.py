"""The mean of a link's measurements, in exact integer millimetres."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from motefield.arrays import Floats

LARGEST_MM = 2**23
SAMPLES_TO_TRUST = 3
LONGEST_OUTLIER_RUN = 7
PATIENCE_ROUNDS = 30

Sample = tuple[int, ...]


@dataclass
class LinkMean:
    """Samples beyond the gate are left out, until a run of them that agree outvotes the mean."""

    gate_mm: int
    longest: int = 0  # the count beyond which old samples fade; 0 for never
    count: int = 0
    total_mm: Sample = ()
    outlier_run: int = 0
    outlier_mm: Sample = ()
    idle_rounds: int = 0
    possible_mm: Sequence[int] | None = None  # the least and the most; the first release had no such setting

    @property
    def trusted(self) -> bool:
        if not self.gate_mm:
            return self.count > 0
        return self.count >= SAMPLES_TO_TRUST and self.idle_rounds < PATIENCE_ROUNDS

    @property
    def mean_m(self) -> Floats:
        return np.array(self.total_mm) / (1000 * self.count)

    def skip(self) -> None:
        self.idle_rounds = min(self.idle_rounds + 1, PATIENCE_ROUNDS)

    def add(self, sample_mm: Sample) -> None:
        if (
            self.possible_mm
            and not self.possible_mm[0] <= min(sample_mm) <= max(sample_mm) <= self.possible_mm[1]
        ):
            self.skip()
        elif max(map(abs, sample_mm)) > LARGEST_MM:
            return
        elif self.count == 0:
            self._restart(sample_mm)
        elif not self.gate_mm or self._within_gate(sample_mm, tuple(t // self.count for t in self.total_mm)):
            full = self.count == self.longest
            pairs = zip(self.total_mm, sample_mm, strict=True)
            self.total_mm = tuple(total + sample - full * (total // self.count) for total, sample in pairs)
            self.count += not full
            self.outlier_run = self.idle_rounds = 0
        elif self.outlier_run and self._within_gate(sample_mm, self.outlier_mm):
            self.outlier_run += 1
            if self.outlier_run > min(self.count, LONGEST_OUTLIER_RUN):
                self._restart(sample_mm)
        else:
            self.outlier_run, self.outlier_mm = 1, sample_mm

    def _restart(self, sample_mm: Sample) -> None:
        self.count, self.total_mm, self.outlier_run, self.idle_rounds = 1, sample_mm, 0, 0

    def _within_gate(self, sample_mm: Sample, centre_mm: Sample) -> bool:
        return all(abs(a - b) <= self.gate_mm for a, b in zip(sample_mm, centre_mm, strict=True))
