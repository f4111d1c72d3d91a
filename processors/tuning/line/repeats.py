"""What has the tune of a sung line is sung, however much it sounds like speech."""

import numpy as np

_WINDOW, _HOP, _LEAST_VOICED = 60, 20, 30  # values: 1.5, 0.5 and 0.75 s
_CYCLE = 3  # semitones. Pitches are compared round it, so a slip of an octave does no harm
_ALIKE = 0.75  # which a mean distance of 30 cents gives. Speech and a song seldom reach 0.7
_LEVEL = 0.6  # a pitch that is steadier than this would fit a held note by chance
VALUE_S = 0.025


def sung_elsewhere(pitch: np.ndarray, is_speech: np.ndarray) -> np.ndarray:
    """Which speech repeats a tune from outside it. `pitch` is in semitones, or NaN."""
    turns = np.nan_to_num(np.exp(2j * np.pi * pitch / _CYCLE)).astype(np.complex64)
    sung, repeats = turns * ~is_speech, np.zeros(len(pitch), bool)
    sung = sung[np.convolve(sung != 0, np.ones(_WINDOW))[: len(sung)] > 0]
    if np.count_nonzero(sung) < _LEAST_VOICED:
        return repeats
    size = 1 << (len(sung) + _WINDOW).bit_length()
    spectrum = np.fft.fft(sung, size)
    for start in range(0, len(pitch), _HOP):
        span = slice(start, start + _WINDOW)
        count = np.count_nonzero(own := turns[span] * is_speech[span])
        if count >= _LEAST_VOICED and abs(own.sum()) < _LEVEL * count:
            fits = np.fft.ifft(spectrum * np.fft.fft(own, size).conj()).real
            repeats[span] |= fits.max() > _ALIKE * count
    return repeats & is_speech
