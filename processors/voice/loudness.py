"""Brings a recording to a loudness (ITU-R BS.1770), with its true peaks under a ceiling."""

from fractions import Fraction

import numpy as np

from takesmith.dsp.resample import resample
from takesmith.source import BLOCK_FRAMES, Audio, Source
from takesmith.task import Task

SILENT_LUFS = -70
_OVERSAMPLING, _MARGIN = 4, 0.97  # which covers what so few points miss, and the envelope's error
_ATTACK_DB, _RELEASE_DB = 1.5, 0.35  # in a step


def loudness_lufs(source: Source, task: Task) -> float:
    """Integrated, by FFmpeg's meter. `SILENT_LUFS` if it is too short or too faint to measure."""
    import av

    rate, layout = round(source.sample_rate), f"{source.channels}c"
    graph, lufs = av.filter.Graph(), float(SILENT_LUFS)
    graph.link_nodes(
        graph.add_abuffer(
            sample_rate=rate, format="flt", layout=layout, time_base=Fraction(1, rate)
        ),
        graph.add("ebur128", metadata="1", framelog="quiet"),
        graph.add("abuffersink"),
    ).configure()
    for number, block in enumerate(task.scan(source, lambda audio, _: audio, share=1)):
        frame = av.AudioFrame.from_ndarray(block.T.reshape(1, -1).copy(), "flt", layout)
        frame.sample_rate, frame.pts = rate, number * BLOCK_FRAMES
        graph.push(frame)
        try:
            while True:
                lufs = float(graph.pull().metadata.get("lavfi.r128.I", lufs))
        except av.BlockingIOError:
            continue
    return lufs


def true_peaks(source: Source, step: int, task: Task) -> np.ndarray:
    """The highest within a step of each step's start, which is where its gain acts."""

    def peaks(block: Audio, _: int) -> np.ndarray:
        scale = np.float32(abs(block).max() or 1)
        fine = resample(block / scale, 1, _OVERSAMPLING, frames=_OVERSAMPLING * block.shape[1])
        between = abs(fine).max(axis=0).reshape(-1, _OVERSAMPLING * step).max(axis=1) * float(scale)
        # The resampler loses the very top of the band.
        highest = np.maximum(between, abs(block).max(axis=0).reshape(-1, step).max(axis=1))
        return np.maximum(highest[:-2], highest[1:-1])

    return np.concatenate(
        [*task.scan(source, peaks, context=step, align=step, share=1)], dtype=float
    )


def held_under(gains: np.ndarray, peaks: np.ndarray, ceiling: float) -> np.ndarray:
    """The gains, with a dip round each peak that is too high. It comes quickly and goes slowly."""
    dips_db = 20 * np.log10(np.maximum(peaks * gains / (_MARGIN * ceiling), 1))
    steps = np.arange(len(gains))
    after = np.maximum.accumulate(dips_db + _RELEASE_DB * steps) - _RELEASE_DB * steps
    before = np.maximum.accumulate((dips_db - _ATTACK_DB * steps)[::-1])[::-1] + _ATTACK_DB * steps
    return gains * 10 ** (-np.maximum(before, after).round(6) / 20)
