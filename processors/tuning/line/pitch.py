"""The pitch of a single line: found by SwiftF0, then measured finely on its first harmonics."""

import importlib.util
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from takesmith.dsp.downmix import downmix
from takesmith.dsp.jit import compiled
from takesmith.dsp.pitches import to_pitch
from takesmith.dsp.resample import resample
from takesmith.errors import TakesmithError
from takesmith.models import runtime
from takesmith.source import Source
from takesmith.task import Task

RATE, HOP = 16000, 128  # the network's rate, and half its hop
HOP_S = HOP / RATE
BLOCK_HOPS, CONTEXT_HOPS = 2048, 48  # the network reaches 22 hops, or 44 an octave down
LOWEST_HZ, HIGHEST_HZ = 46.875, 2093.75  # its range
LOWEST_BASS_HZ, BASS_HZ = 29, 52  # from just under B0 to where the network is at home
BASS_SHARE = 0.02  # of the power, under 100 Hz
PERIODIC, BETTER = 0.8, 0.1  # a note that low must repeat so well, and better than the higher one
VOICED = 0.5  # its confidence is calibrated to this
SILENT = 1e-7  # of the block's greatest power; in digital silence the network guesses
WINDOW_PERIODS, SHORTEST_WINDOW_S = 4, 0.024  # a Hann window of four periods parts the harmonics
PITCH_HARMONICS = 6  # the ear takes a pitch from the lowest few
MOST_REFINEMENT = 0.06  # a semitone: a measure further from the network's is a disturbance
LONGEST_GAP_HOPS = 4  # a phrase goes on through a creak or a flap this short


@dataclass
class PitchTrack:
    """A value at every multiple of `HOP_S`."""

    pitch: np.ndarray  # a MIDI number at A4 = 440 Hz, or NaN where there is none
    level_db: np.ndarray
    periodicity: np.ndarray  # how like each period is to the next, up to 1; 0 without a pitch

    def phrases(self) -> list[slice]:
        """The stretches that have a pitch throughout."""
        return runs(np.isfinite(self.pitch))


def runs(mask: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False])).tolist()
    return [slice(*pair) for pair in zip(edges[::2], edges[1::2], strict=True)]


