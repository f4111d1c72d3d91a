"""Spectral subtraction as Arimón, Mazzeo and Torrado (2025) publish it: SS Clásico.

Where we depart from the source:

- Digital silence at the end is skipped, and the ends are padded, so nothing fades or is cut off.
- The Hann window is periodic, so that subtracting nothing changes nothing. It lasts 46 ms at any
  rate.
- A profile comes from the 16 longest pauses, 23 s at most. Denoisify measures each pass's profile
  in a run over those pauses, then works in blocks.
- A print is turned into six seconds of noise, which stands in for the pauses.
- The medians reflect at the edges of the spectrum instead of meeting zeros.
- The decibel thresholds refer to samples between -1 and 1.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from takesmith.dsp.runs import runs
from takesmith.dsp.stft import Spectrum, Stft, overlap_add, size_at_rate
from takesmith.parameters import Number
from takesmith.processor import blend
from takesmith.restoration.noise.inactivity import InactivityDetector
from takesmith.restoration.noise.noise_print import NoisePrint
from takesmith.restoration.noise.reducer import NoiseReducer, untouched
from takesmith.source import Audio, Channels, Source
from takesmith.task import Plan, Task

OVERLAP = 4
MOST_NOISE_FRAMES = 2000  # 23 s; the longest pauses are taken first
MOST_PAUSES = 16

Cleaning = Callable[[np.ndarray], np.ndarray]  # one channel's samples to as many


class NoiseSample(NamedTuple):
    """One channel's pauses, joined, each with the sound around it."""

    samples: np.ndarray
    quiet: np.ndarray  # the frames of `Stft.forward` that are noise alone


def subtract(
    level: np.ndarray, noise: np.ndarray, *, strength: float, floor: float, smoothing: float
) -> np.ndarray:
    """One pass over (frames, bins) magnitudes. The floor follows the smoothed signal."""
    smoothed = (1 - smoothing) * level
    smoothed[0] = level[0]
    lag = 1
    while smoothing**lag > 1e-6:  # the one-pole recursion, unrolled by doubling
        smoothed[lag:] += smoothing**lag * smoothed[:-lag]
        lag *= 2
    return np.maximum(smoothed - strength * noise, floor * smoothed)


def resynthesise(stft: Stft, phases: Spectrum, level: np.ndarray, length: int) -> np.ndarray:
    """Plain overlap-add of `level` with the phases of a spectrum. There is no second window."""
    frames = np.fft.irfft(phases * (level / (abs(phases) + np.float32(1e-25))), stft.size)
    return overlap_add(frames, stft.hop)[stft.size // 2 :][:length] / (OVERLAP // 2)


class SubtractionDenoise(NoiseReducer):
    """Subtracts the mean magnitude of the noise-only frames from every frame (SS Clásico).

    Without a region or a print, the recording must end in bare noise. Channels are treated
    apart. From A. Arimón, G. Mazzeo and R. Torrado, Restauración de grabaciones musicológicas
    mediante técnicas de denoising, Universidad de la República, 2025. Takes and returns
    (channels, frames).

    >>> hiss = np.random.default_rng(0).normal(0, 0.01, (1, 88200))
    >>> bool(SubtractionDenoise()(hiss, 44100).std() < 0.004)
    True
    """

    published = True
    reduction_db = Number(80.0, 0, 80, unit="dB", help=NoiseReducer.reduction_db.help)
    strength = Number(0.99, 0, 4, help="How many times the noise is subtracted (alpha).")
    floor = Number(0.01, 0, 1, help="The share of each magnitude that always stays (beta).")
    smoothing = Number(0.15, 0, 0.5, help="How much of the frame before is mixed in (rho).")

    _context_frames = 24

    def study(self, source: Source, task: Task) -> Plan:
        size = size_at_rate(2048, source.sample_rate)
        stft = Stft(size, size // OVERLAP)
        noise = self._given_noise(source)
        cleanings: dict[int, Cleaning] = {}
        heard = np.zeros((source.channels, size * 16), np.float32)
        study = task.portion(0.3)
        for index in range(source.channels):
            part = study.portion(1 / (source.channels - index))
            if sample := self._noise_sample(source, index, stft, part):
                cleanings[index] = self._learn(sample, stft, source.sample_rate)
                hops = sample.samples.reshape(-1, stft.hop)[sample.quiet]
                heard[index] = np.resize(hops, heard.shape[1])
        if not cleanings or not (noise or heard.any()):
            return untouched("Found no noise to learn from.")
        depth = float(1 - self._floor)

        def render(block: Audio, start: int) -> Audio:
            result = block.copy()
            for index, cleaning in cleanings.items():
                result[index] = blend(block[index], cleaning(block[index]), depth)
            return result

        noise = noise or NoisePrint.learn(heard, source.sample_rate)
        return Plan(
            render if depth else None,
            context=self._context_frames * stft.hop,
            align=stft.hop,
            block=max(256, 10 * self._context_frames) * stft.hop,
            **self._report(source, noise, "pauses", acted=depth > 0),
        )

    def _pass(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        return partial(subtract, strength=self.strength, floor=self.floor, smoothing=self.smoothing)

    def _learn(self, sample: NoiseSample, stft: Stft, sample_rate: float) -> Cleaning:
        profile, one_pass = abs(stft.forward(sample.samples)[sample.quiet]).mean(0), self._pass()

        def clean(samples: np.ndarray) -> np.ndarray:
            spectrum = stft.forward(samples)
            return resynthesise(stft, spectrum, one_pass(abs(spectrum), profile), len(samples))

        return clean

    def _noise_sample(
        self, source: Source, index: int, stft: Stft, task: Task
    ) -> NoiseSample | None:
        channel = Channels(source, slice(index, index + 1))
        if self.noise_region:
            first, last = (round(seconds * source.sample_rate) for seconds in self.noise_region)
            start, stop = -(-first // stft.hop), (min(last, source.frames) - stft.size) // stft.hop
            pauses = np.array([[start, max(start, stop) + 1]])
        elif self.noise_print:
            return _imitation(self.noise_print, source, index, stft)
        else:
            pauses = runs(InactivityDetector()(channel, stft, task))
        return _gather(channel, pauses, stft, self._context_frames) if len(pauses) else None


def _gather(channel: Source, pauses: np.ndarray, stft: Stft, margin: int) -> NoiseSample:
    pieces, quiet, at = [], [], 0
    left = MOST_NOISE_FRAMES
    for start, stop in sorted(pauses.tolist(), key=lambda run: run[0] - run[1])[:MOST_PAUSES]:
        if count := min(stop - start, left):
            pieces.append(
                channel.read(*(stft.hop * np.array([start - margin, start + count + margin])))
            )
            quiet.append(at + margin + OVERLAP // 2 + np.arange(count))
            at, left = at + count + 2 * margin, left - count
    return NoiseSample(np.concatenate(pieces, axis=1)[0], np.concatenate(quiet))


def _imitation(noise: NoisePrint, source: Source, index: int, stft: Stft) -> NoiseSample:
    """Six seconds of noise with the spectrum of a print."""
    length = 512 * stft.hop
    hertz = np.fft.rfftfreq(length, 1 / source.sample_rate)
    power = noise.power(hertz, source.sample_rate, source.channels)[index]
    power *= hertz < 1.04 * noise.frequencies_hz[-1]
    white = np.fft.rfft(np.random.default_rng(0).standard_normal(length))
    samples = np.fft.irfft(white * np.sqrt(np.minimum(power, 1e12))).astype(np.float32)
    return NoiseSample(samples, np.arange(40, 472))
