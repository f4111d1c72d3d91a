"""FLAC: read in place through libsndfile, which seeks exactly, and written through FFmpeg."""

import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from takesmith.bridge.audio.metadata import Cue, Metadata, decode_text, from_tags
from takesmith.bridge.audio.pcm import Encoding
from takesmith.source import Audio, Source

if TYPE_CHECKING:
    from soundfile import SoundFile

MAX_CHANNELS = 8
MAX_SAMPLE_RATE = 655_350
# The layout that the format gives each channel count (RFC 9639, section 9.1.3).
_MASKS = dict(enumerate((0x4, 0x3, 0x7, 0x33, 0x607, 0x60F, 0x70F, 0x63F), 1))
_MASK_TAG = "waveformatextensible_channel_mask"
_TAG_NAMES = {
    "albumartist": "album_artist",
    "description": "comment",
    "discnumber": "disc",
    "tracknumber": "track",
}


class FlacSource(Source):
    """Damage shows only when it is reached. From then on the samples come from `rescue`."""

    def __init__(self, sound: "SoundFile", rescue: Callable[[], Source]) -> None:
        self.sample_rate, self.channels, self.frames = (
            sound.samplerate,
            sound.channels,
            sound.frames,
        )
        self._sound, self._rescue = sound, rescue
        self._rescued: Source | None = None
        self._lock = threading.Lock()

    def ceiling(self) -> float:
        return 1.0

    def _read(self, start: int, stop: int) -> Audio:
        with self._lock:
            if self._rescued is None:
                if (audio := _span(self._sound, start, stop)) is not None:
                    return audio
                self._rescued = self._rescue()
        return self._rescued.read(start, stop)


def _span(sound: "SoundFile", start: int, stop: int) -> Audio | None:
    with suppress(RuntimeError):
        sound.seek(start)
        interleaved = sound.read(stop - start, dtype="float32", always_2d=True)
        if len(interleaved) == stop - start:
            return np.ascontiguousarray(interleaved.T)
    return None


def open_in_place(path: Path, closing: ExitStack, rescue: Callable[[], Source]) -> Source | None:
    """None for what libsndfile cannot follow: an odd depth, or a length unknown or untrue."""
    import soundfile

    if path.suffix.lower() == ".raw":  # the one suffix that soundfile trusts over the content
        return None
    # Not a descriptor: on Windows, libsndfile's C runtime may not be the one that opened it.
    name = str(path.absolute()) if os.name == "nt" else os.fsencode(path.absolute())
    try:
        sound = closing.enter_context(soundfile.SoundFile(name))
    except soundfile.SoundFileError:
        return None
    is_whole = sound.frames and _span(sound, sound.frames - 1, sound.frames) is not None
    return FlacSource(sound, rescue) if is_whole else None


def read_metadata(file: IO[bytes], start: int, sample_rate: float, channels: int) -> Metadata:
    """The Vorbis comments of the stream that begins at byte `start`."""
    file.seek(start)
    tags = _read_comments(file)
    mask = _MASKS.get(channels, 0)
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}", tags.get(_MASK_TAG, "")):
        mask = int(tags[_MASK_TAG], 16)
    cues = []
    for key, value in sorted(tags.items()):
        time = re.fullmatch(r"(\d{1,4}):(\d\d):(\d\d(?:\.\d+)?)", value)
        if time and re.fullmatch(r"chapter\d+", key):
            seconds = int(time[1]) * 3600 + int(time[2]) * 60 + float(time[3])
            cues.append(Cue(round(seconds * sample_rate), tags.get(f"{key}name", "")))
    return from_tags(tags, channel_mask=mask, cues=tuple(cues))


@contextmanager
def encoder(
    path: Path, sample_rate: int, channels: int, encoding: Encoding, metadata: Metadata
) -> Iterator[Callable[[NDArray[np.int32]], None]]:
    """Yield a function that appends (channels, frames) of integers."""
    import av

    layout = f"0x{_MASKS[channels]:x}"
    stored, shift = (encoding, 0) if encoding.width == 2 else (Encoding("i", 4), 8)
    sample_format = f"s{8 * stored.width}"
    with av.open(f"file:{path}", "w", format="flac", options={"fflags": "+bitexact"}) as container:
        container.metadata.update(_comments(metadata, sample_rate, channels))
        stream = container.add_stream("flac", rate=sample_rate)
        assert isinstance(stream, av.AudioStream)
        stream.codec_context.layout, stream.codec_context.format = layout, sample_format
        container.start_encoding()

        def append(samples: NDArray[np.int32]) -> None:
            frame = av.AudioFrame(sample_format, layout, samples.shape[1], align=1)
            frame.sample_rate = sample_rate
            frame.planes[0].update(bytes(stored.encode(samples << shift)))
            container.mux(stream.encode(frame))

        yield append
        container.mux(stream.encode(None))


def _read_comments(file: IO[bytes]) -> dict[str, str]:
    from mutagen import MutagenError, flac

    class Comments(flac.VCFLACDict):
        def load(self, *given: Any, **_: Any) -> None:
            super().load(given[0], "surrogateescape")  # old taggers wrote the Windows code page

    class Flac(flac.FLAC):  # so that a broken picture or cue sheet does not cost the tags
        METADATA_BLOCKS: Any = (flac.StreamInfo, None, None, None, Comments)

    tags: dict[str, str] = {}
    with suppress(MutagenError, UnicodeError):
        pairs: Any = Flac(file).tags
        for key, value in pairs or ():
            text = decode_text(value.encode("utf-8", "surrogateescape"))
            tags.setdefault(_TAG_NAMES.get(key.lower(), key.lower()), text)
    return tags


def _comments(metadata: Metadata, sample_rate: int, channels: int) -> dict[str, str]:
    tags = metadata.tags_with_time()
    if metadata.channel_mask not in (0, _MASKS[channels]):
        tags[_MASK_TAG] = f"0x{metadata.channel_mask:04X}"
    for number, cue in enumerate(metadata.cues[:1000]):
        minutes, microseconds = divmod(round(cue.frame * 10**6 / sample_rate), 60 * 10**6)
        time = f"{minutes // 60:02}:{minutes % 60:02}:{microseconds / 10**6:09.6f}"
        tags |= {f"chapter{number:03}": time, f"chapter{number:03}name": cue.label}
    return {key.upper(): value for key, value in tags.items() if re.fullmatch(r"[ -<>-}]+", key)}
