"""Molina's dissonance correction: partials freed of beats and snapped to a harmonic grid.

Where we depart from the source:

- The peaks are subtracted three times, as once leaves much of each beating pair in the residual.
- Tracks on one grid line become one oscillator, since they could cancel.
- Partials beyond `max_shift_cents` stay, or a missed note's would be dragged to another's.
- The envelope skips maxima 3 dB below both neighbours, which three beating tones have.
- Alignment uses a circular mean, since a plain one fails near a quarter tone.
- Named notes stand for their tempered pitches, as a measured one can lie nearer the wrong degree.
- The just minor second is 16/15, which is printed upside down.
- Channels share one grid, and long audio is cut into pieces of at most 20 s.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from takesmith.dsp import sinusoids
from takesmith.dsp.pitches import to_hz, to_pitch
from takesmith.dsp.stft import size_at_rate, window
from takesmith.parameters import Choice, Integer, Number
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task
from takesmith.tuning.retuner import Retuner
from takesmith.tuning.targets.scales import Scale, built_in, common_offset, nearest_of

HOP = 2048  # at 44.1 kHz; the FFT is four hops long
WINDOW_SHARE = 8000 / 8192  # of the FFT
# A track goes on through a peak this near in pitch and level, after a gap of up to this long.
TRACK_SEMITONES, TRACK_DB, TRACK_GAP_S = 0.2, 20, 0.7
MOST_FUNDAMENTALS = 5
OCTAVE_TOLERANCE_CENTS = 50
HIGHEST_FUNDAMENTAL_CENTS = 4800  # above the bass
SUBTRACTIONS = 3  # see `_residual`
PIECE_S = 20  # the method is for one chord: longer audio is taken in pieces
JOIN_S = 0.05


@dataclass
class Track:
    """One partial, with a steady frequency."""

    first: int
    amplitude: np.ndarray  # for each frame from `first` on
    hz: float
    phase: float

    @property
    def weight(self) -> float:
        return float(self.amplitude.max() * len(self.amplitude))


class SinusoidalRetune(Retuner):
    """Tunes one sustained chord by resynthesising its partials on the harmonics of a tuned one.

    Vibrato, beats and inharmonicity are lost; `Retune` keeps them, and follows chord changes.

    E. Molina Martínez, "Herramienta software para la corrección de disonancias en música
    polifónica", Universidad de Málaga, 2012.

    >>> flat_a = np.sin(2 * np.pi * 434 * np.arange(88200) / 44100) / 2
    >>> tuned = SinusoidalRetune(notes="A4")(flat_a, 44100)
    >>> int(abs(np.fft.rfft(tuned)).argmax()) / 2
    440.0
    """

    published = True
    scale = Choice("chromatic", ("chromatic", "triad"), help="The degrees above the bass.")
    max_shift_cents = Number(100.0, 0, 300, unit="cents", help="Partials further off stay put.")
    max_peaks = Integer(30, 1, 200, help="Spectral peaks kept in each frame.")
    harmonics = Integer(30, 1, 100, help="Grid lines for each fundamental.")
    min_track_ms = Number(500.0, 100, 2000, unit="ms", help="Shorter partials are dropped.")
    peak_threshold_db = Number(-80.0, -140, -20, unit="dB", help="Weaker peaks are ignored.")

    def study(self, source: Source, task: Task) -> Plan:
        rate, guide = source.sample_rate, self.score(source)
        hop = size_at_rate(HOP, rate)
        count = -(-source.frames // round(PIECE_S * rate))
        piece, join = -(-source.frames // count), round(JOIN_S * rate)
        context = 4 * hop + join

        def corrected(start: int) -> Audio:
            times = start / rate, (start + piece) / rate
            meant = {n.pitch for n in guide or () if n.start_s < times[1] and n.end_s > times[0]}
            block = source.read(start - context, start + piece + context)
            if guide is None or meant:
                block = self._correct(block, rate, hop, sorted(meant))
            return block[:, context : context + piece + join]

        def joined() -> Iterator[Audio]:
            fade, tail = np.linspace(0, 1, join, dtype=np.float32), None
            for block in task.map(corrected, range(0, source.frames, piece), share=0.9):
                if tail is not None:
                    block = np.hstack([tail + fade * (block[:, :join] - tail), block[:, join:]])
                tail = block[:, piece:]
                yield block[:, :piece]

        summary = f"Partials snapped to a grid on the {self.tuning} {self.scale} scale."
        result = task.spool(joined(), rate, source.channels)
        return Plan.reading(result, findings={"summary": summary, "notes": []})

    def _correct(self, audio: Audio, rate: float, hop: int, meant: Sequence[int]) -> Audio:
        analyses = [self._analyse(channel, rate, hop) for channel in audio]
        tracks = [track for found, _ in analyses for track in found]
        if not tracks:
            return audio
        self._tune(tracks, meant)
        length = audio.shape[-1]
        return np.stack([rest + _played(found, rate, hop, length) for found, rest in analyses])

    def _analyse(self, samples: Audio, rate: float, hop: int) -> tuple[list[Track], Audio]:
        """One channel's tracks, and the residual that no peak explains."""
        peaks = self._peaks(samples, rate, hop)
        numbers = sinusoids.track(
            peaks,
            reach_ratio=2 ** (TRACK_SEMITONES / 12) - 1,
            reach_db=TRACK_DB,
            gap_frames=int(TRACK_GAP_S * rate / hop) - 1,
            shortest_frames=round(self.min_track_ms / 1000 * rate / hop),
        )
        tracks = []
        for number in np.unique(numbers[numbers >= 0]):
            frames, _ = points = np.nonzero(numbers == number)
            level = np.log(peaks.amplitude[points])
            level = np.interp(np.arange(frames[0], frames[-1] + 1), frames, level)
            hz, phase = peaks.hz[points].mean(), peaks.phase[points][0]
            tracks.append(Track(frames[0], without_beats(np.exp(level)), hz, phase))
        return tracks, self._residual(samples, peaks, rate, hop)

    def _residual(self, samples: Audio, peaks: sinusoids.Peaks, rate: float, hop: int) -> Audio:
        """One subtraction leaves much of a beating pair behind, still out of tune: so repeat it."""
        for done in range(SUBTRACTIONS):
            left = self._peaks(samples, rate, hop) if done else peaks
            apart = abs(left.hz[..., None] - peaks.hz[:, None]).min(-1)
            left = left.where(apart < sinusoids.LOBE_BINS * rate / (4 * hop))
            model = sinusoids.synthesise(left, rate, hop=hop, length=len(samples), triangular=False)
            samples = samples - model
        return samples

    def _peaks(self, samples: Audio, rate: float, hop: int) -> sinusoids.Peaks:
        return sinusoids.find_peaks(
            samples,
            rate,
            taper=window("blackmanharris", 2 * round(2 * hop * WINDOW_SHARE)),
            size=4 * hop,
            hop=hop,
            threshold_db=self.peak_threshold_db,
            most=self.max_peaks,
        )

    def _tune(self, tracks: list[Track], meant: Sequence[int]) -> None:
        measured = np.array([track.hz for track in tracks])
        weights = np.array([track.weight for track in tracks])
        reference = self.reference_hz or 440 * 2 ** (
            common_offset(to_pitch(measured), weights) / 12
        )
        found = to_hz(meant, reference) if meant else find_fundamentals(measured, weights)
        tuned = tune_fundamentals(found, built_in(self.scale, self.tuning))
        hz = snap(measured, harmonic_grid(tuned, self.harmonics), self.max_shift_cents)
        hz *= 2 ** (-common_offset(to_pitch(hz, reference), weights) / 12)
        for track, target in zip(tracks, hz, strict=True):
            track.hz = target**self.amount * track.hz ** (1 - self.amount)


