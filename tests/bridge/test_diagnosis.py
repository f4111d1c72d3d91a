import pytest

from takesmith.bridge.report.diagnosis import diagnosis, label, worded
from takesmith.summary import lines


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("noise_level_db", -41.25, "Noise: -41.25 dBFS"),
        ("clipped_share", 0.021, "Clipped samples: 2.1 %"),
        ("clicks_per_second", 5.0, "Clicks: 5 a second"),
        ("whines_hz", [1000.2, 15734.0], "Whines: 1,000 Hz, 15,734 Hz"),
        ("decay_time_s", 0.8, "Decay time: 0.8 s"),
        ("acted", False, "Audio changed: no"),
    ],
)
def test_a_finding_is_given_in_words_and_units(key, value, expected):
    assert f"{label(key)}: {worded(key, value)}" == expected


def test_what_was_left_is_named_with_its_time_and_what_to_try():
    entry = {"what": "a <b>uzz", "start_s": 61.0, "end_s": 64.5, "advice": "set frequency_hz"}
    found = {"processor": "Dehum", "summary": "Hum.", "left": [entry, entry | {"start_s": 63.0}]}
    assert lines(found) == [
        "Hum.",
        "Left: a <b>uzz at 1:01.0 and in 1 more place. set frequency_hz.",
    ]
    page = "".join(diagnosis([found]))
    assert "1:01.0 to 1:04.5" in page and "a &lt;b&gt;uzz" in page and "set frequency_hz" in page


def test_a_level_against_the_programme_is_not_given_in_dbfs():
    entry = {"what": "hum", "start_s": 0, "end_s": 9, "level_db": -25.0, "relative_db": -25.0}
    page = "".join(diagnosis([{"processor": "Dehum", "hum_db": -25.0, "damage": [entry]}]))
    assert page.count("-25 dB") == 2 and "dBFS" not in page
