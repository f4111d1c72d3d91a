"""The adaptive click limiter of Delgado Castro (2010)."""

from collections.abc import Iterator

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.parameters import Flag, Integer, Number
from takesmith.processor import Restorer
from takesmith.restoration.wavelet_bands import Bands, PerBand
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

REACHES_A_BLOCK = 32


@compiled
def limit(
    band: np.ndarray,
    first: int,
    history: np.ndarray,
    scale: float,
    refresh: int,
    factor: float,
    boost: float,
    cut: float,
    store_raw: bool,
) -> float:
    """Limits coefficients `first` onwards in place. Updates `history` and returns the new scale."""
    for i in range(len(band)):
        value, bound, k = band[i], factor * scale, first + i
        if abs(value) > bound > 0:  # after digital silence there is no scale to judge by
            band[i] = np.sign(value) * cut * bound
            history[k % len(history)] = value if store_raw else band[i]
        else:
            band[i] = history[k % len(history)] = boost * value
        if (k + 2) % refresh == 0:
            mean = history.mean()
            squares = 0.0
            for held in history:
                squares += (held - mean) ** 2
            scale = np.sqrt(squares / max(1, len(history) - 1))
    return scale


class WaveletDeclick(Restorer):
    """Limits wavelet coefficients that stand out from their band's recent past.

    From A. Delgado Castro, Restauración de grabaciones de audio antiguas mediante el método de
    recorte de coeficientes en el dominio wavelet, Universidad de Costa Rica, 2010. It cannot
    tell a click from an attack, and its enhancement makes everything else louder.

    >>> audio = np.random.default_rng(0).normal(0, 0.01, 44100)
    >>> audio[30000] = 1
    >>> bool(WaveletDeclick()(audio, 44100)[30000] < 0.3)
    True
    """

    published = True
    factors = PerBand(
        "2", 1, 100, help="Standard deviations that make a click: one number, or nine for D1 to A8."
    )
    enhancement_percent = Number(20.0, 0, 50, unit="%", help="Boost of all that is not a click.")
    attenuation_percent = Number(
        20.0, 0, 100, unit="%", help="How far under the limit a click goes."
    )
    history = Integer(200, 8, 5000, help="Coefficients from which each band's level is judged.")
    refresh = Integer(7, 1, 200, help="Coefficients between updates of that level.")
    spare_attacks = Flag(True, help="Let clicks raise the limit, as attacks must.")
    silenced_bands = Integer(0, 0, 4, help="Top bands to remove; 2 keeps a 78's 5.5 kHz.")

    def study(self, source: Source, task: Task) -> Plan:
        blocks = self._limited(source, task.portion(0.9))
        return Plan.reading(task.spool(blocks, source.sample_rate, source.channels))

    def _limited(self, source: Source, task: Task) -> Iterator[Audio]:
        """Blocks in order, as the limiter has memory. The result equals one whole transform's."""
        bands = Bands(source.sample_rate)
        size, factors = REACHES_A_BLOCK * bands.reach, bands.spread(self.factors)
        states: dict[tuple[int, int], tuple[np.ndarray, float]] = {}
        for start in range(0, source.frames, size):
            task.advance(start / source.frames)
            origin = max(0, start - bands.reach)
            audio = source.read(origin, min(start + size + bands.reach, source.frames))
            coefficients = bands.forward(audio)
            for index, (band, step) in enumerate(zip(coefficients, bands.steps, strict=True)):
                if bands.numbers[index] <= self.silenced_bands:
                    band[:] = 0
                    continue
                for channel, row in enumerate(band):
                    history, scale = states.get((index, channel)) or self._first_state(row)
                    # The next block resumes at `end`; what follows it is limited on a copy.
                    begin, end = (start - origin) // step, (start + size - origin) // step
                    scale = self._limit(
                        row[begin:end], start // step, history, scale, factors[index]
                    )
                    states[index, channel] = history, scale
                    self._limit(
                        row[end:], (start + size) // step, history.copy(), scale, factors[index]
                    )
            yield bands.inverse(coefficients, audio.shape[1])[:, start - origin :][:, :size]

    def _first_state(self, row: np.ndarray) -> tuple[np.ndarray, float]:
        history = row[: self.history].copy()
        return history, float(history.std(ddof=1))

    def _limit(
        self, row: np.ndarray, first: int, history: np.ndarray, scale: float, factor: float
    ) -> float:
        boost, cut = 1 + self.enhancement_percent / 100, 1 - self.attenuation_percent / 100
        return limit(
            row, first, history, scale, self.refresh, factor, boost, cut, self.spare_attacks
        )
