"""The speed as a steady tone shows it: a test tone, a pilot, a tape's bias, or mains hum.

Noise moves a tone's level as much as its phase, and wow moves only the phase. So the level says
when to trust the phase, and how much of the phase's spectrum is noise.
"""

from collections.abc import Sequence

import numpy as np

from takesmith.dsp.stft import Stft, power, size_at_rate
from takesmith.restoration.wow.partials import CENTS

LOWEST_PILOT_HZ = 900  # test tones are at 1 kHz and up, and most long notes are lower
_BAND = 1.01  # the ratio of the bands in which a pilot is sought
_PROMINENCE = 10 ** (15 / 10)  # over its surroundings, for three quarters of the time
_LONE = 10 ** (15 / 10)  # over any other such line within an octave, which would make it a note
_DEEPEST, _FASTEST_HZ = 0.02, 150  # of the wow and flutter that a pilot is followed through
MAINS_HZ, _OFF_SPEED, _HARMONICS, _HUM_BAND_HZ = (50, 60), 0.04, 8, 8
_HUM_FADE_HZ = (2.5, 4.5)  # faster changes in so low a line are mostly the sound that covers it
_TOGETHER, _BACKGROUND = 0.6, 0.2  # a correlation, and a share of all the power
_UNSTEADY = 0.1  # a variance of the log level. Noise alone has 0.41
_MARGIN = 3  # a rate counts where the phase has this many times the level's power


