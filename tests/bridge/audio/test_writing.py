import json
import os
import struct
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from takesmith.bridge.audio import Cue, Metadata, Spool, is_audio, open_audio, wav, writing
from takesmith.bridge.audio.pcm import FLOAT32
from takesmith.errors import TakesmithError

SUFFIXES = [".wav", ".aiff", ".caf", ".flac"]
STEP = 2.0**-15
DESCRIBED = Metadata(
    channel_mask=0x3F,
    time_reference=2**32 + 5,
    cues=(Cue(10, "Verse"), Cue(4001, "コーラス")),
    tags={"title": "Café", "artist": "誰か", "comment": "take 3", "composer": "Anon"},
)


@pytest.fixture
def probe(tool):
    def probe(path):
        command = [tool("ffprobe"), "-v", "error", "-of", "json", path]
        command += ["-show_format", "-show_streams", "-show_chapters"]
        return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)

    return probe


@pytest.mark.parametrize("channels", [1, 2, 6])
@pytest.mark.parametrize(
    ("suffix", "depth"),
    [(s, d) for s in SUFFIXES for d in (None, 16, 24, 32) if (s, d) != (".flac", 32)],
)
def test_unchanged_samples_come_back_exactly(save, noise, load, suffix, depth, channels):
    path = save(f"a{suffix}", noise(channels), depth=depth, rate=44100)
    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    default = "PCM_24" if suffix == ".flac" else "FLOAT"
    assert (rate, soundfile.info(path).subtype) == (44100, f"PCM_{depth}" if depth else default)
    assert_array_equal(samples.T, noise(channels))
    assert_array_equal(load(path)[0], noise(channels))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_shortest_files(save, noise, load, suffix):
    for frames in (1, 2) if suffix == ".flac" else (0, 1, 2):
        path = save(
            f"a{suffix}", noise(1, frames), depth=24, metadata=Metadata(tags={"title": "a"})
        )
        assert_array_equal(load(path)[0], noise(1, frames))
        assert soundfile.info(path).frames == frames


def test_float_keeps_peaks_over_full_scale(save, noise, load):
    assert_array_equal(load(save("a.wav", noise() * 1000))[0], noise() * 1000)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_integer_file_never_clips(tmp_path, save, load, suffix):
    with pytest.raises(TakesmithError, match=r"would clip.* 6 dB over"):
        save(f"a{suffix}", np.float32([[0, -2]]), depth=24)
    assert list(tmp_path.iterdir()) == []
    limits = load(save(f"a{suffix}", np.float32([[1, -1]]), depth=16))[0]
    assert limits.tolist() == [[1 - STEP, -1]]


def test_nan_is_never_written(save):
    with pytest.raises(TakesmithError, match="NaN"):
        save("a.wav", np.float32([[0, np.nan]]))


def test_dither_is_triangular_and_only_on_changed_samples(save, noise, load):
    original = noise(2, 60000)
    changed = original.copy()
    changed[0, 20000:] += STEP / 4
    changed[1, 40000:] = 0
    written, _ = load(save("a.wav", changed, original=original, depth=16))
    assert_array_equal(written[0, :20000], original[0, :20000])
    assert_array_equal(written[1], changed[1])
    error = (written - changed)[0, 20000:] / STEP
    assert abs(error.mean()) < 0.01  # plain rounding would leave -0.25
    assert error.var() == pytest.approx(1 / 4, rel=0.03)
    assert abs(np.corrcoef(error[1:], error[:-1])[0, 1]) < 0.02


def test_a_lower_depth_changes_samples_so_they_are_dithered(save, load):
    written, _ = load(save("a.wav", np.full((1, 20000), STEP / 4, np.float32), depth=16))
    assert written.mean() / STEP == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_same_bytes_however_blocks_fall(tmp_path, save, noise, suffix):
    result = noise(3) * np.float32(0.7)
    like = Spool(tmp_path)([noise(3)], 48000, 3)
    with writing(tmp_path / f"b{suffix}", like=like, depth=16, metadata=DESCRIBED) as writer:
        for block in np.split(result, [0, 1, 778], axis=1):
            writer.write(block)
    whole = save(f"a{suffix}", result, original=noise(3), depth=16, metadata=DESCRIBED)
    assert writer.path.read_bytes() == whole.read_bytes()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_container_takes_layout_time_cues_and_tags(save, noise, load, probe, suffix):
    path = save(f"a{suffix}", noise(6), metadata=DESCRIBED)
    assert replace(load(path)[1].metadata, chunks={}) == DESCRIBED
    seen = probe(path)
    tags = {key.lower(): value for key, value in seen["format"]["tags"].items()}
    assert (tags["title"], tags["time_reference"]) == ("Café", str(2**32 + 5))
    assert seen["streams"][0]["channel_layout"] == "5.1"
    if suffix == ".wav":
        assert [(c["start"], c["tags"]["title"]) for c in seen["chapters"]] == [
            (cue.frame, cue.label) for cue in DESCRIBED.cues
        ]


def test_an_ambisonic_file_stays_one(save, noise, load):
    assert load(save("a.wav", noise(4), metadata=Metadata(ambisonic=True)))[1].metadata.ambisonic


