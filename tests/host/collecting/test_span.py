from itertools import chain

from hypothesis import given
from hypothesis import strategies as st

from motefield.collecting.span import RELAY_PATIENCE_ROUNDS, Span
from motefield.recording.records import decode
from tests.support.recordings import round_record


def booted(address, numbers):
    return [decode(round_record(address, number, step=step)) for step, number in enumerate(numbers)]


def running(address, numbers):
    return [decode(round_record(address, number)) for number in numbers]


def span_of(*motes, wanted=None):
    span = Span(wanted, len(motes))
    for record in sorted(chain(*motes), key=lambda record: record.round):
        hear(span, record)
    return span


def hear(span, record):
    span.add(record)
    span.note_live(record.round, fetching=False)
    span.note_reached(record.address, record.round)


def test_motes_heard_from_boot_count_from_the_lowest_round():
    assert span_of(booted(0, range(5, 12)), booted(1, range(7, 12))).bounds() == (5, 11, 7)


def test_running_motes_count_from_the_first_whole_checkpoint():
    waiting = span_of(running(0, range(19, 30)), running(1, range(20, 30)))
    assert (waiting.waiting, waiting.bounds()) == (True, (None, None, 0))
    assert span_of(running(0, range(19, 45)), running(1, range(20, 45))).bounds() == (40, 44, 5)


def test_neither_a_dead_mote_nor_a_fresh_one_holds_up_the_start():
    span = span_of(running(0, range(10, 30)), running(1, range(10, 12)), booted(2, range(21, 30)))
    assert span.bounds() == (20, 29, 10)


def test_a_mote_plugged_in_later_does_not_undo_the_start():
    assert span_of(booted(0, range(50)), running(1, range(30, 50))).bounds() == (0, 49, 50)


def test_rounds_are_counted_across_a_jump():
    span = span_of(booted(0, [0, 1, 2, 1003, 1004]), wanted=5)
    assert span.is_complete(False)
    assert span.bounds() == (0, 1004, 5)


def test_a_silent_mote_is_waited_for_three_rounds():
    ends = [span_of(booted(0, range(n)), booted(1, range(2)), wanted=5).is_complete(False) for n in (5, 7, 8)]
    assert ends == [False, False, True]


def test_the_first_mote_to_speak_does_not_end_a_run_of_one_round():
    assert not span_of(booted(0, [0]), wanted=1).is_complete(True)


def test_an_interrupted_span_ends_at_the_last_whole_round():
    assert span_of(booted(0, range(10)), booted(1, range(9)), booted(2, range(2))).bounds() == (0, 8, 9)


@given(st.permutations([0, 1, 2] * 30), st.booleans())
def test_the_order_in_which_ports_are_read_does_not_matter(order, from_boot):
    ports = [iter((booted if from_boot else running)(a, range(10 + a, 40 + a))) for a in range(3)]
    span = Span(12, 3)
    for address in order:
        hear(span, next(ports[address]))
    assert span.bounds() == ((10, 21, 12) if from_boot else (20, 31, 12))


def test_a_backlog_is_waited_for_and_the_rounds_count_from_joining():
    span = Span(5, 2)
    for record in booted(0, range(60)):
        span.add(record)
        if record.round >= 50:
            span.note_live(record.round, fetching=True)
    span.note_reached(0, 59)
    assert not span.is_complete(False)  # the other mote may yet be heard
    for record in booted(1, range(55)):
        assert not span.is_complete(False)
        span.add(record)
        span.note_reached(1, record.round)
        assert span.bounds() == (0, record.round, record.round + 1)
        assert span.earlier_rounds() == min(record.round + 1, 50)
    assert span.is_complete(False)


def test_rounds_before_the_first_checkpoint_are_not_counted_as_earlier():
    assert span_of(running(0, range(19, 45)), running(1, range(20, 45))).earlier_rounds() == 0


def test_a_log_that_stands_still_is_given_up_in_the_end():
    span, ended = span_of(booted(0, range(2)), booted(1, range(2)), wanted=5), []
    for record in booted(0, range(60))[2:]:
        hear(span, record)
        span.note_live(record.round, fetching=True)
        ended += [record.round] * span.is_complete(False)
    assert (ended[0], span.bounds()) == (1 + RELAY_PATIENCE_ROUNDS, (0, 4, 5))