def find_pilot(signal: np.ndarray, rate: float) -> float | None:
    """The frequency of a line that lasts and stands alone."""
    from scipy.ndimage import maximum_filter1d

    size = size_at_rate(4096, rate)
    if len(signal) < 8 * size or rate < 4 * LOWEST_PILOT_HZ:
        return None
    stft = Stft(size, max(size // 4, len(signal) // 48), "blackmanharris")
    powers, hz = power(stft.forward_unpadded(signal)), stft.frequencies(rate)
    count = int(np.log(rate / 2 / (LOWEST_PILOT_HZ / 2.2)) / np.log(_BAND))
    edges = np.searchsorted(hz, LOWEST_PILOT_HZ / 2.2 * _BAND ** np.arange(count))
    bands = np.maximum.reduceat(powers, edges, axis=1)
    lasting = np.percentile(maximum_filter1d(bands, 5, axis=1), 25, axis=0)
    usual = np.pad(np.median(bands, axis=0), 7, "reflect")
    around = np.maximum(usual[:-14], usual[14:]) + 1e-12 * lasting.max()
    lines = np.flatnonzero(lasting > _PROMINENCE * around)
    for line in lines[np.argsort(around[lines] / lasting[lines])]:
        apart = np.abs(lines - line) * np.log2(_BAND)
        rivals = lines[(apart > 0.1) & (apart < 1.1)]
        if hz[edges[line]] > 0.97 * LOWEST_PILOT_HZ and all(
            _LONE * lasting[rivals] < lasting[line]
        ):
            near = slice(edges[line - 4], edges[min(line + 5, count - 1)] + 1)
            return float(np.median(hz[near][powers[:, near].argmax(axis=1)]))
    return None


class Tones:
    """Reads tones in one signal. Each curve has `points` values from its start to its end."""

    def __init__(self, signal: np.ndarray, rate: float, points: int) -> None:
        from scipy.fft import next_fast_len, rfft

        size = next_fast_len(len(signal) + round(rate / 4), real=True)
        self.spectrum, self.hz_step = rfft(signal, size), rate / size
        self.seconds, self.points = len(signal) / rate, points

    def strongest(self, centres_hz: Sequence[float], harmonics: int = 1) -> float:
        """The fundamental, near one of the centres, whose harmonics stand out most."""
        from scipy.ndimage import uniform_filter1d

        options = np.outer(centres_hz, 1 + np.linspace(-1, 1, 81) * _OFF_SPEED).ravel()
        top = round(options.max() * harmonics / self.hz_step) + 2
        width = max(1, round(0.005 * options.max() * harmonics / 2 / self.hz_step))
        levels = uniform_filter1d(np.abs(self.spectrum[:top]).astype(np.float64), width)
        places = np.outer(options, np.arange(1, harmonics + 1)) / self.hz_step
        heights = np.interp(places, np.arange(len(levels)), levels)
        return float(options[(heights / (np.median(heights, axis=0) + 1e-30)).sum(axis=1).argmax()])

    def pilot(self, hz: float) -> np.ndarray | None:
        return self._curve([hz], min(hz / 3, _DEEPEST * hz + _FASTEST_HZ))

    def hum(self, centres_hz: Sequence[float] = MAINS_HZ) -> np.ndarray | None:
        fundamental = self.strongest(centres_hz, _HARMONICS)
        cents = self._curve(list(fundamental * np.arange(1, _HARMONICS + 1)), _HUM_BAND_HZ)
        if cents is None:
            return None
        spectrum = np.fft.rfft(np.r_[cents, cents[::-1]])
        passed = np.interp(np.arange(len(spectrum)) / (2 * self.seconds), _HUM_FADE_HZ, (1, 0))
        return np.fft.irfft(spectrum * passed)[: self.points]

    def is_mains(self) -> bool:
        """Whether two of the hum's lines move together, in the background.

        One alone may jump at edits, and loud ones may be a low voice or a bass.
        """
        lines_hz = self.strongest(MAINS_HZ, _HARMONICS) * np.arange(1, _HARMONICS + 1)
        curves = {hz: self._curve([hz], _HUM_BAND_HZ) for hz in lines_hz}
        moving = {hz: curve for hz, curve in curves.items() if curve is not None and curve.any()}
        if len(moving) < 2:
            return False
        powers, reach = power(self.spectrum), round(_HUM_BAND_HZ / self.hz_step)
        own = sum(powers[round(hz / self.hz_step) - reach :][: 2 * reach].sum() for hz in moving)
        together = np.triu(np.corrcoef(list(moving.values())), 1).max()
        return bool(together > _TOGETHER and own < _BACKGROUND * powers.sum())

    def _curve(self, lines_hz: list[float], band_hz: float) -> np.ndarray | None:
        """In cents, or None if no line is steady for half the time."""
        from scipy.ndimage import uniform_filter1d

        rate = self.points / self.seconds
        total, weights = np.zeros(self.points, complex), np.zeros(self.points)
        for hz in lines_hz:
            if (logs := self._logarithm(hz, band_hz)) is None:
                continue
            levels = (logs.real[1:] + logs.real[:-1]) / 2
            span = max(3, round(2 * rate / band_hz))
            unsteadiness = np.abs(uniform_filter1d((levels - np.median(levels)) ** 2, span))
            if np.median(unsteadiness) > _UNSTEADY:
                continue
            weight = hz**2 * np.clip(1 - unsteadiness / (3 * _UNSTEADY), 0, 1) ** 2
            weight /= unsteadiness + _UNSTEADY / 10
            weight[: span // 2] = weight[len(weight) - span // 2 :] = 0  # the filter rings there
            if weight.any():
                slopes = np.diff(logs) * rate * CENTS / (2 * np.pi * hz)
                total += weight * (slopes - np.average(slopes, weights=weight))
                weights += weight
        if not weights.any():
            return None
        both = total / np.maximum(weights, np.percentile(weights[weights > 0], 50) / 20)
        phase, level = (np.fft.rfft(np.r_[part, part[::-1]]) for part in (both.imag, both.real))
        signal, noise = (uniform_filter1d(np.abs(part) ** 2, 21) for part in (phase, level))
        ratio = np.abs(noise) / (np.abs(signal) + 1e-30)
        return np.fft.irfft(phase * np.clip(1 - (_MARGIN * ratio) ** 2, 0, 1))[: self.points]

    def _logarithm(self, hz: float, band_hz: float) -> np.ndarray | None:
        """The log of a line's complex amplitude, half a point before and after each point."""
        centre, half = round(hz / self.hz_step), round(1.5 * band_hz / self.hz_step)
        half = min(half, len(self.spectrum) - 1 - centre)
        if half < 2:
            return None
        bins = np.arange(-half, half + 1)
        step_s = self.seconds / self.points
        size = 1 << max(4 * half, round(2 / (step_s * self.hz_step))).bit_length()
        band = np.zeros(size, complex)
        slope = np.clip(1.5 - 1.5 * np.abs(bins) / half, 0, 0.5)
        band[bins] = self.spectrum[centre + bins] * np.sin(np.pi * slope) ** 2
        wave = np.fft.ifft(band)
        if not wave.any():
            return None
        logs = np.log(np.abs(wave) + 1e-30) + 1j * np.unwrap(np.angle(wave))
        places = (np.arange(self.points + 1) - 0.5) * step_s * self.hz_step * size
        return np.interp(places, np.arange(size), logs)
