import struct

from hypothesis import given
from hypothesis import strategies as st

from mote.wire import relay, telemetry
from motefield.collecting import stream as streams
from motefield.collecting.follower import RESEND_ROUNDS, Follower
from motefield.collecting.stream import Stream
from motefield.recording.records import Parcel
from motefield.serial.commands import command_line
from tests.support.recordings import round_record

SEGMENT = 1 << relay.SEGMENT_BITS
BASE = 5 << 32


def log_of(numbers, address=0):
    raws = [round_record(address, number) for number in numbers]
    return b"".join(struct.pack("<H", len(raw)) + raw for raw in raws)


def parcel(offset, data, floor=BASE, ends=False, origin=0):
    return Parcel(relay.PARCEL_ENDS_SEGMENT * ends, origin, offset, floor, data)


def cut(offset, data, size):
    starts = range(0, len(data) + 1, size)
    return [parcel(offset + at, data[at : at + size], ends=at == starts[-1]) for at in starts]


def rounds_from(stream, *parcels):
    return [logged.record.round for one in parcels for logged in stream.add_parcel(one)]


def rows(orders):
    return list(struct.iter_unpack(relay.ORDER, orders[1:]))


@given(st.integers(7, 90), st.integers(7, 90), st.randoms())
def test_any_order_and_overlap_gives_each_record_once(size, other_size, chance):
    first, second = log_of(range(5)), log_of(range(5, 9))
    parcels = cut(BASE, first, size) + cut(BASE, first, other_size) + cut(BASE + SEGMENT, b"", 1)
    parcels += cut(BASE + 2 * SEGMENT, second, size)
    chance.shuffle(parcels)
    stream = Stream(0)
    assert rounds_from(stream, *parcels) == list(range(9))
    assert (stream.done, stream.has_hole) == (BASE + 3 * SEGMENT, False)


def test_only_whole_records_are_confirmed():
    stream, log = Stream(0), log_of([0, 1])
    assert rounds_from(stream, parcel(BASE, log[:-1])) == [0]
    assert stream.done == BASE + len(log) // 2


def test_a_record_that_a_power_cut_left_half_sent_is_passed_over():
    stream, log = Stream(0), log_of([0, 1])
    before = parcel(BASE, log[:-5])
    after = [parcel(BASE + len(log) // 2, b"", ends=True), parcel(BASE + SEGMENT, log_of([7]))]
    assert rounds_from(stream, before, *after) == [0, 7]


def test_spoilt_bytes_cost_one_record():
    log = bytearray(log_of([0, 1, 2]))
    log[len(log) // 3 + 1] ^= 0x40  # a length
    assert rounds_from(Stream(0), parcel(BASE, bytes(log), ends=True)) == [0, 2]


def test_a_floor_that_has_moved_is_followed_and_flagged():
    stream, floor, size = Stream(0), BASE + 4 * SEGMENT, len(log_of([0]))
    assert rounds_from(stream, parcel(BASE, log_of([0])), parcel(BASE + 2 * size, log_of([2]))) == [0]
    logged = stream.add_parcel(parcel(floor, log_of([50, 51]), floor))
    assert [(one.record.round, one.after_leap) for one in logged] == [(2, True), (50, True), (51, False)]


def test_live_records_wait_for_the_backlog():
    stream, backlog = Stream(0), log_of([0, 1])
    assert stream.add_live(BASE + len(backlog), round_record(0, 2)) == []
    assert stream.done is None
    assert rounds_from(stream, parcel(BASE, backlog)) == [0, 1, 2]


@given(st.lists(st.tuples(st.integers(0, 3 * SEGMENT), st.integers(0, 99), st.binary(), st.booleans())))
def test_arbitrary_pieces_give_no_record_and_never_go_back(pieces):
    stream, done = Stream(0), 0
    for offset, back, data, ends in pieces:
        assert stream.add_parcel(parcel(offset, data, max(offset - back, 0), ends)) == []
        assert stream.done >= done
        done = stream.done


def test_pieces_beyond_a_hole_take_bounded_memory():
    stream = Stream(0)
    for index in range(1, 600):
        stream.add_parcel(parcel(BASE + 1000 * index, bytes(1000)))
    assert 0 < sum(len(data) for data, _ in stream._pieces.values()) <= streams.MOST_WAITING_BYTES


def test_a_hole_is_asked_for_after_some_rounds_and_ever_more_rarely():
    follower, size = Follower(), len(log_of([0]))
    follower.add_parcel("p", parcel(BASE, log_of([0])))
    follower.add_parcel("p", parcel(BASE + 2 * size, log_of([2])))
    orders = [rows(follower.orders("p"))[0] for _ in range(20)]
    assert {offset for _, _, offset in orders} == {BASE + size}
    resends = [turn for turn, (_, order, _) in enumerate(orders) if order == relay.ORDER_RESEND]
    assert resends == [RESEND_ROUNDS, 3 * RESEND_ROUNDS]
    assert rows(follower.orders("another port")) == []


def test_a_wiped_board_is_followed_to_its_new_stream():
    follower, elsewhere = Follower(), BASE - (1 << 32)
    follower.add_parcel("p", parcel(BASE, log_of([0])))
    assert len(follower.add_parcel("p", parcel(elsewhere, log_of([9]), elsewhere))) == 1
    assert rows(follower.orders("p")) == [(0, relay.ORDER_STORED, elsewhere + len(log_of([9])))]


def test_fifty_motes_are_told_in_turn_in_lines_that_fit():
    follower, told = Follower(), set()
    for address in range(50):
        follower.add_parcel("p", parcel(BASE, log_of([0], address), origin=address))
    for _ in range(4):
        orders = follower.orders("p")
        assert len(command_line([(telemetry.ORDERS, orders)])) < 260
        told |= {address for address, _, _ in rows(orders)}
    assert told == set(range(50))
