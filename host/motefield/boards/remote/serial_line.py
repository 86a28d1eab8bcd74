"""Holds a conversation over a serial port."""

import time

from motefield.boards.remote.gateway import Conversation, T, Talk
from motefield.errors import InputError, MotefieldError
from motefield.serial.patience import patient_s
from motefield.serial.ports import Ports
from motefield.site.model import Site
from motefield.site.settings.mote_settings import round_ms

_POLL_S = 0.004  # each piece of an update waits for it
_SILENT_S = 120  # firmware that hangs twice before it is rolled back
_SILENT_ROUNDS = 10


def converse(talk: Talk[T], site: Site, port: str | None, wait_s: float | None) -> T:
    """The clock serves only to give up on a mote that has been silent for `wait_s`."""
    if wait_s is None:
        wait_s = patient_s(_SILENT_S + _SILENT_ROUNDS * round_ms(site) / 1000)
    if not wait_s > 0:
        raise InputError(f"Cannot wait for {wait_s} s. Give a time above 0.")
    ports = Ports([port] if port else [])
    if len(ports.names) > 1:
        raise InputError(f"Several boards are on USB: {', '.join(ports.names)}. Choose one with --port.")
    name, conversation = ports.names[0], Conversation(talk)
    with ports:
        heard, heard_s = 0, time.monotonic()
        while not conversation.done:
            time.sleep(_POLL_S)
            if line := conversation.hear(b"".join(data for source, data in ports.drain() if source == name)):
                ports.write(name, line)
            if conversation.records_heard > heard:
                heard, heard_s = conversation.records_heard, time.monotonic()
            elif time.monotonic() - heard_s > wait_s:
                said = conversation.last_text and f" The board last printed: {conversation.last_text}"
                raise MotefieldError(
                    f"No record has arrived on {name} for {wait_s:g} s. If the mote's rounds are longer than "
                    f"the site's, raise --wait. Otherwise run `motefield doctor`.{said}"
                )
    return conversation.result
