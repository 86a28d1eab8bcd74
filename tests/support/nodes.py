"""The motes' logic joined in memory: no radios, no clock drift, everyone in earshot."""

import json

from mote.network.clock import RoundClock
from mote.node import Node
from mote.wire import frames, relay
from motefield.site.settings.mote_settings import mote_settings

KEY = bytes(range(32))


class Nodes:
    """`tamper(sender, kind, message)` may return another message, which is then signed as the sender's."""

    def __init__(self, site):
        self.settings = [json.loads(mote_settings(site, address)) for address in range(len(site.motes))]
        self.clock = RoundClock(self.settings[0]["round_ms"], 0, 0)
        self.framers = [self.framer(address) for address in range(len(site.motes))]
        self.nodes = [
            Node(one, framer, self.clock, 1) for one, framer in zip(self.settings, self.framers, strict=True)
        ]
        self.listener = self.framer(relay.HOST)
        self.tamper = lambda sender, kind, message: message
        self.rounds = 0

    def framer(self, address):
        return frames.Framer(KEY, address, self.settings[0]["network_id"], 16384)

    def run(self, rounds, readings_ppm=None, lines=lambda address: ()):
        """Each mote's sections of the last round. `lines(address)` gives what its instrument says."""
        for _ in range(rounds):
            self.clock.start(self.rounds, 0)
            self.rounds += 1
            for node in self.nodes:
                node.begin_round()
            for sender, speaker in enumerate(self.nodes):
                for letter, numbers in lines(sender):
                    speaker.hear_instrument(letter, numbers, 0)
                for kind, *_, message in [
                    self.listener.open(memoryview(bytes(p))) for p in speaker.packets(0)
                ]:
                    self.broadcast(sender, kind, self.tamper(sender, kind, bytes(message)))
            readings = readings_ppm or [None] * len(self.nodes)
            sections = [
                dict(node.finish_round(ppm, 0)) for node, ppm in zip(self.nodes, readings, strict=True)
            ]
        return sections

    def broadcast(self, sender, kind, message):
        for packet in self.framers[sender].packets(kind, self.clock.round, message):
            for address, node in enumerate(self.nodes):
                if address != sender:
                    node.hear(self.listener.open(packet), 0)
