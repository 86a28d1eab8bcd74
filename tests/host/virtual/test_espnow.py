"""Expected errors and sizes are those of MicroPython's ports/esp32/modespnow.c and ESP-IDF's esp_now.h."""

import pytest

from motefield.resources import firmware_sources
from tests.support.tiny_firmware import said


def esp_error(code, name):
    return ["OSError", -code, name]


@pytest.mark.parametrize("limit", [250, 1470])
def test_refuses_what_the_real_one_refuses(tmp_path, limit):
    source = """
        link = espnow.ESPNow()
        say(refusal(link.active, True), refusal(link.any))
        link = radio()
        say(espnow.MAX_DATA_LEN, link.send(ALL, bytes(espnow.MAX_DATA_LEN)))
        say(refusal(link.send, ALL, bytes(espnow.MAX_DATA_LEN + 1)))
        say(refusal(link.send, b"nobody", b"x"), refusal(link.add_peer, ALL))
        say(refusal(link.add_peer, b"short"))
        for number in range(19):
            link.add_peer(bytes(5) + bytes([number]))
        say(refusal(link.add_peer, b"number"))
        network.WLAN().active(False)
        say(refusal(link.send, ALL, b"x"))
    """
    assert said(tmp_path, source, espnow_bytes=limit)[0] == [
        esp_error(0x3001, "ESP_ERR_WIFI_NOT_INIT"),
        esp_error(0x3065, "ESP_ERR_ESPNOW_NOT_INIT"),
        limit,
        True,
        esp_error(0x3066, "ESP_ERR_ESPNOW_ARG"),
        esp_error(0x3069, "ESP_ERR_ESPNOW_NOT_FOUND"),
        esp_error(0x306B, "ESP_ERR_ESPNOW_EXIST"),
        ["ValueError", "invalid buffer length"],
        esp_error(0x3068, "ESP_ERR_ESPNOW_FULL"),
        esp_error(0x306C, "ESP_ERR_ESPNOW_IF"),
    ]


def test_rxbuf_counts_headers_and_only_before_activation(tmp_path):
    source = """
        link = radio(rxbuf=1000) if me == 1 else radio()
        link.config(rxbuf=50_000)
        time.sleep_ms(50)
        for _ in range(10 if me == 0 else 0):
            link.send(ALL, bytes(200))
        time.sleep_ms(200)
        say(len(drain(link)), link.stats()[4])
    """
    # 13 bytes of header each: four fit in 1000 bytes, and two in the default 526.
    assert said(tmp_path, source, (0, 5, 10), espnow_bytes=250) == [[0, 0], [4, 6], [2, 8]]


def test_recvinto_gives_sender_power_and_time_of_arrival(tmp_path):
    source = """
        link = radio()
        began_ms = time.ticks_ms()
        if me == 0:
            time.sleep_ms(100)
            for size in (3, 1000, 20):
                link.send(ALL, bytes(size))
            say(machine.unique_id().hex())
        else:
            time.sleep_ms(3000)
            data = [None, bytearray(1470), 0, 0]
            say(link.recvinto(data, 0), len(data[1]), data[0].hex(), data[2])
            say(time.ticks_diff(data[3], began_ms), link.peers_table[data[0]] == data[2:])
            say(link.recvinto(data, 0), len(data[1]), refusal(link.recvinto, [None, bytearray(19)], 0))
            say(link.recvinto(data, 30))
    """
    [mac], heard = said(tmp_path, source, (0, 10), espnow_bytes=1470)
    # A tenth of the range is 20 dB above the limit of -95 dBm.
    assert heard[:6] == [3, 3, mac, -75, pytest.approx(101, abs=2), True]
    assert heard[6:] == [1000, 1000, ["ValueError", "ESPNow.recv(): buffer error"], 0]


def test_only_boards_in_range_and_on_the_channel_hear(tmp_path):
    source = """
        link = radio(channel=6 if me == 2 else 1)
        time.sleep_ms(50)
        if me == 0:
            link.send(ALL, b"hello")
        time.sleep_ms(50)
        say(len(drain(link)))
    """
    assert said(tmp_path, source, (0, 99, 20, 101)) == [[0], [1], [0], [0]]


@pytest.mark.parametrize(("reach_m", "heard"), [(40, 2), (60, 0)])
def test_senders_take_turns_unless_hidden_from_each_other(tmp_path, reach_m, heard):
    source = """
        link = radio()
        time.sleep_ms(50 + me)
        if me != 1:
            link.send(ALL, bytes(1000))
        time.sleep_ms(100)
        say(len(drain(link)))
    """
    assert said(tmp_path, source, (-reach_m, 0, reach_m), espnow_bytes=1470)[1] == [heard]


def test_a_full_queue_holds_the_sender_to_one_megabit(tmp_path):
    source = """
        link = radio()
        began_ms = time.ticks_ms()
        for _ in range(132):
            link.send(ALL, bytes(1250), False)
        say(time.ticks_diff(time.ticks_ms(), began_ms), refusal(link.send, ALL, b"x"))
    """
    [[elapsed_ms, refused]] = said(tmp_path, source, espnow_bytes=1470)
    assert 1000 < elapsed_ms < 1150  # 100 packets of 10 ms, and their headers
    assert refused == ["OSError", 116]  # the 32 in the queue outlast a synchronous send's patience


def test_loss_is_independent_at_each_receiver(tmp_path):
    source = """
        link = radio(rxbuf=20_000)
        time.sleep_ms(50)
        for number in range(0 if me else 400):
            link.send(ALL, str(number))
        time.sleep_ms(1000)
        say([int(link.recv(0)[1].decode()) for _ in range(link.stats()[3])])
    """
    _, [first], [second] = said(tmp_path, source, (0, 5, 10), loss=0.3)
    assert [len(first), len(second)] == pytest.approx([280, 280], abs=30)
    assert len(set(first) & set(second)) == pytest.approx(400 * 0.7**2, abs=30)


BURSTS = """
link = radio(rxbuf=20_000)
time.sleep_ms(50)
for _ in range(0 if me else 1000):
    link.send(ALL, bytes(249))
def listen(read):
    for _ in range(3500 * me):
        time.sleep_ms(1)
        read()
"""


@pytest.mark.parametrize(("limit", "errors"), [(250, 262 // 7), (1470, 1)])
def test_a_torn_read_leaves_the_ring_of_1_28_out_of_step(tmp_path, limit, errors):
    source = """
found = []
def read():
    if not found and refusal(link.recv, 0):
        found.append(1 + sum(bool(refusal(link.recv, 0)) for _ in range(36)))
        found.append(link.any())
        time.sleep_ms(20)
        found.append(bool(refusal(link.recv, 0)))
listen(read)
say(espnow.MAX_DATA_LEN, *found)
"""
    heard = said(tmp_path, BURSTS + source, (0, 5), **({} if limit == 250 else {"espnow_bytes": limit}))[1]
    assert heard == [limit, errors, limit == 250, limit == 250]


def test_the_driver_loses_nothing_of_such_a_burst(tmp_path):
    driver = firmware_sources()["mote/drivers/espnow_radio.py"].read_text().replace("from mote.", "# ")
    source = """
driver, lengths = EspNowRadio(network.WLAN(), link, 1, 20_000), []
def read():
    while heard := driver.receive():
        lengths.append(len(heard[0]))
listen(read)
say(lengths.count(249))
"""
    assert said(tmp_path, driver + BURSTS + source, (0, 5))[1] == [1000]
