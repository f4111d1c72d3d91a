"""Opening a file by what it holds, whatever it is called."""

import os
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Self, cast

from takesmith.bridge.atomic import TEMPORARY_NAMES
from takesmith.bridge.audio import aiff, caf, flac, joined, wav
from takesmith.bridge.audio.chunks import BrokenFile, Header, check_shape
from takesmith.bridge.audio.metadata import Metadata
from takesmith.bridge.audio.pcm import FLOAT32, PcmSource
from takesmith.bridge.audio.unwrapped import Unwrapped
from takesmith.errors import TakesmithError
from takesmith.source import Audio, Source

_CUT_SHORT = "the recording is cut short, or its header overstates its length"
_HEADERS: dict[bytes, Callable[[IO[bytes]], Header]] = {
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff.{20}wave": wav.read_header,
    rb"FORM....AIF[FC]": aiff.read_header,
    rb"caff": caf.read_header,
}
_CONTAINERS = b"|".join((
    rb"fLaC|OggS|wvpk|MAC |TTA1|tBaK|MPCK|DSD |\.snd|#!AMR|FLV\x01|RIFF....AVI ",
    rb"....(ftyp(?!hei|mif1|avif|crx )|moov|mdat|wide)",  # MP4 and QuickTime, but not photos
    rb"\x1a\x45\xdf\xa3|\x30\x26\xb2\x75|\x06\x0e\x2b\x34",  # Matroska, Windows Media, MXF
    rb"\x00\x00\x01\xba|(....)?G[\x00\x40].{186}(....)?G",  # MPEG program and transport streams
))  # fmt: skip
_BARE_FRAMES = rb"\x0b\x77|\x00*\xff[\xe2\xe3\xf0-\xf5\xf8-\xfd]"  # AC-3; MPEG audio and AAC


class AudioFile(Source):
    """An open file. `warnings` holds lines for the user, each of which names the file.

    Reading can add to them.
    """

    def __init__(
        self,
        path: Path,
        samples: Source,
        metadata: Metadata,
        warnings: list[str],
        closing: ExitStack,
        codec: str = "pcm",
    ) -> None:
        self.sample_rate = samples.sample_rate
        self.channels, self.frames = samples.channels, samples.frames
        self.path, self.metadata, self.codec = path, metadata, codec
        self.warnings = [f"{path}: {warning}" for warning in dict.fromkeys(warnings)]
        self._samples, self._closing = samples, closing

    def ceiling(self) -> float:
        return self._samples.ceiling()

    def _read(self, start: int, stop: int) -> Audio:
        return self._samples._read(start, stop)

    def close(self) -> None:
        self._closing.close()
        self.__dict__.pop("_samples", None)  # frees a decoded copy

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_audio(path: Path, *, scratch: Path) -> AudioFile:
    """Open an audio or video file. What cannot be read in place is decoded into `scratch`."""
    with _opening(path) as (file, closing):
        inner = Unwrapped(file)
        if not inner.head and not inner.start:
            raise BrokenFile("is empty")
        header = _read_header(inner)
        if header and header.encoding:
            samples: Source = PcmSource(
                file,
                path,
                sample_rate=round(header.sample_rate),
                channels=header.channels,
                frames=header.size // (header.channels * header.encoding.width),
                encoding=header.encoding,
                offset=inner.start + header.offset,
            )
            if header.warnings and not samples.frames:
                raise BrokenFile("is cut short before its first sample")
            return AudioFile(path, samples, header.metadata, [*header.warnings], closing.pop_all())
        parts = joined.starts_of_parts(inner)
        is_one_flac = inner.head.startswith(b"fLaC") and not parts
        if is_one_flac and (exact := _open_flac(path, inner, scratch, closing)):
            return exact

        from takesmith.bridge.audio.compressed import decode

        # FFmpeg reads the tag before bare frames itself, but it throws a container's offsets off.
        is_wrapped = inner.start and (header or re.match(_CONTAINERS, inner.head, re.DOTALL))
        if parts:
            decoded = joined.decode_parts(path, scratch, parts, inner.stop)
        else:
            decoded = decode(path, scratch, *((inner.start, inner.stop) if is_wrapped else ()))
        metadata, warnings = inner.tagged(decoded.metadata), [_CUT_SHORT] * decoded.is_cut
        if header:
            mask = header.metadata.channel_mask or metadata.channel_mask
            metadata, warnings = replace(header.metadata, channel_mask=mask), [*header.warnings]
        warnings += decoded.warnings
        return AudioFile(path, decoded.source, metadata, warnings, ExitStack(), decoded.codec)


def _open_flac(path: Path, inner: Unwrapped, scratch: Path, closing: ExitStack) -> AudioFile | None:
    def rescue() -> Source:
        from takesmith.bridge.audio.compressed import decode

        with _opening(path):
            decoded = decode(path, scratch, inner.start, inner.stop)
        lines = decoded.warnings + [_CUT_SHORT] * decoded.is_cut
        warnings.extend(f"{path}: {line}" for line in lines or ["part of it may be damaged"])
        return decoded.source

    if not (exact := flac.open_in_place(path, closing, rescue)):
        return None
    check_shape(exact.sample_rate, exact.channels)
    metadata = flac.read_metadata(inner.file, inner.start, exact.sample_rate, exact.channels)
    opened = AudioFile(path, exact, inner.tagged(metadata), [], closing.pop_all(), "flac")
    warnings = opened.warnings
    return opened


def open_raw(path: Path, sample_rate: float, channels: int) -> AudioFile:
    """Open interleaved little-endian float32 samples that have no header."""
    with _opening(path) as (file, closing):
        check_shape(sample_rate, channels)
        frames, spare = divmod(os.fstat(file.fileno()).st_size, channels * FLOAT32.width)
        if spare:
            raise BrokenFile(f"does not hold whole frames of {channels} float channels")
        samples = PcmSource(file, path, sample_rate=sample_rate, channels=channels, frames=frames)
        return AudioFile(path, samples, Metadata(), [], closing.pop_all())


def is_audio(path: Path) -> bool:
    """Whether a file starts as audio or video does. It may still turn out to be broken."""
    if path.match(TEMPORARY_NAMES):
        return False
    try:
        with _opening(path) as (file, _):
            inner = Unwrapped(file)
    except TakesmithError:
        return False
    magics = (*_HEADERS, _CONTAINERS, _BARE_FRAMES)
    return inner.start > 0 or any(re.match(magic, inner.head, re.DOTALL) for magic in magics)


@contextmanager
def _opening(path: Path) -> Iterator[tuple[IO[bytes], ExitStack]]:
    """Yield the file and the stack that closes it, and word whatever goes wrong."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise TakesmithError(f"{path} is a folder, a pipe or a device; give an audio file")
        with ExitStack() as closing:
            yield closing.enter_context(path.open("rb")), closing
    except BrokenFile as error:
        raise TakesmithError(f"{path} {error}; use another copy, or export it as WAV") from error
    except (FileNotFoundError, NotADirectoryError) as error:
        raise TakesmithError(f"{path} does not exist; check its name and folder") from error
    except OSError as error:
        raise TakesmithError(
            f"cannot read {path}: {error.strerror}; check its permissions and its disk"
        ) from error


def _read_header(inner: Unwrapped) -> Header | None:
    for magic, read in _HEADERS.items():
        if re.match(magic, inner.head, re.DOTALL):
            header = read(cast(IO[bytes], inner))
            check_shape(header.sample_rate, header.channels)
            warnings = () if inner.was_piped else header.warnings
            return replace(header, metadata=inner.tagged(header.metadata), warnings=warnings)
    return None