def without_beats(amplitude: np.ndarray) -> np.ndarray:
    """After the attack, a line in dB through the envelope's successive maxima."""
    level = np.log(amplitude)
    padded = np.pad(level, 1, constant_values=-np.inf)
    maxima = np.flatnonzero((level >= padded[:-2]) & (level >= padded[2:]))
    maxima = maxima[np.argmax(amplitude[maxima] >= amplitude.max() / 2) :]
    # Three beating tones have lesser maxima between the true ones.
    heights = np.pad(level[maxima], 1, constant_values=-np.inf)
    maxima = maxima[heights[1:-1] > np.minimum(heights[:-2], heights[2:]) - np.log(2) / 2]
    line = np.interp(np.arange(len(level)), maxima, level[maxima], left=-np.inf, right=-np.inf)
    return np.exp(np.maximum(level, line))


def find_fundamentals(hz: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weightiest partials. Of two that are octaves apart, the lower one."""
    taken: list[float] = []
    for candidate in hz[np.argsort(-weights)]:
        octaves = np.log2(candidate / np.array(taken))
        repeats = np.flatnonzero(abs(octaves - octaves.round()) < OCTAVE_TOLERANCE_CENTS / 1200)
        if not len(repeats):
            taken.append(candidate)
        elif octaves[repeats[0]] < -0.5:
            taken[repeats[0]] = candidate
        if len(taken) == MOST_FUNDAMENTALS:
            break
    return np.sort(taken)


def tune_fundamentals(hz: np.ndarray, scale: Scale) -> np.ndarray:
    """Each at the nearest degree above the lowest. Those over four octaves above it stay."""
    cents = 1200 * np.log2(hz / hz.min())
    tuned = np.where(cents > HIGHEST_FUNDAMENTAL_CENTS, cents, scale.nearest(cents))
    return hz.min() * 2 ** (tuned / 1200)


def harmonic_grid(fundamentals: np.ndarray, harmonics: int) -> np.ndarray:
    """Every harmonic of every fundamental, ascending. Lines within a cent count as one."""
    lines = np.sort(np.outer(fundamentals, np.arange(1, harmonics + 1)), axis=None)
    return lines[np.diff(1200 * np.log2(lines), prepend=-np.inf) > 1]


def snap(hz: np.ndarray, grid: np.ndarray, max_shift_cents: float) -> np.ndarray:
    """Each frequency on its nearest line, unless that is too far or it lies above the grid."""
    lines = np.exp(nearest_of(np.log(grid), np.log(hz)))
    stays = (hz > grid[-1]) | (abs(1200 * np.log2(lines / hz)) > max_shift_cents)
    return np.where(stays, hz, lines)


def _played(tracks: list[Track], rate: float, hop: int, length: int) -> Audio:
    """Tracks on one line become one oscillator with their summed power, so none cancel."""
    lines, columns = np.unique([track.hz for track in tracks], return_inverse=True)
    frames = np.arange(-(-length // hop) + 1)
    power, phase = np.zeros((2, len(frames), len(lines)))
    for track, column in zip(tracks, columns, strict=True):
        if not power[:, column].any():
            phase[:, column] = (
                track.phase + 2 * np.pi * track.hz * (frames - track.first) * hop / rate
            )
        power[track.first : track.first + len(track.amplitude), column] += track.amplitude**2
    peaks = sinusoids.Peaks(np.tile(lines, (len(frames), 1)), np.sqrt(power), phase)
    return sinusoids.synthesise(peaks, rate, hop=hop, length=length, triangular=False)
