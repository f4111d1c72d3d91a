"""Sound keeps its place in time, whatever is missing before it."""

import io
import random
import re
import struct
import subprocess

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import correlate

from takesmith import TakesmithError
from takesmith.bridge.audio import id3, timeline
from takesmith.source import ArraySource

RATE = 48000
PICTURE = "-f lavfi -i color=s=16x16:d=4:r=25"
TAG = id3.build_tag({"title": "Song"})
OLD_TAG = b"TAG" + b"Song".ljust(90, b"\0") + b"1999" + bytes(31)


@pytest.fixture
def sound():
    """Four seconds whose bit rate, if it may vary, does."""
    rng = np.random.default_rng(0)
    noise = rng.uniform(-0.2, 0.2, (2, 4 * RATE))
    noise[:, RATE : 2 * RATE] = np.sin(np.arange(RATE) * 0.05) * np.linspace(0.01, 0.2, RATE)
    return (np.round(noise * 32768) / 32768).astype("f4")


@pytest.fixture
def encode(tmp_path, save, sound, ffmpeg):
    source = save("sound.wav", sound, depth=16)

    def encode(name, options="", before=""):
        ffmpeg(*before.split(), "-i", source, *options.split(), tmp_path / name)
        return tmp_path / name

    return encode


def place(samples, sound):
    """Where the stretch from 3.5 s on has come to lie."""
    return int(correlate(samples[0], sound[0, 7 * RATE // 2 :][:4000], "valid").argmax())


def times(warning):
    return [float(number) for number in re.findall(r"(\d+\.\d+) s", warning)]


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [
        ("mkv", "aac"),
        ("mp4", "aac"),
        ("ts", "mp2"),
        ("webm", "libopus"),
        ("ogv", "libvorbis"),
        ("mkv", "pcm_s16le"),
    ],
)
def test_a_gap_in_a_video_is_filled_and_named(encode, load, sound, suffix, codec):
    whole, audio = load(encode(f"whole.{suffix}", f"-c:a {codec}", PICTURE))
    assert audio.warnings == []
    holed = encode(f"a.{suffix}", f"-c:a {codec} -af aselect='not(between(t,2,2.5))'", PICTURE)
    samples, audio = load(holed)
    assert abs(place(samples, sound) - place(whole, sound)) <= RATE // 1000
    (warning,) = audio.warnings
    start_s, seconds = times(warning)
    page_s = 1 if suffix == "ogv" else 0.1  # Ogg stamps only the end of each page
    assert start_s == pytest.approx(2, abs=page_s) and seconds == pytest.approx(0.5, abs=0.05)
    assert not samples[:, round((start_s + 0.01) * RATE) :][:, : RATE * 4 // 10].any()


@pytest.mark.parametrize(("suffix", "codec"), [("mov", "pcm_s16le"), ("ts", "aac")])
def test_sound_that_starts_after_the_picture_stays_with_it(encode, load, sound, suffix, codec):
    samples, audio = load(encode(f"a.{suffix}", f"-c:a {codec}", f"{PICTURE} -itsoffset 1"))
    assert place(samples, sound) == 4.5 * RATE
    assert "no sound at 0.00 s" in audio.warnings[0]


def damaged(path, *, at=(0.3,), by=bytes(4096), length=4096):
    data = path.read_bytes()
    for start in sorted((int(share * len(data)) for share in at), reverse=True):
        data = data[:start] + by + data[start + length :]
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("by", [bytes(4096), random.Random(0).randbytes(4096)], ids=["0", "noise"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp3", "-b:a 128k"),
        ("a.mp3", "-b:a 128k -write_xing 0"),
        ("a.mp3", "-q:a 4"),
        ("a.wav", "-c:a libmp3lame"),
        *((f"a.{suffix}", "") for suffix in ("mp2", "ac3", "m4a", "opus", "flac", "wv")),
    ],
)
def test_sound_after_damage_is_exactly_in_time(encode, load, sound, name, options, by):
    path = encode(name, options)
    whole, _ = load(path)
    samples, audio = load(damaged(path, by=by))
    assert place(samples, sound) == place(whole, sound)
    assert samples.shape == whole.shape
    (warning,) = audio.warnings
    start_s, seconds = times(warning)
    assert 0.4 < start_s < 2.5 and not samples[:, round((start_s + seconds / 2) * RATE)].any()


@pytest.mark.parametrize("options", ["-b:a 128k", "-q:a 4"])
@pytest.mark.parametrize(
    "damage",
    [{"by": b""}, {"length": 0}, {"at": (0.1, 0.6)}, {"at": (0.012,)}],
    ids=["cut-out", "put-in", "twice", "at-the-start"],
)
def test_an_mp3_that_counts_its_frames_survives_any_damage(encode, load, sound, options, damage):
    samples, audio = load(damaged(encode("a.mp3", options), **damage))
    assert place(samples, sound) == 3.5 * RATE
    assert "cut short" not in str(audio.warnings)


def test_a_length_that_nothing_states_is_called_an_estimate(encode, load, sound):
    path = encode("a.aac")
    whole, _ = load(path)
    samples, audio = load(damaged(path, at=(0.6,)))
    assert abs(place(samples, sound) - place(whole, sound)) <= 2048
    assert "for about" in audio.warnings[0]


def test_a_damaged_flac_keeps_every_other_sample(encode, load, sound):
    samples, audio = load(damaged(encode("a.flac"), by=bytes(10), length=10))
    start_s, seconds = times(audio.warnings[0])
    wrong = np.flatnonzero((samples != sound).any(axis=0))
    assert "damaged" in audio.warnings[0] and not samples[:, wrong].any()
    assert_allclose(wrong[[0, -1]] / RATE, [start_s, start_s + seconds], atol=0.01)


def ape_tag():
    item = struct.pack("<II", 600, 2) + b"Cover\0" + b"\xff\xfb\x90\0" * 150
    fields = b"APETAGEX" + struct.pack("<III", 2000, len(item) + 32, 1)
    return fields + b"\0\0\0\xa0" + bytes(8) + item + fields + b"\0\0\0\x80" + bytes(8)


@pytest.mark.parametrize(
    ("options", "tail"),
    [
        ("", b""),
        ("-q:a 4 -id3v2_version 0", b""),
        ("-id3v2_version 0", OLD_TAG),
        ("-write_xing 0", ape_tag() + OLD_TAG),
        ("-write_xing 0 -id3v2_version 0", OLD_TAG),
    ],
    ids=["tag-in-front", "no-tag", "old-tag", "ape-tag", "old-tag-alone"],
)
def test_joined_mp3s_are_one_after_the_other(encode, load, options, tail):
    path = encode("a.mp3", options)
    one, _ = load(path)
    path.write_bytes((path.read_bytes() + tail) * 3)
    samples, audio = load(path)
    assert audio.warnings == []
    lead_in = 1152 * ("xing" in options)  # it overlaps the last file's end, and nothing trims it
    for copy in np.split(samples, 3, axis=1):
        assert_allclose(copy[:, lead_in:], one[:, lead_in:], atol=1e-4)


@pytest.mark.parametrize("suffix", ["aac", "ogg", "opus", "ts"])
def test_other_joined_files_are_not_damaged_either(encode, load, suffix):
    path = encode(f"a.{suffix}")
    path.write_bytes(path.read_bytes() * 2)
    _, audio = load(path)
    assert audio.warnings == [] and audio.frames / RATE == pytest.approx(8, abs=0.1)


@pytest.mark.parametrize("suffix", ["flac", "tta"])
def test_joined_lossless_files_are_exactly_one_after_the_other(encode, load, suffix):
    path = encode(f"a.{suffix}")
    one, _ = load(path)
    path.write_bytes(path.read_bytes() * 3)
    samples, audio = load(path)
    assert audio.warnings == []
    assert_array_equal(samples, np.tile(one, 3))


def test_joined_files_of_two_rates_are_refused(encode, load):
    path = encode("a.flac")
    path.write_bytes(path.read_bytes() + encode("b.flac", "-ar 8000").read_bytes())
    with pytest.raises(TakesmithError, match="several files joined"):
        load(path)


def test_a_tag_inside_a_broadcast_leaves_no_mark(encode, load):
    path = encode("a.mp3", "-b:a 128k -write_xing 0 -id3v2_version 0")
    whole, _ = load(path)
    data = path.read_bytes()
    path.write_bytes(data[: 50 * 384] + TAG + data[50 * 384 :])
    samples, audio = load(path)
    assert audio.warnings == []
    assert_array_equal(samples, whole)


@pytest.mark.parametrize("front", [TAG, TAG + bytes(100) + TAG], ids=["one", "two"])
@pytest.mark.parametrize(
    "name", ["a.wav", "a.w64", "a.aiff", "a.caf", "a.flac", "a.m4a", "a.ogg", "a.wv", "ulaw.wav"]
)
def test_a_tag_in_front_of_any_file_is_read_as_its_tag(encode, load, name, front):
    path = encode(name, "-t 0.2" + " -c:a pcm_mulaw" * ("ulaw" in name))
    plain, _ = load(path)
    path.write_bytes(front + path.read_bytes())
    samples, audio = load(path)
    assert_array_equal(samples, plain)
    assert (audio.warnings, audio.metadata.tags["title"]) == ([], "Song")


def test_a_tag_behind_a_wav_is_no_lost_sound_but_a_second_wav_is(save, noise, load):
    path = save("a.wav", noise())
    data = path.read_bytes()
    path.write_bytes(data + id3.build_tag({"comment": "x" * 9000}))
    assert load(path)[1].warnings == []
    path.write_bytes(2 * data)
    assert "after its stated end" in load(path)[1].warnings[0]


@pytest.mark.parametrize(
    "output", ["wav", "wav -b 24", "wav -e u-law", "aiff", "aiff -b 24", "w64", "caf", "au", "flac"]
)
def test_what_sox_wrote_to_a_pipe_is_whole(tmp_path, tool, noise, load, output):
    command = f"-V0 -t f32 -r 48000 -c 2 - -D {'-b 16' * (' ' not in output)} -t {output} -"
    raw = noise().T.tobytes()
    piped = subprocess.run([tool("sox"), *command.split()], input=raw, capture_output=True)
    (tmp_path / "a").write_bytes(piped.stdout)
    samples, audio = load(tmp_path / "a")
    assert audio.warnings == []
    assert_allclose(samples, noise(), atol=0.02 if "law" in output else 0)


@pytest.mark.parametrize("size", [0x7FFFFFFF, 0x80000000, 0x7FFF0000])
def test_other_programs_have_their_own_size_for_a_pipe(tmp_path, noise, load, size):
    stored = io.BytesIO()
    soundfile.write(stored, noise().T, RATE, "PCM_16", format="WAV")
    data = stored.getvalue()
    (tmp_path / "a").write_bytes(data[:40] + struct.pack("<I", size) + data[44:])
    samples, audio = load(tmp_path / "a")
    assert audio.warnings == []
    assert_array_equal(samples, noise())


def steps(lag_s):
    clock = timeline.Clock(0)
    for index, lag in enumerate(lag_s):
        clock.stamp(index / 50, index / 50 + lag)
    return [(round(gap.at_s * 50), round(gap.seconds, 3)) for gap in clock.gaps()]


@pytest.mark.parametrize(
    ("lag_s", "expected"),
    [
        (np.linspace(0, 0.5, 5000), []),
        (np.random.default_rng(0).uniform(0, 0.015, 5000), []),
        ([0] * 20 + [900] + [0] * 20, []),
        ([0] * 20 + [900] * 20 + [0] * 20, []),
        ([0] * 200 + [-4] * 200, []),
        ([0] * 20 + [0.02] * 3 + [0.06] * 20, [(20, 0.02), (23, 0.04)]),
        ([0] * 20 + [-0.1] * 20, [(20, -0.1)]),
        ([0] * 20 + [3], [(20, 3)]),
    ],
    ids=["drift", "jitter", "wrong", "wrong-run", "restart", "two", "overlap", "last"],
)
def test_only_a_lasting_step_of_the_clock_is_a_gap(lag_s, expected):
    assert steps(lag_s) == expected


def test_many_gaps_make_one_line_and_a_wild_clock_fills_no_disk():
    ones = ArraySource(np.ones((1, 9000)), 1000)
    gaps = [*(timeline.Gap(at_s, 0.5) for at_s in range(8)), timeline.Gap(8.5, 1e6)]
    source, (silences, jump) = timeline.filled(ones, gaps)
    expected = np.r_[np.tile(np.r_[np.zeros(500), np.ones(1000)], 8), np.ones(1000)]
    assert_array_equal(np.concatenate(list(source.blocks(700)), axis=1)[0], expected)
    assert "3 more times up to 10.50 s" in silences and "jumps at 12.50 s" in jump
