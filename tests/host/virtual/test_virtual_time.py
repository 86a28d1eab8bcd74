import pytest

from tests.support.tiny_firmware import said

TIMED = """
        def timed_us(job, *arguments):
            began_us = time.ticks_us()
            job(*arguments)
            return time.ticks_diff(time.ticks_us(), began_us)
"""


@pytest.mark.parametrize("pace", [1, 3])
def test_a_multiply_add_takes_twenty_microseconds_times_the_pace(tmp_path, pace):
    source = """
        from array import array
        def add_scaled(a, k, b):
            for i in range(len(a)):
                a[i] += k * b[i]
        say(timed_us(add_scaled, array("f", range(1000)), 0.5, array("f", range(1000))))
    """
    assert said(tmp_path, TIMED + source, pace=pace) == [[pytest.approx(20_000 * pace, rel=0.01)]]


def test_the_console_blocks_once_its_fifo_is_full(tmp_path):
    source = """
        import sys
        short, long = b"." * 127 + b"\\n", b"." * 1151 + b"\\n"
        say(timed_us(sys.stdout.buffer.write, short), timed_us(sys.stdout.buffer.write, long))
    """
    [[short_us, long_us]] = said(tmp_path, TIMED + source)
    assert short_us < 200
    assert 99_000 < long_us < 110_000  # 1152 bytes of 10 bits at 115200 baud, and on to the next tick


def test_writing_a_file_waits_for_the_flash(tmp_path):
    source = """
        def save():
            with open("log", "wb") as file:
                file.write(bytes(20_000))
        say(timed_us(save))
    """
    assert said(tmp_path, TIMED + source)[0][0] > 5 * 45_000  # five blocks to erase


def test_ticks_wrap_soon_on_some_boards(tmp_path):
    source = """
        before = time.ticks_ms()
        time.sleep(25)
        after = time.ticks_ms()
        say(after < before, time.ticks_diff(after, before) // 10, time.ticks_add((1 << 30) - 1, 2))
        say(refusal(time.ticks_add, 0, 1 << 29)[0], refusal(time.sleep_ms, 1.5)[0])
    """
    same = [2500, 1, "OverflowError", "TypeError"]
    assert said(tmp_path, source, (0, 10)) == [[False, *same], [True, *same]]


def test_clocks_drift_within_the_stated_limit(tmp_path):
    source = """
        link = radio()
        stamps = []
        for _ in range(2):
            time.sleep(100)
            if me == 0:
                link.send(ALL, b"tick")
        time.sleep(5)
        for _ in range(2 if me else 0):
            stamps.append(link.peers_table[link.recv()[0]][1])
        say(stamps and time.ticks_diff(stamps[1], stamps[0]) - 100_000)
    """
    tables = "[simulation]\nclock_drift_ppm = 500\n"
    errors_ms = [error_ms for [error_ms] in said(tmp_path, source, (0, 5, 10), tables)[1:]]
    assert 5 < max(map(abs, errors_ms)) <= 100


def test_random_numbers_follow_the_seed_and_the_board(tmp_path):
    source = "import os, random\nsay(os.urandom(8).hex(), random.getrandbits(30))"
    first, again, other = (said(tmp_path, source, (0, 10), seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert len({value for board in first + other for value in board}) == 8


def test_the_heap_is_bounded_and_reported(tmp_path):
    source = """
        import gc
        before = gc.mem_free()
        kept = bytearray(50_000)
        say(before - gc.mem_free(), refusal(bytearray, 5_000_000)[0])
        more = bytearray(250_000)
        say(refusal(gc.mem_free)[0])
    """
    assert said(tmp_path, source) == [[pytest.approx(0.69 * 50_000, abs=1000), "MemoryError", "MemoryError"]]


def test_a_full_heap_takes_the_memory_of_wifi_without_an_error(tmp_path):
    source = """
        import esp32, espnow, network, time
        network.WLAN(0).active(True)
        radio, everyone = espnow.ESPNow(), b"\\xff" * 6
        radio.active(True)
        radio.add_peer(everyone)
        time.sleep_ms(30 * (network.WLAN(0).config("mac")[-1] % 2))  # or they would send at once
        kept = []
        for size in (120_000, 60_000):  # on a board, 83 kB and then 124 kB in all
            kept.append(bytearray(size))
            free = sum(region[1] for region in esp32.idf_heap_info(esp32.HEAP_DATA))
            time.sleep_ms(100)
            began = time.ticks_ms()
            for _ in range(7):
                radio.send(everyone, b"x", False)
            took = time.ticks_diff(time.ticks_ms(), began)
            time.sleep_ms(100)
            say(free, took, radio.stats()[3])
    """
    for board in said(tmp_path, source, (0, 10)):
        assert board == [40_000, pytest.approx(1, abs=1), 7, 830, pytest.approx(87, abs=2), 7]
