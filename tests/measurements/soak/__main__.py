"""`make soak`: 30 days at one round a second, in float32 against float64."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.measurements.soak.months import CASES, LARGEST_GAP

ROUNDS = 30 * 24 * 3600
FORGETTING_ROUNDS = 3000  # the field's mixing is the slowest: it forgets by a factor e in 250 rounds

gaps = {}
for case in CASES.values():
    with TemporaryDirectory() as folder:
        for name, gap in case(Path(folder), ROUNDS, FORGETTING_ROUNDS).items():
            gaps[name] = gap
            print(f"{name}: {100 * gap:.2g} % from float64", flush=True)
sys.exit(not all(gap <= LARGEST_GAP for gap in gaps.values()))
