"""`python -m tests.measurements.trials.month [DAYS] [ROUND_S] [SEED]`. Exits with 0 if nothing is amiss."""

import sys
from pathlib import Path
from unittest.mock import patch

from motefield.collecting.collect import collect
from motefield.recording.timekeeping import host_clock
from motefield.site.model import Site
from tests.measurements.trials.faults.trial import SIX_MOTES
from tests.measurements.trials.month.deployment import GATEWAY, VISITS, Deployment
from tests.measurements.trials.month.judging import START_S, judge
from tests.measurements.trials.running import exit_with
from tests.support.small_sites import small_site

_FOLDER = Path("out/month")
_TABLES = """[field]
grid = [3, 2]
[simulation]
radio_range_m = 32
uwb_range_m = 32
temperature_degc = [-10, 40]
[network]
"""
_HOUSEKEEPING_US = 60_000_000


def deploy(site: Site, run: Path, days: float, seed: int) -> Deployment:
    """The host's clock shows the virtual time."""
    network = Deployment(site, days, seed)

    def read_clock() -> host_clock.HostReading:
        return host_clock.HostReading(START_S + network.now_s, network.now_s, False)

    with (
        patch("motefield.virtual.network._UNPACED_TICK_US", _HOUSEKEEPING_US),
        patch.object(host_clock, "read_host_clock", read_clock),
        patch.object(host_clock, "steady_s", lambda: network.now_s),
        network,
    ):
        network.power_on()
        for visit in range(VISITS):
            while not network.host_is_due.wait(1):
                if network.failure:
                    raise network.failure
            network.host_is_due.clear()
            network.host_must_go.clear()
            summary = collect(
                site,
                run,
                [network.ports[GATEWAY]],
                overwrite=not visit,
                append=bool(visit),
                real_time=False,
                on_open=network.host_is_there.set,
                stop=network.host_must_go,
            )
            if not network.host_must_go.is_set():
                raise KeyboardInterrupt  # collect has caught it
            print(f"Visit {visit + 1} fetched {summary.records} records.", flush=True)
    return network


def main(days: float = 30, round_s: float = 60, seed: float = 0) -> int:
    site, run = small_site(_FOLDER, f"{_TABLES}round_s = {round_s}\n", SIX_MOTES, "month"), _FOLDER / "run.db"
    facts, complaints = judge(deploy(site, run, days, int(seed)), run)
    print(*facts, *(f"FAILS: {one}" for one in complaints), sep="\n")
    return int(bool(complaints))


if __name__ == "__main__":
    exit_with(main, *map(float, sys.argv[1:]))
