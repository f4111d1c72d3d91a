import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from takesmith import Scale, TakesmithError, parse_scala

FILE = "! fifths.scl\n!\nThree notes\n 3\n!\n 386.5 a third\n 3/2 ! a fifth\n 2\n"


@pytest.mark.parametrize(
    "text",
    [
        FILE,
        FILE.replace("\n", "\r\n"),
        FILE.replace("\n", "\r"),
        FILE.replace("386.5", "386,5"),
        FILE.replace("3/2", "3 / 2"),
        FILE.replace("Three notes", ""),
        "\ufeff" + FILE + "\n\nA remark\n",
    ],
)
def test_files_as_people_save_them(text):
    scale = parse_scala(text)
    assert (*scale.degrees_cents, scale.period_cents) == pytest.approx((0, 386.5, 701.955, 1200))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: the scale ends early"),
        ("! only\nA name\n", "line 2: the scale ends early"),
        ("x\nmany\n2/1", "line 2: 'many' is not a count"),
        ("x\n0\n", "line 2: '0' is not a count"),
        ("x\n999999999\n2/1", "from 1 to 4096"),
        ("x\n3\n3/2\n2/1", "line 2: the count is 3, but 2 pitches follow"),
        ("x\n1\n3/2\n2/1", "line 4: there are more pitches"),
        ("x\n1\n1/2", "line 3: the last pitch must rise"),
        *[
            (f"x\n2\n{pitch}\n2/1", "line 3: .* is not a pitch")
            for pitch in (
                "3/0",
                "0",
                "-3/2",
                "3/",
                "3 /",
                "3/2/1",
                "nan",
                "1e9",
                "1.2.3",
                "9" * 5000,
            )
        ],
        pytest.param("x" * 1_000_001, "1,000,000 characters", id="huge"),
    ],
)
def test_faults_name_the_line_and_the_cause(text, message):
    with pytest.raises(TakesmithError, match=message):
        parse_scala(text)


@given(st.lists(st.floats(-2400, 2400), max_size=30), st.floats(1, 4000), st.floats(-9000, 9000))
def test_a_written_scale_reads_back_and_gives_the_nearest_degree(degrees, period, cents):
    written = [round(value, 4) for value in (*degrees, period)]
    scale = parse_scala("\n".join(["x", str(len(written)), *(f"{v:.4f}" for v in written)]))
    assert scale == Scale((0, *written[:-1]), written[-1], "x")
    apart = (cents - np.array(scale.degrees_cents)) % scale.period_cents
    least = np.minimum(apart, scale.period_cents - apart).min()
    assert abs(scale.nearest(cents) - cents) == pytest.approx(least, abs=1e-6)


@given(
    st.integers(0, len(FILE)), st.integers(0, 4), st.text("0123456789./,-! \n\r\0٣²") | st.text()
)
def test_damaged_text_gives_a_scale_or_one_line(at, cut, noise):
    try:
        assert np.isfinite(parse_scala(FILE[:at] + noise + FILE[at + cut :]).nearest(123.0))
    except TakesmithError as error:
        assert str(error).startswith("line ")
        assert len(str(error).splitlines()) == 1
