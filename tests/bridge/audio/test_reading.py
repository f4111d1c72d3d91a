import os
import random
import struct
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from takesmith.bridge.audio import Cue, Metadata, Spool, is_audio, open_audio, open_raw
from takesmith.errors import TakesmithError
from takesmith.source import Channels

BROKEN = {
    "test-44100Hz-le-1ch-4bytes-early-eof-no-data.wav": "no data chunk",
    "test-44100Hz-le-1ch-4bytes-incomplete-chunk.wav": "no format chunk",
    "test-8000Hz-le-3ch-5S-24bit-inconsistent.wav": "inconsistent",
}


def trimmed(expected, audio):
    """The newest FFmpeg leaves out the padding of AAC's last packet, and older ones keep it."""
    is_padded = audio.codec == "aac" and expected.shape[1] - audio.frames < 1024
    return expected[:, : audio.frames] if is_padded else expected


@pytest.mark.parametrize("folder", ["audiomentations", "flac", "pedalboard", "wavinfo"])
def test_public_files_give_what_ffmpeg_gives(corpus, load, reference, folder):
    paths = sorted((corpus / "formats" / folder).iterdir())
    assert paths
    for path in paths:
        samples, audio = load(path)
        assert is_audio(path) and audio.warnings == []
        expected = reference(path, audio.channels)
        # Older FFmpegs round its steps their own way, and newer ones as libsndfile does.
        if path.name == "adpcm_ima.wav" and not np.allclose(samples, expected, atol=2e-6):
            expected = soundfile.read(path, always_2d=True)[0].T
        expected = trimmed(expected, audio)
        assert_allclose(samples, expected, atol=2e-6, err_msg=path.name)


def test_scipys_files_give_what_scipy_gives(corpus, load):
    from scipy.io import wavfile

    paths = [path for path in (corpus / "formats/scipy").iterdir() if "ulaw" not in path.name]
    assert len(paths) > len(BROKEN)
    for path in paths:
        if path.name in BROKEN:
            with pytest.raises(TakesmithError, match=BROKEN[path.name]):
                load(path)
            continue
        with warnings.catch_warnings(action="ignore"):
            rate, stored = wavfile.read(path)
        scale = 1 if stored.dtype.kind == "f" else 2.0 ** (8 * stored.itemsize - 1)
        expected = stored / scale - (stored.dtype.kind == "u")
        samples, audio = load(path)
        assert audio.sample_rate == rate and bool(audio.warnings) == ("early-eof" in path.name)
        assert_allclose(samples, np.atleast_2d(expected.T), atol=1e-7, err_msg=path.name)


@pytest.mark.parametrize(
    ("container", "subtype", "endian"),
    [
        *(("WAV", s, e) for s in ("PCM_U8", "PCM_16", "PCM_24", "DOUBLE") for e in ("FILE", "BIG")),
        *((c, s, "FILE") for c in ("WAVEX", "RF64", "W64") for s in ("PCM_24", "PCM_32", "FLOAT")),
        *((c, s, "FILE") for c in ("AIFF", "CAF") for s in ("PCM_S8", "PCM_24", "FLOAT", "ULAW")),
        *((c, s, "LITTLE") for c in ("AIFF", "CAF") for s in ("PCM_16", "PCM_24", "PCM_32")),
        ("FLAC", "PCM_24", "FILE"),
        ("AU", "PCM_16", "FILE"),
        ("CAF", "ALAC_16", "FILE"),
    ],
)
def test_containers_and_depths_whatever_the_suffix(tmp_path, load, container, subtype, endian):
    path = tmp_path / "take.mp3"
    written = np.random.default_rng(0).uniform(-1, 1, (1001, 2)) / 2
    soundfile.write(path, written, 44100, subtype, endian, container)
    samples, audio = load(path)
    assert is_audio(path) and (audio.sample_rate, audio.warnings) == (44100, [])
    assert_array_equal(samples, soundfile.read(path, dtype="float32")[0].T)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", "-f lavfi -i color=s=16x16:d=0.2 -c:v mpeg4 -c:a aac"),
        ("a.mkv", "-f lavfi -i color=s=16x16:d=0.2 -c:v mpeg4 -c:a flac -ac 8"),
        ("a.mov", "-c:a pcm_s24le -ac 6"),
        ("a.wv", "-ac 8"),
        ("a.opus", ""),
        ("a.mp3", ""),
        ("a.mp3", "-ar 8000 -af apad=whole_dur=0.51"),
    ],
)
def test_codecs_and_videos_whatever_the_suffix(
    tmp_path, save, noise, ffmpeg, reference, load, name, options
):
    ffmpeg("-i", save("in.wav", noise(2, 9600)), *options.split(), tmp_path / name)
    path = tmp_path / "misnamed.wav"
    path.write_bytes((tmp_path / name).read_bytes())
    samples, audio = load(path)
    assert is_audio(path) and audio.warnings == []
    assert_allclose(samples, trimmed(reference(tmp_path / name, audio.channels), audio), atol=1e-5)


