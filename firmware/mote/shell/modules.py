"""Ranging modules that stream on a UART, many times a round."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.drivers.nooploop import LinkTrack
    from mote.node import Node

_MOST_AT_ONCE = 128  # so that a flood cannot hold up the round


class Modules:
    """Keeps only the newest measurement of each node: the others are older by an unknown time."""

    def __init__(self, streams: "list[LinkTrack]", motes: int) -> None:
        self._streams = streams
        self._motes = motes
        self._newest: dict[tuple[str, int], tuple[list[float], int]] = {}

    def listen(self, now_ms: int) -> None:
        for stream in self._streams:
            for _ in range(_MOST_AT_ONCE):
                heard = stream.poll()
                if not heard:
                    break
                kind, numbers = heard
                far_end = numbers[0]
                if far_end < self._motes:
                    self._newest[kind, int(far_end)] = numbers, now_ms

    def hand_over(self, node: "Node") -> None:
        for key in sorted(self._newest):
            node.hear_instrument(key[0], *self._newest.pop(key))
