"""Joins the runs of a hum at the very sample of each cut, and keeps it out of silence."""

import numpy as np

from takesmith.dsp.autoregression import residual, whitener
from takesmith.source import Audio

ORDER, FLOOR = 96, 1e-7  # of the model that whitens the music around a cut
CELL = 64  # the music's level is measured in so many samples
CAUTION = 4.0  # whitened music is not white noise: its evidence counts this many times less
HEADROOM = 2.0  # hum can be so many times as strong as the audio that holds it, by cancellation


def joined(audio: Audio, pieces: list[tuple[int, Audio]], overlap: int) -> Audio:
    """One waveform from pieces, in order, and their starts.

    A cut lies in the first and last `overlap` frames of each, unless those reach beyond the audio.
    """
    hum, frames = np.zeros_like(audio), audio.shape[1]
    for number, (start, whole) in enumerate(pieces):
        stop = start + whole.shape[1]
        piece = whole[:, max(0, -start) : frames - start]
        if 0 <= start < frames:
            head, zone = piece[:, :overlap], slice(start, start + overlap)
            head[:] = _switched(audio[:, zone], hum[:, zone], head)
        followed = number + 1 < len(pieces) and pieces[number + 1][0] <= stop - overlap
        if overlap <= stop <= frames and not followed:
            tail = piece[:, -overlap:]
            tail[:] = _switched(audio[:, stop - overlap : stop], tail, 0 * tail)
        hum[:, max(0, start) : stop] = piece
    return hum


def within(audio: Audio, hum: Audio, cell: int) -> Audio:
    """The hum, turned down wherever the audio is too quiet to hold it, as in a short gap."""
    starts = np.arange(0, audio.shape[1], cell)
    for given, row in zip(audio, hum, strict=True):
        held, wanted = (np.add.reduceat(np.square(part), starts) for part in (given, row))
        room = np.minimum(1, HEADROOM * np.sqrt((held + 1e-30) / (wanted + 1e-30)))
        if room.min() < 1:
            row *= np.interp(np.arange(len(row)), starts + cell / 2, room)
        silent = np.pad(np.add.reduceat(abs(given), np.arange(0, len(row), CELL // 2)) == 0, 1)
        if silent.any():
            near = np.repeat(silent[:-2] | silent[1:-1] | silent[2:], CELL // 2)[: len(row)]
            row[near & (given == 0)] = 0
    return hum


def _switched(audio: Audio, early: Audio, late: Audio) -> Audio:
    """`early` and then `late`, each by the chance that the cut has not or has been passed."""
    guess = (early + late) / 2
    for _ in range(2):  # the first model of the music has some of the hum in it
        guess = early + _passed(audio, early, late, guess) * (late - early)
    return guess


def _passed(audio: Audio, early: Audio, late: Audio, guess: Audio) -> np.ndarray:
    length = audio.shape[1]
    cells = (length - ORDER) // CELL
    odds = np.zeros(length)  # the log odds that a sample belongs to `early`
    for given, before, after, hum in zip(audio.astype(np.float64), early, late, guess, strict=True):
        taps = whitener(given - hum, np.hanning(length), ORDER, FLOOR)
        if cells < 1 or not taps[0]:
            continue
        errors = [residual(given - one, taps)[: cells * CELL] ** 2 for one in (before, after)]
        one, other = (error.reshape(cells, CELL) for error in errors)
        level = (one + other).mean(axis=1, keepdims=True) + 1e-12
        odds[ORDER : ORDER + cells * CELL] += ((other - one) / level).ravel() / len(audio)
    likelihood = odds.cumsum() / CAUTION
    passed = np.exp(likelihood - likelihood.max()).cumsum()
    return (passed / passed[-1]).astype(np.float32)
