"""How long gas at the far end of a line of virtual boards takes to reach an MQTT subscriber, in real time."""

import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from motefield import collect
from motefield.serial.console import ConsoleReader
from motefield.site.settings.mote_settings import round_ms
from motefield.virtual.network import VirtualNetwork
from tests.measurements.trials.running import exit_with
from tests.support.mqtt import MOSQUITTO, NO_BROKER, broker, free_port, subscriber
from tests.support.small_sites import small_site

HOPS, SPACING_M, LOSS = 5, 70, 0.1
MOST_ROUNDS = 3
ROUND_S, GAS_ROUND = 2, 70  # after the first status, which tells the hops
MOTES = "id,x_m,y_m,anchor\n" + "".join(f"M{k},{SPACING_M * k},{10 * (k % 2)},yes\n" for k in range(HOPS + 1))
TABLES = f"""[network]
round_s = {ROUND_S}
[field]
grid = [4, 2]
[gas]
warm_up_s = 8
[simulation]
radio_range_m = 100
uwb_range_m = 100
[[simulation.leaks]]
x_m = {SPACING_M * HOPS}
y_m = 10
peak_ppm = 2000
width_m = 10
start_s = {GAS_ROUND * ROUND_S}
"""


def main(folder: Path) -> int:
    site, port, reader = small_site(folder, TABLES, MOTES, "line"), free_port(), ConsoleReader()
    logged_s: dict[int, float] = {}  # when the far mote ended each round
    hops: list[int] = []
    arrivals: list[tuple[float, int]] = []
    stop = threading.Event()

    def on_console(address: int, data: bytes) -> None:
        for item in reader.feed(data) if address == HOPS else ():
            if not isinstance(item, str) and item.record.is_round:
                logged_s[item.record.round] = time.monotonic()
            elif not isinstance(item, str) and item.record.status:
                hops.append(item.record.status.hops)

    def on_message(topic: str, payload: Any) -> None:
        if topic.endswith("/alerts") and (payload["kind"], payload["id"]) == ("methane", f"M{HOPS}"):
            arrivals.append((time.monotonic(), payload["round"]))
            stop.set()

    network = VirtualNetwork(site, loss=LOSS, speed=1.0, on_console=on_console)
    with broker(folder, port), subscriber(port, on_message), network:
        collect(
            site,
            folder / "run.db",
            [network.ports[0].replace("rfc2217://", "socket://")],
            rounds=GAS_ROUND + 20,
            on_open=network.power_on,
            stop=stop,
            mqtt=f"mqtt://127.0.0.1:{port}",
        )
    if not arrivals:
        print("No alert arrived.")
        return 1
    (arrived_s, number), round_s = arrivals[0], round_ms(site) / 1000
    # The reading was taken between the mote's record of the round before and that of its own.
    most, least = ((arrived_s - logged_s[then]) / round_s for then in (number - 1, number))
    print(
        f"Hops: {hops}. The reading of round {number} took {least:.1f} to {most:.1f} rounds of {round_s:g} s."
    )
    return int(most > MOST_ROUNDS)


if __name__ == "__main__":
    if not MOSQUITTO:
        sys.exit(f"This trial {NO_BROKER}")
    with tempfile.TemporaryDirectory() as name:
        exit_with(main, Path(name))
