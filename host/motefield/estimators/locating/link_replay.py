"""What each mote knows of its links: their means, and its neighbours' states as last heard."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mote.wire import telemetry
from motefield.arrays import Floats, Mask
from motefield.reference.default.links import LinkMean
from motefield.reference.paper.neighbourhood import Neighbourhood
from motefield.site.settings.schema import LocalizerSettings
from motefield.verification.continuity import MoteRound
from motefield.verification.tally import ROUNDOFF, Tally


@dataclass
class _Link:
    mean: LinkMean
    far_state: Floats | None = None


class LinkReplay:
    """`tables` has an entry for each mote whose links the replay can vouch for."""

    def __init__(self, motes: int, rules: LocalizerSettings, state_size: int, tally: Tally) -> None:
        self._motes, self._rules, self._state_size, self._tally = motes, rules, state_size, tally
        self._width = 1 if rules["measurement"] == "range" else rules["dimensions"]
        self.tables: dict[int, dict[int, _Link]] = {}

    def listen(self, entry: MoteRound, states: Floats, known: Mask) -> None:
        """Take in a round's measurements, and the beacons that carried these states."""
        before = self.tables.pop(entry.address, None)
        if before is None:
            return
        table = {}
        for address, flags, measured_mm in entry.links:
            link = table[address] = (not flags & telemetry.LINK_NEW and before.get(address)) or _Link(
                self._mean()
            )
            if flags & telemetry.LINK_MEASURED:
                link.mean.add(measured_mm)
            elif telemetry.UNRANGED not in entry.record.sections:
                link.mean.skip()
            if flags & telemetry.LINK_BEACON:
                if not known[address]:
                    return
                link.far_state = states[address]
        self.tables[entry.address] = table

    def neighbourhood(self, entries: list[MoteRound], round_number: int) -> Neighbourhood:
        numbers, far_states, totals, whitening = [], [], [], []
        for entry in entries:
            settings, table = entry.settings["localizer"], self.tables[entry.address]
            theirs = entry.record.rows(telemetry.THEIR_MEANS, 1 + self._width).tolist()
            for row, (address, flags, _) in enumerate(entry.links):
                link = table[address]
                if link.far_state is not None and link.mean.trusted and not settings["tag"]:
                    numbers.append((entry.address, address, flags & telemetry.LINK_BEACON))
                    far_states.append(link.far_state)
                    totals.append([link.mean.count, *link.mean.total_mm, *(theirs[row] if theirs else ())])
                    if roots := settings["whitening"]:
                        whitening.append(roots.get(str(address), roots["-1"]))
        owner, far, heard = np.array(numbers, dtype=np.intp).reshape(-1, 3).T
        sums = np.array(totals, dtype=np.float64).reshape(len(owner), -1 if totals else 1 + self._width)
        count, total_m = sums[:, 0], sums[:, 1 : 1 + self._width] / 1000
        if sums.shape[1] > 1 + self._width:
            their_count, their_mean_m = sums[:, 1 + self._width], sums[:, 2 + self._width :]
            count, total_m = count + their_count, total_m - their_count[:, None] * their_mean_m
        size = self._rules["dimensions"]
        return Neighbourhood(
            self._motes,
            round_number,
            owner,
            far,
            np.reshape(far_states, (-1, self._state_size)),
            total_m / count[:, None],
            count,
            heard > 0,
            np.reshape(whitening, (-1, size, size)),
        )

    def restore(self, entry: MoteRound, heard: Floats) -> None:
        """Compare a checkpoint's links with the replay's, then carry on from the checkpoint."""
        rows = entry.record.integers(telemetry.LINK_STATE, 3 + 3 * self._width).tolist()
        replayed, table = self.tables.get(entry.address), {}
        for link, row, far in zip(entry.links, rows, heard.reshape(-1, 1 + self._state_size), strict=True):
            count, outlier_run, idle, *axes = row
            floors, rests, outlier_mm = axes[::3], axes[1::3], axes[2::3]
            total_mm = tuple(floor * count + rest for floor, rest in zip(floors, rests, strict=True))
            mean = self._mean(count, total_mm, outlier_run, tuple(outlier_mm), idle)
            table[link.address] = _Link(mean, far[1:] if far[0] else None)
            if replayed:
                self._compare(entry.address, table[link.address], replayed[link.address])
        self.tables[entry.address] = table

    def _compare(self, address: int, theirs: _Link, ours: _Link) -> None:
        require, mean, expected = partial(self._tally.require, "link mean", address), theirs.mean, ours.mean
        require("samples taken", mean.count, expected.count)
        require("samples set aside", mean.outlier_run, expected.outlier_run)
        require("rounds without a sample", mean.idle_rounds, expected.idle_rounds)
        for theirs_mm, ours_mm in zip(mean.total_mm, expected.total_mm, strict=False):
            require("sum in mm", theirs_mm, ours_mm)
        if expected.outlier_run:
            for theirs_mm, ours_mm in zip(mean.outlier_mm, expected.outlier_mm, strict=True):
                require("sample set aside, in mm", theirs_mm, ours_mm)
        require("whether the far end was heard", theirs.far_state is not None, ours.far_state is not None)
        if expected.trusted and theirs.far_state is not None and ours.far_state is not None:
            # A state as it is at boot has not been through float32 in the replay.
            differs = ~np.isclose(theirs.far_state, ours.far_state, rtol=4 * ROUNDOFF, atol=0)
            for index in np.flatnonzero(differs)[:1]:
                require(
                    f"entry {index} of the far end's state", theirs.far_state[index], ours.far_state[index]
                )

    def _mean(self, *state: Any) -> LinkMean:
        mean = LinkMean(self._rules["gate_mm"], self._rules["longest_mean"], *state)
        mean.possible_mm = self._rules.get("possible_mm")
        return mean
