import os

import pytest

from motefield import InputError, MotefieldError
from motefield.boards.calibration.store import store_calibration
from motefield.site.loading.calibration import read_calibration


@pytest.mark.parametrize(
    "text",
    [
        '# bench 3\n[[motes]]\nid = "a"\nspan_ppm = 50\n[[motes]]\nid = 7\nspan_ppm = 40\n',
        '\ufeff# bench 3\r\n[[Motes]]\r\nID = "a"\r\nSpan_PPM = 50\r\n[[Motes]]\r\nid = 7\r\nspan_ppm = 40',
        '# bench 3\nmotes = [{id = "a", span_ppm = 50}, {id = 7, span_ppm = 40}]\n',
        '# bench 3\n[[motes]]\nid = 7\nspan_ppm = 40\n[[motes]]\nid = "a"\nspan_ppm = 50',
    ],
)
def test_other_values_and_comments_are_kept(tmp_path, text):
    (tmp_path / "calibration.toml").write_bytes(text.encode())
    store_calibration(
        tmp_path, {"A": {"span_ppm": 55.5}, "7": {"antenna_delay_ticks": 16400}, 'é "x"': {"span_ppm": 9}}
    )
    assert read_calibration(tmp_path) == {
        "a": {"span_ppm": 55.5},
        "7": {"span_ppm": 40, "antenna_delay_ticks": 16400},
        'é "x"': {"span_ppm": 9},
    }
    assert "# bench 3" in (tmp_path / "calibration.toml").read_text(encoding="utf-8")


def test_a_full_disk_leaves_the_file_as_it_was(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    store_calibration(tmp_path, {"A": {"span_ppm": 50}})
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(MotefieldError, match="No space"):
        store_calibration(tmp_path, {"A": {"span_ppm": 60}})
    assert read_calibration(tmp_path) == {"A": {"span_ppm": 50}}
    assert os.listdir(tmp_path) == ["calibration.toml"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("version = 2", "line 1: .*Upgrade"),
        ('[[motes]]\nid = "A"\n[[motes]]\nid = "a"', "line 4: .*twice"),
        ('[[motes]]\nid = "A"\nspan_pmm = 3', "line 3: .*span_ppm"),
        ('[[motes]]\nid = "A"\nantenna_delay_ticks = 70000', "line 3: .*65535"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, complaint):
    (tmp_path / "calibration.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_calibration(tmp_path)
