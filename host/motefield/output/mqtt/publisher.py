"""Publishes in a thread of its own. The recording only leaves its newest offer here, and never waits.

The recording is the queue of alerts: one counts as delivered once the broker has acknowledged it.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from paho.mqtt.client import MQTTMessageInfo

from motefield.collecting.outlet import Offer
from motefield.errors import MotefieldError
from motefield.output.mqtt import payloads
from motefield.output.mqtt.broker import Broker
from motefield.output.mqtt.connection import Connection
from motefield.output.mqtt.home_assistant import discovery
from motefield.output.mqtt.periodic_results import Summariser
from motefield.output.mqtt.topics import Topics
from motefield.recording.alert_log import Alert
from motefield.recording.store import Recording
from motefield.results.alerts import alert_time
from motefield.site.model import Site
from motefield.site.settings.mote_settings import round_ms

log = logging.getLogger(__name__)

FIRST_RETRY_S = 1.0
_LONGEST_RETRY_S = 30.0
CLOSE_S = 3.0


class Publisher:
    """An `Outlet`. It connects at the first offer."""

    def __init__(self, site: Site, run: Path, broker: Broker) -> None:
        self._site, self._run, self._broker = site, run, broker
        self._round_s, self._topics = round_ms(site) / 1000, Topics(site, broker.prefix)
        self._summariser = Summariser(run, self._topics)
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)
        self._closing = threading.Event()
        self._offer = Offer(None, (), {}, [])
        self._trouble: str | None = None
        self._published_rounds: dict[int, int] = {}  # by address
        self._retained: dict[str, payloads.Payload] = {}  # on this connection, by topic
        self._in_flight: deque[tuple[int, MQTTMessageInfo]] = deque()  # alerts, with their ids
        self.delivered_id = 0

    def offer(self, offer: Offer) -> None:
        self._offer = offer
        if self._thread.ident is None:
            self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(CLOSE_S)
        if any(alert.id > self.delivered_id for alert in self._offer.alerts):
            log.warning(
                "Some alerts have not reached the MQTT broker. The next `collect --append` sends them."
            )

    def _keep_connected(self) -> None:
        retry_s = FIRST_RETRY_S
        while True:
            began_s = time.monotonic()
            try:
                with closing(Connection(self._broker, self._topics.status)) as connection:
                    connection.open()
                    self._serve(connection)
                return
            except OSError as error:
                self._complain(error.strerror or str(error))
            if time.monotonic() - began_s > 2 * _LONGEST_RETRY_S:
                retry_s = FIRST_RETRY_S
            if self._closing.wait(retry_s):
                return
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def _complain(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            log.warning(
                "Cannot publish to the MQTT broker at %s: %s. Recording goes on, and alerts are kept.",
                self._broker,
                trouble,
            )

    def _serve(self, connection: Connection) -> None:
        log.info("Publishing to the MQTT broker at %s, under %s.", self._broker, self._topics.prefix)
        self._trouble, self._retained = None, {}
        self._in_flight.clear()
        self._retain(connection, dict(discovery(self._site, self._round_s, self._topics)))
        # Before "online", which would vouch for the states that an earlier connection left.
        self._retain(connection, payloads.active_alerts(self._offer, self._topics))
        connection.say_online()
        served = None
        while True:
            is_last = self._closing.is_set()
            if (offer := self._offer) is not served:
                served = offer
                self._publish(connection, offer)
            connection.poll()
            while self._in_flight and self._in_flight[0][1].is_published():
                self.delivered_id = self._in_flight.popleft()[0]
            if is_last and not self._in_flight:
                connection.leave()
                return

    def _publish(self, connection: Connection, offer: Offer) -> None:
        sent_id = self._in_flight[-1][0] if self._in_flight else self.delivered_id
        for event in self._events([alert for alert in offer.alerts if alert.id > sent_id], offer):
            message = connection.publish(self._topics.of("alerts"), payloads.encode(event), qos=1)
            self._in_flight.append((event["number"], message))
        self._retain(connection, payloads.active_alerts(offer, self._topics) | self._summariser.newest)
        for record in offer.newest:
            is_new = record.is_round and self._published_rounds.get(record.address) != record.round
            old_s = payloads.age_s(offer, record.round, self._round_s)
            if is_new and old_s is not None and record.address < len(self._site.motes):
                self._published_rounds[record.address] = record.round
                reading = payloads.reading(self._site, record, old_s, offer)
                connection.publish(self._topics.of("reading", reading["id"]), payloads.encode(reading))
        if not self._closing.is_set():
            self._summariser.start_if_due()

    def _events(self, alerts: list[Alert], offer: Offer) -> Iterator[payloads.Payload]:
        """Only a late one needs the recording for its time, and a long recording is slow to open."""
        ages_s = {alert.id: payloads.age_s(offer, alert.round, self._round_s) for alert in alerts}
        times = {key: payloads.time_ago(old_s) for key, old_s in ages_s.items() if old_s is not None}
        if late := [alert for alert in alerts if alert.id not in times]:
            with suppress(MotefieldError), Recording.open(self._run) as recording:
                times |= {alert.id: moment for alert in late if (moment := alert_time(recording, alert))}
        return (
            payloads.alert_event(alert, times.get(alert.id), ages_s[alert.id] is None) for alert in alerts
        )

    def _retain(self, connection: Connection, by_topic: dict[str, payloads.Payload]) -> None:
        for topic, payload in by_topic.items():
            if self._retained.get(topic) != payload:
                self._retained[topic] = payload
                connection.publish(topic, payloads.encode(payload), retain=True)