@pytest.mark.parametrize("suffix", [".mp3", ".m4a", ".opus", ".flac", ".aiff"])
def test_tags_of_other_programs_reach_the_wav(tmp_path, save, noise, load, ffmpeg, probe, suffix):
    path = tmp_path / f"a{suffix}"
    ffmpeg("-i", save("in.wav", noise()), "-metadata", "title=Café", path)
    samples, audio = load(path)
    assert probe(save("out.wav", samples, metadata=audio.metadata))["format"]["tags"] == {
        "title": "Café"
    }


def test_recorders_chunks_carry_over_byte_for_byte(corpus, save, load):
    seen = set()
    for path in (corpus / "formats/wavinfo").iterdir():
        samples, audio = load(path)
        before, after = (
            path.read_bytes(),
            save("a.wav", samples, metadata=audio.metadata).read_bytes(),
        )
        for name in (b"bext", b"iXML", b"cue ", b"LIST", b"smpl", b"ID3 "):
            if (at := before.find(name)) >= 0 and before[at + 7] == 0:  # not iXML's <TRACK_LIST>
                size = int.from_bytes(before[at + 4 : at + 8], "little")
                assert before[at + 4 : at + 8 + size] in after, (path.name, name)
                seen.add(name)
        assert b"ovwf" not in after
    assert len(seen) == 6


def test_an_excerpt_spots_to_its_place(save, noise, load):
    ixml = b"<BWF_TIME_REFERENCE_LOW>%d</BWF_TIME_REFERENCE_LOW><BWF_TIME_REFERENCE_HIGH>%d</B"
    cues = (Cue(10, "before"), Cue(900, "across", 300), Cue(1500, "in", 9000, "n"), Cue(4000))
    whole = Metadata(time_reference=2**32 - 1, cues=cues, chunks={b"iXML": ixml % (2**32 - 1, 0)})
    metadata = load(save("whole.wav", noise(), metadata=whole))[1].metadata
    part = load(save("a.wav", noise(2, 2000), metadata=metadata, first_frame=1000))[1].metadata
    assert part.time_reference == 2**32 + 999
    assert part.chunks[b"iXML"] == ixml % (999, 1)
    assert part.cues == (Cue(0, "across", 200), Cue(500, "in", 1500, "n"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs sparse files")
def test_past_4_gib_the_file_is_rf64(tmp_path):
    frames, path = 2**29 + 3, tmp_path / "long.wav"
    head, tail = wav.build(48000, 2, frames, FLOAT32, Metadata(cues=(Cue(7, "a"),)))
    with path.open("wb") as file:
        file.write(head)
        file.seek((frames - 1) * 8, os.SEEK_CUR)
        file.write(struct.pack("<2f", 0.5, -0.25) + tail)
    assert (soundfile.info(path).format, soundfile.info(path).frames) == ("RF64", frames)
    assert struct.unpack_from("<Q", head, 20) == (path.stat().st_size - 8,)
    with open_audio(path, scratch=tmp_path) as audio:
        assert audio.read(frames - 1, frames).tolist() == [[0.5], [-0.25]]
        assert audio.metadata.cues == (Cue(7, "a"),)
        with pytest.raises(TakesmithError, match="2 GiB"), writing(tmp_path / "a.aif", like=audio):
            pass
    path.unlink()


@pytest.mark.parametrize(
    ("name", "depth", "cause"),
    [("a.mp3", None, "not an output format"), ("a.flac", "float", "16, 24"), ("a.wav", 12, "12")],
)
def test_what_cannot_be_written_is_refused(save, noise, name, depth, cause):
    with pytest.raises(TakesmithError, match=cause):
        save(name, noise(), depth=depth)


def test_a_taken_name_is_numbered(save, noise):
    names = [save("a.denoise.wav", noise(), replace=False).name for _ in range(3)]
    assert names == ["a.denoise.wav", "a.denoise-2.wav", "a.denoise-3.wav"]


def test_too_few_frames_never_become_a_file(tmp_path, save, noise):
    with pytest.raises(ValueError, match="9 of 5001"):
        save("a.wav", noise()[:, :9], original=noise())
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_unfinished_file_is_not_audio(tmp_path, noise, suffix):
    with writing(tmp_path / f"a{suffix}", like=Spool(tmp_path)([noise()], 48000, 2)) as writer:
        writer.write(noise())
        assert [is_audio(path) for path in tmp_path.glob("*.part")] == [False]
        assert not writer.path.exists()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_disk_that_fills_keeps_the_earlier_result(tmp_path, save, noise, capfd, suffix):
    resource = pytest.importorskip("resource")
    path, samples = save(f"a{suffix}", noise()), noise(2, 90000)
    earlier, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    like = Spool(tmp_path)([samples], 48000, 2)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(TakesmithError, match="too large"), writing(path, like=like) as writer:
            writer.write(samples)
        with pytest.raises(TakesmithError, match="too large"):
            Spool(tmp_path)([samples], 48000, 2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == earlier
    assert capfd.readouterr().err == ""