@pytest.mark.parametrize("suffix", [".mp3", ".m4a", ".mka"])
def test_a_tag_that_is_not_utf_8_does_no_harm(tmp_path, save, noise, ffmpeg, load, suffix):
    path = tmp_path / f"a{suffix}"
    ffmpeg("-i", save("in.wav", noise()), "-metadata", "title=Cafe", "-id3v2_version", 4, path)
    path.write_bytes(path.read_bytes().replace(b"Cafe", b"Caf\xe9"))
    samples, audio = load(path)
    for name in ("b.wav", "b.flac"):
        assert (
            load(save(name, samples / 2, metadata=audio.metadata))[1].metadata.tags["title"][:3]
            == "Caf"
        )


def test_a_silent_film_says_so(tmp_path, ffmpeg, load):
    ffmpeg("-f", "lavfi", "-i", "color=s=16x16:d=0.1", "-c:v", "mpeg4", tmp_path / "a.mp4")
    with pytest.raises(TakesmithError, match="no sound"):
        load(tmp_path / "a.mp4")


@pytest.mark.parametrize("suffix", [".wav", ".aiff", ".caf", ".flac"])
def test_a_truncated_recording_gives_what_it_holds(save, noise, load, suffix):
    whole = noise(2, 48000)
    path = save(f"a{suffix}", whole, depth=24)
    os.truncate(path, path.stat().st_size // 2 + 1)
    samples, audio = load(path)
    assert 18000 < audio.frames <= 24001
    assert_array_equal(samples, whole[:, : audio.frames])
    assert len(audio.warnings) == 1 and "cut short" in audio.warnings[0]


@pytest.mark.parametrize("suffix", [".mp3", ".ogg", ".opus", ".m4a", ".wv", ".mka"])
def test_so_does_a_compressed_one(tmp_path, save, noise, ffmpeg, load, suffix):
    path = tmp_path / f"a{suffix}"
    index_first = ["-movflags", "faststart"] if suffix == ".m4a" else []
    ffmpeg("-i", save("in.wav", noise(1, 4 * 48000)), *index_first, path)
    whole, _ = load(path)
    os.truncate(path, path.stat().st_size * 3 // 4)
    samples, audio = load(path)
    assert_allclose(samples[:, :48000], whole[:, :48000], atol=1e-6)
    assert len(audio.warnings) == 1 and "cut short" in audio.warnings[0]


def test_samples_beyond_the_stated_length_are_mentioned(save, noise, load):
    path = save("a.wav", noise(), depth=16)
    path.write_bytes(path.read_bytes() + b"\1" * 8000)
    assert "8,000 bytes after its stated end" in load(path)[1].warnings[0]


def test_a_flac_header_that_claims_weeks(save, noise, load):
    path = save("a.flac", noise(), depth=16)
    stored = bytearray(path.read_bytes())
    stored[21:26] = bytes([stored[21] | 0x0F]) + b"\xff" * 4
    path.write_bytes(stored)
    samples, audio = load(path)
    assert_array_equal(samples, noise())
    assert "overstates" in audio.warnings[0]


def test_joined_mp3s_of_two_rates_keep_their_durations(tmp_path, save, noise, ffmpeg, load):
    source, bare = save("in.wav", noise(2, 48000)), "-write_xing 0 -id3v2_version 0 -f mp3 -"
    parts = [ffmpeg("-i", source, *f"{s} {bare}".split()) for s in ("", "-ar 32000 -ac 1")]
    (tmp_path / "a.mp3").write_bytes(b"".join(parts))
    _, audio = load(tmp_path / "a.mp3")
    assert (audio.channels, audio.sample_rate) == (2, 48000)
    assert audio.frames / 48000 == pytest.approx(2.1, abs=0.1)


@pytest.mark.parametrize(("size", "warns"), [(0, True), (0xFFFFFFFF, False), (0xFFFFFFF0, True)])
def test_a_header_that_lies_about_its_length(save, noise, load, size, warns):
    path = save("a.wav", noise(), depth=16)
    stored = bytearray(path.read_bytes())
    stored[40:44] = struct.pack("<I", size)
    path.write_bytes(stored)
    samples, audio = load(path)
    assert_array_equal(samples, noise())
    assert bool(audio.warnings) == warns


@pytest.mark.parametrize(("channels", "rate"), [(0, 48000), (65, 48000), (2, 0), (2, 2**31)])
def test_absurd_shapes_are_refused(save, noise, load, channels, rate):
    path = save("a.wav", noise(), depth=16)
    stored = bytearray(path.read_bytes())
    stored[22:34] = struct.pack("<HIIH", channels, rate, 0, 2 * channels)
    path.write_bytes(stored)
    with pytest.raises(TakesmithError, match="the limits are"):
        load(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "does not exist"),
        (b"", "is empty"),
        (b"Session notes\n" * 99, "is not audio"),
        ("Session notes".encode("utf-16"), "is not audio"),
        (b"ffconcat version 1.0\nfile other.wav\n", "is not audio"),
    ],
)
def test_what_is_not_audio_gets_one_line(tmp_path, save, noise, load, content, cause):
    save("other.wav", noise())
    path = tmp_path / "notes.mp3"
    if content is not None:
        path.write_bytes(content)
    assert not is_audio(path)
    with pytest.raises(TakesmithError, match=rf"^[^\n]*notes\.mp3 {cause}[^\n]*$"):
        load(path)


