import random
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mote.network.hop_queue import MOST_QUEUE_BYTES, HopQueue
from mote.network.routing import NO_ROUTE, Route
from mote.wire import relay

ORDERS = bytes([relay.WANT_LOGS])


def parcel(origin, offset, size=200):
    return struct.pack(relay.PARCEL, 0, origin, offset, 0) + bytes(size)


def offer(hops, parent=relay.HOST, stamp=10):
    return memoryview(struct.pack(relay.ROUTE, hops, parent, stamp) + ORDERS)


@pytest.mark.parametrize("limit_bytes", [MOST_QUEUE_BYTES, 1280])
def test_parcels_cross_a_lossy_hop_to_a_slow_parent_once_each(limit_bytes):
    child, parent, chance, delivered = HopQueue(), HopQueue(), random.Random(1), []
    parent.limit_bytes = limit_bytes
    sent = [parcel(3, offset) for offset in range(100)]
    child.queue = list(sent)
    for tick in range(3000):
        for one in child.burst():
            if chance.random() > 0.3:
                parent.take(memoryview(one))
        if (receipt := parent.receipt()) and chance.random() > 0.3:
            child.hear_receipt(memoryview(receipt))
        assert parent.queued_bytes() <= limit_bytes
        if tick % 10 == 0 and parent.queue:
            delivered.append(parent.queue.pop(0))
    assert sorted(delivered) == sent


def next_burst(hop_queue):
    return next(burst for _ in range(20) if (burst := hop_queue.burst()))


def test_a_lost_receipt_costs_one_parcel_and_not_the_burst_again():
    child, parent = HopQueue(), HopQueue()
    child.queue = [parcel(3, offset) for offset in range(10)]
    for one in child.burst():
        parent.take(memoryview(one))
    assert parent.receipt()
    [probe] = next_burst(child)
    parent.take(memoryview(probe))
    child.hear_receipt(memoryview(parent.receipt()))
    assert (child.queue, len(parent.queue)) == ([], 10)


def test_a_crowded_parent_gets_single_parcels_until_it_tells_of_room():
    child, parent = HopQueue(), HopQueue()
    child.queue = [parcel(3, offset) for offset in range(10)]
    for offset in range(20):
        parent.take(memoryview(parcel(4, offset)))
    child.hear_receipt(memoryview(parent.receipt()))
    assert len(next_burst(child)) == 1
    assert [bool(parent.receipt()) for _ in range(2)] == [True, False]
    parent.queue.clear()
    child.hear_receipt(memoryview(parent.receipt()))
    assert len(next_burst(child)) == 10


def test_a_relay_puts_each_origin_in_order_but_lets_none_keep_the_front():
    hop_queue = HopQueue()
    for origin, offset in ((1, 0), (2, 400), (3, 0), (2, 0), (1, 200), (2, 600), (2, 200)):
        hop_queue.take(memoryview(parcel(origin, offset)))
    order = (1, 0), (2, 0), (2, 200), (2, 400), (2, 600), (3, 0), (1, 200)
    assert hop_queue.queue == [parcel(*one) for one in order]


@given(st.lists(st.sampled_from(b"\xdb\n\r@\x03enrmc!\0")).map(bytes) | st.binary())
def test_a_binary_line_gives_back_any_record_and_holds_no_byte_that_a_console_acts_on(record):
    line = b"".join(relay.to_binary_line([record[:3], record[3:]]))
    assert relay.from_binary_line(line) == record
    assert not set(line[1:-1]) & set(b"\n\r@\x03")


def test_a_busy_relay_still_sends_its_own_log_but_not_only_that():
    hop_queue = HopQueue()
    for offset in range(100):
        hop_queue.take(memoryview(parcel(3, offset)))
    assert hop_queue.has_room_for(1)
    hop_queue.queue.append(parcel(1, 0, 1185))
    assert not hop_queue.has_room_for(1)


def test_a_parent_that_never_answers_is_given_up():
    hop_queue = HopQueue()
    hop_queue.queue.append(parcel(1, 0))
    bursts = 0
    while not hop_queue.parent_is_deaf():
        bursts += bool(hop_queue.burst())
    assert (bursts, len(hop_queue.queue)) == (24, 1)


@given(st.lists(st.binary(min_size=relay.PARCEL_BYTES, max_size=1400)), st.binary())
def test_arbitrary_bytes_keep_the_courier_within_bounds(parcels, receipt):
    hop_queue = HopQueue()
    for one in parcels * 3:
        hop_queue.take(memoryview(one))
    hop_queue.hear_receipt(memoryview(receipt))
    assert hop_queue.queued_bytes() <= MOST_QUEUE_BYTES
    assert len(hop_queue.receipt()) <= 230  # one small packet


def test_the_route_takes_the_fewest_hops_and_never_its_own_child():
    route = Route(7)
    for sender, message in ((1, offer(3)), (2, offer(1)), (3, offer(1)), (4, offer(0, parent=7))):
        route.hear(sender, message, 10)
    assert (route.parent, route.hops, route.wants(relay.WANT_LOGS)) == (2, 2, True)


def test_a_silent_parent_is_dropped_and_stale_orders_make_no_route():
    route = Route(7)
    route.hear(1, offer(0), 10)
    for _ in range(6):
        route.next_round()
    route.hear(1, offer(0), 100)
    assert (route.hops, route.message()) == (NO_ROUTE, b"")


def test_a_deaf_parent_is_shunned_for_a_longer_way():
    route = Route(7)
    route.hear(1, offer(0), 10)
    route.give_up_parent()
    route.hear(2, offer(2), 10)
    route.hear(1, offer(0), 10)
    assert route.parent == 2


@given(st.lists(st.binary(max_size=230)))
def test_arbitrary_bytes_leave_a_route_that_can_be_passed_on(messages):
    route = Route(7)
    for message in messages:
        route.hear(1, memoryview(message), int.from_bytes(message[3:7], "little"))
        assert len(route.message()) <= 230
        assert route.hops != NO_ROUTE or not route.wants(relay.WANT_LOGS)


def test_the_gateway_joins_parcels_that_continue_each_other_and_no_others():
    def piece(origin, offset, data, flags=0):
        return struct.pack(relay.PARCEL, flags, origin, offset, offset) + data

    others = [piece(2, 12, b"XX"), piece(1, 16, b"gh")]
    last = piece(1, 14, b"ef", relay.PARCEL_ENDS_SEGMENT)
    hop_queue = HopQueue()
    hop_queue.queue = [piece(1, 10, b"ab"), last, *others, piece(1, 12, b"cd")]
    assert b"".join(hop_queue.pop()) == piece(1, 10, b"abcdef", relay.PARCEL_ENDS_SEGMENT)
    assert hop_queue.queue == others
