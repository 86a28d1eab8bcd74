"""Scores leaks against metered releases, with the scorer that comes with the data."""

import math
import runpy
import statistics
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from motefield.estimators.leaks.found_leak import FoundLeak


def score(scorer: Path, releases: list[dict[str, str]], found: Sequence[FoundLeak]) -> dict[str, Any]:
    """Its counts, and how the intervals of each release's event hold."""
    tools, events = runpy.run_path(str(scorer)), [asdict(leak) for leak in found]
    rates_held, places_held, spans = 0, 0, []
    for release in releases if events else ():
        event = max(events, key=lambda event: tools["overlap_s"](release, event))
        if tools["overlap_s"](release, event) > 0:
            rates_held += (
                event["rate_low_kg_per_h"] <= float(release["rate_kg_per_h"]) <= event["rate_high_kg_per_h"]
            )
            places_held += holds_place(FoundLeak(**event), *tools["place"](release))
            spans.append(event["rate_high_kg_per_h"] / event["rate_low_kg_per_h"])
    median_span = round(statistics.median(spans), 1) if spans else math.nan
    return dict(
        tools["score"](releases, events),
        rates_held=rates_held,
        places_held=places_held,
        median_span=median_span,
    )


def holds_place(leak: FoundLeak, x_m: float, y_m: float) -> bool:
    """Whether the point is within the 90 % outline, which is convex and runs anticlockwise."""
    east_m, north_m = (leak.outline_m() - [x_m, y_m]).T
    return bool((east_m[:-1] * north_m[1:] >= north_m[:-1] * east_m[1:]).all())
