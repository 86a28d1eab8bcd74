"""The public `collect`: a recording, and a broker if one is named."""

import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from motefield.collecting import collect as recording
from motefield.errors import InputError
from motefield.site.model import Site
from motefield.site.truth import Truth


def collect(
    site: Site,
    run: str | Path,
    ports: Sequence[str] = (),
    *,
    rounds: int | None = None,
    overwrite: bool = False,
    append: bool = False,
    fetch: bool = True,
    truth: Truth | None = None,
    real_time: bool = True,
    on_open: Callable[[], None] | None = None,
    stop: threading.Event | None = None,
    on_progress: Callable[[recording.CollectSummary], None] | None = None,
    mqtt: str | None = None,
    mqtt_ca: str | Path | None = None,
    macs: Mapping[str, str] | None = None,
) -> recording.CollectSummary:
    """Record into `run` until `rounds` are in, `stop` is set, or Ctrl-C is pressed.

    Without `ports`, the boards on USB are found. `on_open` is called once all ports are open.
    `append` carries on in `run` if it exists. Without `fetch`, nothing is sent and no log is asked for.
    Boards that do not run in `real_time` may be silent for any time, and their rounds count from boot.
    `mqtt` is the URL of a broker to publish to, and `mqtt_ca` a file of the certificates to trust for it.
    `macs` is the table of boards in macs.toml. It decides between two boards that answer as one mote.
    """
    outlet = None
    if mqtt is not None:
        from motefield.output.mqtt.broker import broker_at
        from motefield.output.mqtt.publisher import Publisher

        outlet = Publisher(site, Path(run), broker_at(mqtt, mqtt_ca))
    elif mqtt_ca is not None:
        raise InputError("A CA file is for an MQTT broker. Add --mqtt, or leave the file out.")
    return recording.collect(
        site,
        run,
        ports,
        rounds=rounds,
        overwrite=overwrite,
        append=append,
        fetch=fetch,
        truth=truth,
        real_time=real_time,
        on_open=on_open,
        stop=stop,
        on_progress=on_progress,
        macs=macs,
        outlet=outlet,
    )
