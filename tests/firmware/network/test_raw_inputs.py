from mote.network import raw_inputs
from mote.wire import telemetry


def test_a_sample_for_which_the_heap_has_no_block_is_marked_as_left_out(monkeypatch):
    def no_block(size=0):
        if size:
            raise MemoryError
        return bytearray()

    monkeypatch.setattr(raw_inputs, "bytearray", no_block, raising=False)
    sample = raw_inputs.RawInputs({"sample_rounds": 20, "passes": 1, "max_neighbours": 12})
    for number, tag in (
        (telemetry.LINES_ROUND, telemetry.LINES),
        (telemetry.FIRST_STAMPED_ROUND, telemetry.STAMPS),
    ):
        sample.begin_round(number)
        sample.note_frame(memoryview(bytes(4)), 1)
        sample.note_line("D", (1, 5.0), 0)
        assert sample.finish_round(0) == [(tag, telemetry.NO_ROOM)]
