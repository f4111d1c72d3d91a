import pytest

from takesmith import Score, TakesmithError
from takesmith.tuning.targets.names import note_name, parse_notes


def test_names_as_people_write_them():
    assert parse_notes(" C4, e4;Bb2 bb3 F♯3 B♭4 Cb4 C##4 c-1") == (
        0,
        46,
        54,
        58,
        59,
        60,
        62,
        64,
        70,
    )


def test_every_pitch_has_a_name_that_reads_back():
    assert parse_notes(" ".join(map(note_name, range(128)))) == tuple(range(128))


@pytest.mark.parametrize("name", ["C", "H4", "60", "C44", "A9", "Cb-1", "C4E4"])
def test_bad_names_are_quoted(name):
    with pytest.raises(TakesmithError, match=f"'{name}', which is not a note name"):
        parse_notes(f"C4 {name}")


def test_a_score_is_sorted_and_can_be_shifted():
    score = Score.from_rows([[1, 2, 64.0], [0, 1, 60]]).shifted(-0.5)
    assert list(score) == [(-0.5, 0.5, 60), (0.5, 1.5, 64)]


@pytest.mark.parametrize(
    "row", [[1, 0, 60], [0, 1], [0, 1, 128], [0, 1, 60.5], [0, float("inf"), 60], "123", None]
)
def test_bad_rows_are_refused(row):
    with pytest.raises(TakesmithError, match="note 2 of the guide"):
        Score.from_rows([[0, 1, 60], row])
