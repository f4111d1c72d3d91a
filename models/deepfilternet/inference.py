"""Runs DeepFilterNet3's three networks as its authors' runtime does, but without its delay."""

import tarfile
import zlib
from functools import lru_cache
from pathlib import Path, PurePosixPath

import numpy as np

from takesmith.dsp.stft import Spectrum, overlap_add, power
from takesmith.errors import TakesmithError
from takesmith.models.runtime import Model

# These are in the archive's config.ini, or follow from it.
SAMPLE_RATE, HOP = 48000, 480
_SIZE, _BANDS, _LEAST_BINS = 2 * HOP, 32, 2
_FILTERED_BINS, _TAPS, _LOOKAHEAD = 96, 5, 2
_MEMORY = 0.99  # of the running levels from frame to frame: one second
_FIRST_LEVELS_DB, _FIRST_MAGNITUDES = (-60, -90), (1e-3, 1e-4)  # lowest and highest band
_NETWORKS = ("enc", "erb_dec", "df_dec")

_WINDOW = np.sin(np.pi / 2 * np.sin(np.pi * (np.arange(_SIZE) + 0.5) / _SIZE) ** 2).astype("f4")


def _band_edges() -> np.ndarray:
    """Even steps on the ERB scale, as bins."""
    knee_hz = 24.7 * 9.265
    hz = knee_hz * np.expm1(np.linspace(0, np.log1p(SAMPLE_RATE / 2 / knee_hz), _BANDS + 1))
    edges = np.maximum(np.rint(hz * _SIZE / SAMPLE_RATE), _LEAST_BINS * np.arange(_BANDS + 1))
    return np.append(edges[:-1], HOP + 1).astype(int)


_EDGES = _band_edges()


class DeepFilterNet:
    def __init__(self, archive: Path) -> None:
        try:
            with tarfile.open(archive) as tar:
                files = {PurePosixPath(each.name).name: tar.extractfile(each) for each in tar}
                found = [file.read() for n in _NETWORKS if (file := files.get(f"{n}.onnx"))]
        except (OSError, EOFError, tarfile.TarError, zlib.error):
            found = []
        if len(found) < len(_NETWORKS):
            raise TakesmithError(
                f"{archive}: not DeepFilterNet3's archive; "
                "run `takesmith models download deepfilternet`"
            )
        self._encoder, self._gains, self._filters = (Model(archive, content=c) for c in found)

    def enhance(self, audio: np.ndarray) -> np.ndarray:
        """The speech in one channel at 48 kHz."""
        padded = np.pad(audio, (HOP, -len(audio) % HOP + (1 + _LOOKAHEAD) * HOP))
        frames = np.lib.stride_tricks.sliding_window_view(padded, _SIZE)[::HOP]
        spectrum = np.fft.rfft(frames * _WINDOW, norm="forward")
        gains, filters = (values[_LOOKAHEAD:] for values in self._decide(spectrum))
        kept = spectrum[:-_LOOKAHEAD] * np.repeat(gains, np.diff(_EDGES), axis=1)
        low = np.pad(spectrum[:, :_FILTERED_BINS], ((_TAPS - 1 - _LOOKAHEAD, 0), (0, 0)))
        taps = np.lib.stride_tricks.sliding_window_view(low, _TAPS, axis=0)
        kept[:, :_FILTERED_BINS] = np.einsum("tbk,tbk->tb", taps, filters)
        frames = np.fft.irfft(kept) * (_WINDOW * _SIZE)
        return overlap_add(frames, HOP)[HOP:][: len(audio)]

    def _decide(self, spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
        """(frames, bands) gains and (frames, low bins, taps) filters, each for an earlier frame."""
        bands = np.add.reduceat(power(spectrum), _EDGES[:-1], axis=1) / np.diff(_EDGES)
        levels_db = 10 * np.log10(bands + 1e-10)
        levels = (levels_db - _running_mean(levels_db, _FIRST_LEVELS_DB)) / 40
        low = spectrum[:, :_FILTERED_BINS]
        low = low / np.sqrt(_running_mean(abs(low), _FIRST_MAGNITUDES))
        e0, e1, e2, e3, emb, c0, _ = self._encoder.run(
            feat_erb=levels[None, None].astype(np.float32),
            feat_spec=np.stack([low.real, low.imag], dtype=np.float32)[None],
        )
        gains = self._gains.run(emb=emb, e0=e0, e1=e1, e2=e2, e3=e3)[0][0, 0]
        return gains, self._filters.run(emb=emb, c0=c0)[0][0].view(np.complex64)


def _running_mean(rows: np.ndarray, first: tuple[float, float]) -> np.ndarray:
    means, mean = np.empty(rows.shape), np.linspace(*first, rows.shape[1])
    for index, row in enumerate(rows):
        mean = means[index] = row + _MEMORY * (mean - row)
    return np.where(means == 0, 1e-30, means)


def load(archive: Path) -> DeepFilterNet:
    """Opened once for as long as the file stays the same."""
    return _load(archive, archive.stat().st_mtime_ns if archive.is_file() else 0)


@lru_cache(maxsize=1)
def _load(archive: Path, changed: int) -> DeepFilterNet:
    return DeepFilterNet(archive)
