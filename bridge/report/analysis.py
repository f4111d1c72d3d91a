"""A spectrogram of fixed size for a recording of any length, and the part worth playing."""

import io
from dataclasses import dataclass

import numpy as np

from takesmith.dsp.resample import resample
from takesmith.dsp.stft import Stft, power, size_at_rate
from takesmith.source import Audio, Source
from takesmith.task import Task

COLUMNS, ROWS = 1100, 260
LOWEST_HZ = 30
CLIP_S = 20
PLAYER_RATE = 48000


@dataclass
class Spectrogram:
    power: np.ndarray  # (rows, columns), where a full-scale sine is 1
    edges_hz: np.ndarray
    seconds: float


def spectrogram(source: Source, task: Task) -> Spectrogram:
    """Every frame counts towards its column, so a click cannot fall between two."""
    size = size_at_rate(4096, source.sample_rate)
    stft = Stft(size, size // (2 if source.frames > COLUMNS * size else 16))
    count = max(1, -(-source.frames // stft.hop))
    columns = min(COLUMNS, count)
    total, scale = np.zeros((columns, stft.bins)), np.float32(2 / stft.window.sum())

    def measure(block: Audio, start: int) -> tuple[np.ndarray, np.ndarray]:
        inner = block[:, size // 2 : -size // 2 - 1]
        levels = power(stft.forward_unpadded(inner.clip(-1e9, 1e9)) * scale).mean(axis=0)
        indices = ((start + size) // stft.hop + np.arange(len(levels))) * columns // count
        indices, firsts = np.unique(indices, return_index=True)
        return indices, np.add.reduceat(levels, firsts)

    for indices, sums in task.scan(source, measure, context=size, align=stft.hop, block=1 << 16):
        total[indices] += sums
    total /= np.bincount(np.arange(count) * columns // count)[:, None]
    edges_hz = np.geomspace(LOWEST_HZ, min(source.sample_rate / 2, 24000), ROWS + 1)
    edges = edges_hz * size / source.sample_rate + 0.5
    # Summed from the top down, so that faint treble is not lost in the rounding of the bass.
    above = np.pad(total[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    rows = [-np.diff(np.interp(edges, np.arange(len(column)), column)) for column in above]
    return Spectrogram((rows / np.diff(edges)).T, edges_hz, source.frames / source.sample_rate)


def busiest(change: Spectrogram) -> tuple[float, float]:
    """The start and end in seconds of the clip that holds most of `change`."""
    if change.seconds <= CLIP_S:
        return 0.0, change.seconds
    energy = np.diff(change.edges_hz) @ change.power
    width = max(1, round(len(energy) * CLIP_S / change.seconds))
    best = np.convolve(energy, np.ones(width), "valid").argmax()
    start = min(float(best * change.seconds / len(energy)), change.seconds - CLIP_S)
    return start, start + CLIP_S


def player_clips(sources: list[Source], span_s: tuple[float, float]) -> list[bytes]:
    """FLAC, since a lossy codec has faults of its own. One gain keeps all of them unclipped."""
    import soundfile

    rate = sources[0].sample_rate
    played = round(rate) if 8000 <= rate <= PLAYER_RATE else PLAYER_RATE
    start, stop = (round(seconds * rate) for seconds in span_s)
    clips = []
    for source in sources:
        clip = source.read(start, max(stop, start + 1024))
        clips.append(resample(clip.mean(0, keepdims=True) if len(clip) > 2 else clip, rate, played))
    peak = max(1.0, *(float(np.abs(clip).max()) for clip in clips))
    files = [io.BytesIO() for _ in clips]
    for file, clip in zip(files, clips, strict=True):
        soundfile.write(file, clip.T / peak, played, format="FLAC", subtype="PCM_16")
    return [file.getvalue() for file in files]