def track_pitch(source: Source, task: Task) -> PitchTrack:
    model = runtime.load(_weights())
    hop = HOP_S * source.sample_rate
    hops = math.ceil(source.frames / hop)
    band = {"fmin": np.array(LOWEST_HZ, np.float32), "fmax": np.array(HIGHEST_HZ, np.float32)}

    def heard(mono: np.ndarray, speed: int) -> np.ndarray:
        """The frequency at each hop of audio that was sped up so, or 0."""
        [hz], [confidence] = model.run(audio=mono[None], **band)
        # Between two of its hops the surer one counts, as they may be a leap apart.
        places = np.arange(len(mono) * speed // HOP) / (2 * speed)
        before, after = (
            np.minimum(x(places), len(hz) - 1).astype(int) for x in (np.floor, np.ceil)
        )
        hz = hz[np.where(confidence[before] >= confidence[after], before, after)].astype(float)
        return hz / speed * (confidence[before] + confidence[after] >= 2 * VOICED)

    def track(first: int) -> np.ndarray:
        count = min(BLOCK_HOPS, hops - first) + 2 * CONTEXT_HOPS
        start = first - CONTEXT_HOPS
        block = source.read(round(start * hop), round((start + count) * hop))
        mono = resample(downmix(block), source.sample_rate, RATE, frames=count * HOP)
        hz = heard(mono, 1)
        if _has_bass(mono):  # the network hears it an octave up, if it is played twice as fast
            low_hz = heard(resample(mono, RATE, RATE // 2, frames=count * HOP // 2), 2)
            low_hz *= (low_hz > LOWEST_BASS_HZ) & (low_hz < BASS_HZ)
            low, usual = (_periodicity(mono, each) for each in (low_hz, hz))
            hz = np.where(low > np.maximum(usual + BETTER, PERIODIC), low_hz, hz)
        voiced = hz > 0
        fine_hz, power = _measured(mono, hz)
        pitch = to_pitch(np.where(voiced & (power > SILENT * power.max()), fine_hz, np.nan))
        level_db = 10 * np.log10(power * float(abs(block).max()) ** 2 + 1e-100)
        rows = [pitch, level_db, _periodicity(mono, fine_hz)]
        return np.array(rows, np.float32)[:, CONTEXT_HOPS:-CONTEXT_HOPS]

    blocks = task.map(track, range(0, hops, BLOCK_HOPS), share=0.5)
    pitch, level_db, periodicity = np.hstack(list(blocks))
    for gap in runs(np.isnan(pitch)):
        if gap.start > 0 and gap.stop < hops and gap.stop - gap.start <= LONGEST_GAP_HOPS:
            ends = pitch[gap.start - 1], pitch[gap.stop]
            pitch[gap] = np.linspace(*ends, gap.stop - gap.start + 2)[1:-1]
    return PitchTrack(pitch, level_db, periodicity)


def _has_bass(mono: np.ndarray) -> bool:
    cells = mono[: len(mono) // 64 * 64].reshape(-1, 64)
    return bool(np.square(cells.mean(axis=1)).mean() > BASS_SHARE * np.square(cells).mean())


def _weights() -> Path:
    """The package is not imported, since it would start onnxruntime with its telemetry on."""
    package = importlib.util.find_spec("swift_f0")
    if package is None or package.origin is None:
        raise TakesmithError("the package swift-f0 is missing; install Takesmith again")
    return Path(package.origin).with_name("model.onnx")


@compiled
def _measured(audio: np.ndarray, coarse_hz: np.ndarray) -> np.ndarray:
    """Rows of frequency and power. Each harmonic's frequency is found by reassignment."""
    found = np.zeros((2, len(coarse_hz)))
    sums = np.zeros((2, PITCH_HARMONICS), np.complex128)
    for index, hz in enumerate(coarse_hz):
        half = int(RATE * max(SHORTEST_WINDOW_S, WINDOW_PERIODS / hz if hz else 0) / 2)
        centre, harmonics = index * HOP, min(PITCH_HARMONICS, int(RATE / 2 / hz) if hz else 0)
        if centre < half or centre + half >= len(audio):
            continue
        sums[:] = 0
        power = 0.0
        carrier, carrier_step = 1 + 0j, np.exp(-2j * np.pi * hz / RATE)
        taper, taper_step = -1 + 0j, np.exp(1j * np.pi / half)
        for sample in audio[centre - half : centre + half]:
            windowed, sloped = sample * (1 + taper.real), -sample * taper.imag * np.pi / half
            power += windowed * sample
            turned = carrier
            for h in range(harmonics):
                sums[0, h] += windowed * turned
                sums[1, h] += sloped * turned
                turned *= carrier
            carrier, taper = carrier * carrier_step, taper * taper_step
        off, total = 0.0, 1e-30
        for h in range(harmonics):
            off -= (sums[1, h] * sums[0, h].conjugate()).imag / (h + 1)
            total += sums[0, h].real ** 2 + sums[0, h].imag ** 2
        off_hz = off / total * RATE / (2 * np.pi)
        found[0, index] = hz + off_hz if abs(off_hz) < MOST_REFINEMENT * hz else hz
        found[1, index] = power / (2 * half)
    return found


@compiled
def _periodicity(audio: np.ndarray, pitch_hz: np.ndarray) -> np.ndarray:
    """The correlation of the audio with itself one period later."""
    found = np.zeros(len(pitch_hz))
    for index, hz in enumerate(pitch_hz):
        period = RATE / hz if hz else 0.0
        whole, size = int(period), int(max(RATE * SHORTEST_WINDOW_S, period))
        first = index * HOP - (size + whole) // 2
        if not hz or first < 0 or first + size + whole >= len(audio):
            continue
        product = power = 1e-30
        for now in range(first, first + size):
            below, above = audio[now + whole], audio[now + whole + 1]
            later = below + (period - whole) * (above - below)
            product += 2 * audio[now] * later
            power += audio[now] ** 2 + later**2
        found[index] = product / (power + 1e-20)
    return found