def test_a_damaged_mp3_keeps_its_timing(tmp_path, save, noise, ffmpeg, load):
    path = tmp_path / "a.mp3"
    ffmpeg("-i", save("in.wav", noise(2, 48000)), "-b:a", "128k", path)
    whole, _ = load(path)
    stored = bytearray(path.read_bytes())
    frame = stored.index(b"\xff\xfb\x94", 8000)
    stored[frame + 4 : frame + 36] = b"\xff" * 32
    path.write_bytes(stored)
    samples, audio = load(path)
    assert "silence" in audio.warnings[0]
    assert samples.shape == whole.shape
    assert_allclose(samples[:, -9600:], whole[:, -9600:], atol=1e-5)


@pytest.mark.parametrize("suffix", [".wav", ".aiff", ".caf", ".flac", ".mp3", ".m4a", ".ogg"])
def test_corruption_gives_samples_or_one_line(tmp_path, save, noise, load, request, capfd, suffix):
    metadata = Metadata(0x30, False, 5, (Cue(3, "x", 2),), {"title": "t", "mood": "m"})
    path = tmp_path / f"a{suffix}"
    if suffix in (".mp3", ".m4a", ".ogg"):
        request.getfixturevalue("ffmpeg")("-i", save("in.wav", noise()), path)
    else:
        save(path.name, noise(2, 20), metadata=metadata)
    whole, dice = path.read_bytes(), random.Random(0)
    for _ in range(int(os.environ.get("TAKESMITH_FUZZ_RUNS", 60))):
        stored = bytearray(whole[: dice.choice([None, None, dice.randrange(1, len(whole))])])
        for _ in range(dice.randint(1, 6)):
            at = dice.randrange(min(len(stored), dice.choice([64, 400, len(stored)])))
            stored[at] = dice.choice([0, 255, dice.randrange(256)])
        path.write_bytes(stored)
        try:
            samples, audio = load(path)
            for out in ("b.wav", "b.aiff", "b.caf", "b.flac"):
                save(out, np.zeros_like(samples[:, :9]), metadata=audio.metadata)
        except TakesmithError as error:
            assert "\n" not in str(error) and str(tmp_path) in str(error)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("suffix", [".wav", ".flac"])
