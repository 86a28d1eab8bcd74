import tracemalloc

from hypothesis import given
from hypothesis import strategies as st

from mote.wire.relay import to_binary_line
from mote.wire.telemetry import to_line
from motefield.serial.console import ConsoleReader
from tests.support.recordings import round_record

RAW = round_record(3, 7, position=(1, 2))
LINE = to_line(RAW)


def read(*chunks):
    reader = ConsoleReader()
    items = [item for chunk in chunks for item in reader.feed(chunk)]
    return [item if isinstance(item, str) else item.raw for item in items], reader.broken_records


@given(st.binary(max_size=200), st.integers(1, 80))
def test_a_record_survives_any_noise_before_it_and_any_chunking(noise, size):
    stream = noise + LINE.replace(b"\n", b"\r\n")
    items, _ = read(*(stream[start : start + size] for start in range(0, len(stream), size)))
    assert [item for item in items if isinstance(item, bytes)] == [RAW]


def test_half_a_record_costs_only_itself():
    assert read(LINE[:40] + LINE) == ([RAW], 1)
    assert read(LINE[:-1] + LINE) == ([RAW, RAW], 0)


def test_a_traceback_in_the_middle_of_a_record_is_kept():
    (text,), broken = read(LINE[:40] + b"Traceback (most recent call last):\r\n")
    assert text.endswith("Traceback (most recent call last):")
    assert broken == 1


def test_an_endless_line_takes_bounded_memory():
    tracemalloc.start()
    items, _ = read(*[b"x" * 50_000] * 200, LINE)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert items[0] == RAW
    assert peak_bytes < 1_000_000


def test_binary_lines_mix_with_the_others_and_half_of_one_shows_only_a_traceback():
    binary, crash = b"".join(to_binary_line([RAW])), "Traceback (most recent call last):"
    assert read(binary + LINE + binary.replace(b"\n", b"\r\n")) == ([RAW] * 3, 0)
    assert read(binary[:40] + binary) == ([RAW], 1)
    assert read(binary[:40] + crash.encode() + b"\r\n") == ([crash], 1)
