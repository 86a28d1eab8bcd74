"""`diagnose` on 300 motes and 200 rounds. The recording is made up, and has one mistyped anchor."""

import time
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import motefield
from motefield.site.settings.mote_settings import mote_settings
from motefield.studies.networks import Network
from motefield.studies.rules import site_of
from tests.measurements.benchmarks.figure import Figure
from tests.support.recordings import round_record, write_recording

_COLUMNS, _ROWS, _SPACING_M, _LINKS, _ANCHORS, _ROUNDS = 20, 15, 15.0, 1500, 8, 200


def large_site(folder: Path) -> Iterator[Figure]:
    run = _recording(folder / "run.db")
    began_s = time.process_time()
    findings = motefield.diagnose(run)
    seconds = time.process_time() - began_s
    named = any(finding.motes == ("m0",) for finding in findings)
    yield Figure("diagnose, 300 motes", f"{seconds:.0f} s", "under 30 s", seconds < 30)
    yield Figure("diagnose names the wrong anchor", "yes" if named else "no", "yes", named)


def _recording(path: Path) -> Path:
    random = np.random.default_rng(0)
    lattice = random.permutation(np.indices((_COLUMNS, _ROWS)).reshape(2, -1).T)
    true_m = _SPACING_M * (lattice + random.uniform(-0.3, 0.3, lattice.shape))
    typed_m = random.normal(true_m, 3 * (np.arange(len(true_m)) >= _ANCHORS)[:, None])
    typed_m[0, 0] += 3
    site, linked = site_of(typed_m, _ANCHORS), Network.nearest(true_m, _LINKS).linked
    biases_m = np.triu(random.normal(0, 0.1, linked.shape))
    ranges_m = np.linalg.norm(true_m[:, None] - true_m, axis=2) + biases_m + biases_m.T
    local_m, raws = true_m - site.origin_m, []
    crcs = [zlib.crc32(mote_settings(site, address)) for address in range(len(true_m))]
    for number in range(_ROUNDS):
        for address, others in enumerate(map(np.flatnonzero, linked)):
            samples_mm = (1000 * random.normal(ranges_m[address, others], 0.05)).astype(int)
            links = zip(others.tolist(), samples_mm.tolist(), strict=True)
            raws.append(
                round_record(address, number, position=local_m[address], links=links, crc=crcs[address])
            )
    return write_recording(path, site, raws)