def test_threads_read_any_span(tmp_path, save, noise, suffix):
    whole = noise(3, 100_000)
    spans = np.sort(np.random.default_rng(1).integers(0, 100_001, (24, 2))).tolist()
    path = save(f"a{suffix}", whole, depth=24)
    with open_audio(path, scratch=tmp_path) as audio, ThreadPoolExecutor(4) as pool:
        assert audio.ceiling() == 1.0
        for (start, stop), got in zip(
            spans, pool.map(lambda s: audio.read(*s), spans), strict=True
        ):
            assert_array_equal(got, whole[:, start:stop])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow fewer names")
@pytest.mark.parametrize("suffix", [".wav", ".flac"])
def test_any_name_the_system_allows(save, noise, load, suffix):
    for name in ("-a \"b\" 'c'\n%d", "pipe:0", "日本語", os.fsdecode(b"caf\xe9"), "x" * 250):
        path = save(name + suffix, noise())
        assert path.name == name + suffix
        assert_array_equal(load(path)[0], noise())


def test_pcm_needs_no_decoder(tmp_path, save, noise):
    code = (
        "import sys; from pathlib import Path; from takesmith.bridge.audio import open_audio\n"
        "open_audio(Path(sys.argv[1]), scratch=Path()).read(0, 9)\n"
        "sys.exit(bool({'av', 'soundfile'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code, save("a.wav", noise())]).returncode == 0


def test_raw_floats(tmp_path, noise):
    path = tmp_path / "a.f32"
    path.write_bytes((noise(3) * 8).T.astype("<f4").tobytes())
    with open_raw(path, 96000, 3) as audio:
        assert_array_equal(audio.read(0, audio.frames), noise(3) * 8)
        assert audio.ceiling() >= np.abs(noise(3) * 8).max()
    with pytest.raises(TakesmithError, match="whole frames"):
        open_raw(path, 96000, 2)


@pytest.mark.parametrize("seed", range(3))
def test_any_stretch_of_any_channels_of_a_long_spool_reads_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    audio = rng.normal(size=(100_001, 5)).T  # neither single precision nor a channel at a time
    source = Spool(tmp_path)(np.split(audio, np.sort(rng.integers(100_001, size=6)), 1), 8000, 5)
    assert_array_equal(source.read(0, 100_001), audio.astype("f4"))
    for start, stop in np.sort(rng.integers(100_002, size=(8, 2))):
        chosen = slice(rng.integers(3), rng.integers(3, 6))
        expected = audio[chosen, start:stop].astype("f4")
        assert_array_equal(Channels(source, chosen).read(start, stop), expected)


def test_a_spool_reads_back_and_leaves_nothing(tmp_path, noise):
    source = Spool(tmp_path)(np.split(noise(), [0, 1, 4000], axis=1), 8000, 2)
    assert_array_equal(source.read(3990, 4010), noise()[:, 3990:4010])
    assert source.frames == 5001
    del source
    assert list(tmp_path.iterdir()) == []
