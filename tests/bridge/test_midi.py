import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from takesmith import TakesmithError
from takesmith.bridge.midi import MAX_BYTES, read_midi, write_midi


def on(pitch, time=0, **more):
    return mido.Message("note_on", note=pitch, time=time, **more)


def off(pitch, time=0, **more):
    return mido.Message("note_off", note=pitch, time=time, **more)


def pedal(value, time=0):
    return mido.Message("control_change", control=64, value=value, time=time)


def saved(folder, *tracks, **options):
    mido.MidiFile(tracks=list(map(mido.MidiTrack, tracks)), **options).save(folder / "a.mid")
    return folder / "a.mid"


@pytest.mark.parametrize(
    ("tracks", "options", "expected"),
    [
        ([[on(60), on(60, 960, velocity=0)]], {"type": 0}, [(0, 1, 60)]),
        (
            [[mido.MetaMessage("set_tempo", tempo=1_000_000, time=480)], [on(60), off(60, 960)]],
            {},
            [(0, 1.5, 60)],
        ),
        ([[on(36, channel=9), on(60), off(36, 960, channel=9), off(60)]], {}, [(0, 1, 60)]),
        ([[on(60), on(60, 480), off(60, 480), off(60, 480)]], {}, [(0, 1, 60), (0.5, 1.5, 60)]),
        ([[off(64), on(60), on(62, 480), off(62, 480)]], {}, [(0, 1, 60), (0.5, 1, 62)]),
        (
            [[pedal(127), on(60), off(60, 10), on(60, 470), off(60, 10), pedal(0, 470)]],
            {},
            [(0, 0.5, 60), (0.5, 1, 60)],
        ),
        ([[on(60, 500), off(60, 1000)]], {"ticks_per_beat": -25 * 256 + 40}, [(0.5, 1.5, 60)]),
    ],
    ids=["type-0", "tempo", "drums", "overlap", "unpaired", "pedal", "smpte"],
)
def test_reading(tmp_path, tracks, options, expected):
    np.testing.assert_allclose(read_midi(saved(tmp_path, *tracks, **options)).notes, expected)


@pytest.mark.parametrize(
    "quirk",
    [
        lambda data: data.replace(b"\xff\x59\x02\x00", b"\xff\x59\x02\x20"),
        lambda data: data.replace(b"MTrk", b"XFIH\0\0\0\2hiMTrk"),
        lambda data: b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + data + b"LIST\4\0\0\0INFO",
    ],
    ids=["wild-key-signature", "foreign-chunk", "rmid"],
)
def test_what_does_not_matter_is_skipped(tmp_path, quirk):
    path = saved(tmp_path, [mido.MetaMessage("key_signature", key="C"), on(60), off(60, 960)])
    path.write_bytes(quirk(path.read_bytes()))
    np.testing.assert_allclose(read_midi(path).notes, [(0, 1, 60)])


def test_findings_are_written_and_read_back(tmp_path):
    rows = [(0, 1.25, 60), (0, 2, 64), (1.25, 2, 60)]
    notes = [{"start_s": a, "end_s": b, "pitch": pitch, "cents": 3.0} for a, b, pitch in rows]
    write_midi(notes, tmp_path / "a.mid")
    write_midi(read_midi(tmp_path / "a.mid"), tmp_path / "b.mid")
    np.testing.assert_allclose(read_midi(tmp_path / "b.mid").notes, rows)


def test_bad_notes_leave_the_old_file(tmp_path):
    before = saved(tmp_path, [on(60)]).read_bytes()
    with pytest.raises(TakesmithError):
        write_midi([(0, 1, 200)], tmp_path / "a.mid")
    assert (tmp_path / "a.mid").read_bytes() == before


def test_unusable_files_are_named(tmp_path):
    with pytest.raises(TakesmithError, match=r"cannot read .*a\.mid"):
        read_midi(tmp_path / "a.mid")
    with pytest.raises(TakesmithError, match="type 2"):
        read_midi(saved(tmp_path, [on(60)], type=2))
    with pytest.raises(TakesmithError, match="resolution of 0"):
        read_midi(saved(tmp_path, [on(60)], ticks_per_beat=0))
    for data, cause in ((b"RIFF", "not a whole MIDI file"), (bytes(MAX_BYTES + 1), "over 8 MiB")):
        (tmp_path / "a.mid").write_bytes(data)
        with pytest.raises(TakesmithError, match=cause):
            read_midi(tmp_path / "a.mid")


@given(at=st.integers(0, 40), cut=st.integers(0, 4), noise=st.binary(max_size=4))
def test_a_damaged_file_gives_a_score_or_one_line(tmp_path_factory, at, cut, noise):
    path = saved(tmp_path_factory.getbasetemp(), [on(60), on(64, 9), off(60, 960), off(64)])
    data = path.read_bytes()
    path.write_bytes(data[:at] + noise + data[at + cut :])
    try:
        assert all(note.start_s <= note.end_s for note in read_midi(path))
    except TakesmithError as error:
        assert str(error).startswith(str(path))
