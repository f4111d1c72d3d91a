"""The spectrum of a noise, kept so that it can be removed from other recordings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from takesmith.arrays import as_source
from takesmith.dsp.stft import Stft, size_at_rate
from takesmith.errors import TakesmithError
from takesmith.models.denoiser import bands
from takesmith.models.denoiser.bands import BANDS, FINE_BANDS, RATIO
from takesmith.parameters import Span
from takesmith.source import MAX_CHANNELS, Excerpt, Source

VERSION = 1
LEVELS_DB = (-600.0, 800.0)  # wider than anything float32 audio can hold
MOST_POINTS = 8192

_LEARNED_FRAMES = 1000  # of a long noise, only this many are read
_REGION = Span(help="")
_REGION.name = "region"


def transforms(sample_rate: float) -> tuple[Stft, Stft]:
    """The long and the short analysis of `models.denoiser.bands` at a rate."""
    size = size_at_rate(bands.LONG, sample_rate)
    return bands.SineStft(size), bands.SineStft(size // RATIO)


def band_centres_hz(sample_rate: float) -> np.ndarray:
    """The bands that lie below half the rate."""
    short = transforms(sample_rate)[1]
    sizes = bands.widths_within(BANDS, short.bins)
    return (np.cumsum(sizes) - sizes / 2) * sample_rate / short.size


def channel_groups(channels: int) -> list[slice]:
    """Channels 1 and 2, 3 and 4, and so on. An odd last one stands alone."""
    return [slice(first, min(first + 2, channels)) for first in range(0, channels, 2)]


def covariance(spectra: np.ndarray, count: int) -> np.ndarray:
    """(1 or 2, frames, bins) to band powers and cross powers, (1 or 2, 1 or 2, frames, count)."""
    own = bands.band_power(spectra, count)
    if len(spectra) == 1:
        return own[None]
    cross = (bands.band_power(spectra[0] + spectra[1], count) - own[0] - own[1]) / 2
    return np.array([[own[0], cross], [cross, own[1]]])


def region_of(source: Source, region: tuple[float, float]) -> Source:
    start, stop = (round(seconds * source.sample_rate) for seconds in region)
    if start >= source.frames:
        raise TakesmithError(
            f"the noise region starts at {region[0]:g} s, but the audio lasts only "
            f"{source.frames / source.sample_rate:.2f} s; choose a region inside it"
        )
    return Excerpt(source, start, min(stop, source.frames))


@dataclass(frozen=True, repr=False)
class NoisePrint:
    """A noise's power spectral density, usable at any sample rate and channel count.

    `levels_db` has a row for each channel, in dB of full scale per hertz, at `frequencies_hz`.
    `correlations` has a row for each pair of channels.

    >>> import numpy as np
    >>> hiss = np.random.default_rng(0).normal(0, 0.01, 44100)
    >>> saved = NoisePrint.learn(hiss, 44100).to_dict()
    >>> round(NoisePrint.from_dict(saved).level_db)
    -40
    """

    frequencies_hz: tuple[float, ...]
    levels_db: tuple[tuple[float, ...], ...]
    correlations: tuple[tuple[float, ...], ...]

    def __repr__(self) -> str:
        return f"<NoisePrint of {len(self.levels_db)} channel(s) at {self.level_db:.1f} dBFS>"

    @classmethod
    def learn(
        cls,
        audio: Source | ArrayLike,
        sample_rate: float | None = None,
        *,
        region: tuple[float, float] | str | None = None,
    ) -> Self:
        """Measures audio that is noise alone, or the `region` of it, in seconds, that is."""
        source = as_source(audio, sample_rate)
        if span := _REGION.check(region):
            source = region_of(source, span)
        long, short = transforms(source.sample_rate)
        stft, count = (long, FINE_BANDS) if source.frames > 4 * long.size else (short, BANDS)
        if source.frames < stft.size:
            raise TakesmithError("the noise is too short to learn from; give 0.05 s or more")
        hop = max(stft.hop, source.frames // _LEARNED_FRAMES)
        groups = channel_groups(source.channels)
        totals = [np.zeros((g.stop - g.start, g.stop - g.start, count)) for g in groups]
        sounding = 0
        for start in range(0, source.frames - stft.size + 1, hop):
            frame = source.read(start, start + stft.size)
            if not frame.reshape(len(frame), 4, -1).any(axis=(0, 2)).all():
                continue  # digital silence would dilute the mean
            sounding, peak = sounding + 1, abs(frame).max()
            spectra = stft.forward_unpadded(frame / peak)
            for total, group in zip(totals, groups, strict=True):
                total += covariance(spectra[group], count)[:, :, 0] * np.float64(peak) ** 2
        if not sounding:
            raise TakesmithError("the noise is digital silence; choose a stretch with noise in it")
        means = [bands.pool(total, count // BANDS) / sounding for total in totals]
        return cls.from_covariances(means, source.sample_rate)

    @classmethod
    def from_covariances(cls, groups: list[np.ndarray], sample_rate: float) -> Self:
        """From the (n, n, BANDS) band powers of each of `channel_groups`."""
        centres = band_centres_hz(sample_rate)
        levels, correlations = [], []
        for group in groups:
            own = np.maximum(np.diagonal(group).T, 1e-50, dtype=float)[:, : len(centres)]
            levels += list(10 * np.log10(own / (sample_rate / 2)))
            if len(own) == 2:
                cross = group[0, 1, : len(centres)]
                correlations.append((cross / np.sqrt(own[0] * own[1])).clip(-1, 1))
        return cls(_rounded(centres, 2), _rounded(levels, 2), _rounded(correlations, 5))

    @property
    def level_db(self) -> float:
        """The noise's RMS level in dB of full scale, over all channels."""
        density = np.mean(10 ** (np.array(self.levels_db) / 10), axis=0)
        widths = np.gradient(self.frequencies_hz)
        if len(widths) > 2:  # the last band takes all the rest, so its centre lies far out
            gap = self.frequencies_hz[-1] - self.frequencies_hz[-2]
            widths[-2] = min(widths[-3], gap)
            widths[-1] = 2 * gap - widths[-2]
        return 10 * math.log10(density @ widths)

    def power(self, frequencies_hz: np.ndarray, sample_rate: float, channels: int) -> np.ndarray:
        """(channels, frequencies), on the scale where white noise reads its variance.

        A print with another number of channels gives each its mean.
        """
        known = 10 ** (np.array(self.levels_db) / 10) * sample_rate / 2
        # Between decibels, a tone would lose most of its power.
        power = np.array([np.interp(frequencies_hz, self.frequencies_hz, row) for row in known])
        return power if len(power) == channels else np.tile(power.mean(axis=0), (channels, 1))

    def covariance(
        self, frequencies_hz: np.ndarray, sample_rate: float, channels: int, pair: slice
    ) -> np.ndarray:
        """`power` and cross power of one of `channel_groups`. NaN above the print's range."""
        power = self.power(frequencies_hz, sample_rate, channels)[pair]
        matrix = np.eye(len(power))[..., None] * power
        if len(power) == 2 and len(self.levels_db) == channels:
            known = self.correlations[pair.start // 2]
            correlation = np.interp(frequencies_hz, self.frequencies_hz, known)
            matrix[0, 1] = matrix[1, 0] = correlation * np.sqrt(power.prod(axis=0))
        return np.where(frequencies_hz < 1.04 * self.frequencies_hz[-1], matrix, np.nan)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return {
            "version": VERSION,
            "frequencies_hz": list(self.frequencies_hz),
            "levels_db": [list(row) for row in self.levels_db],
            "correlations": [list(row) for row in self.correlations],
        }

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """The inverse of `to_dict`. Anything else raises a TakesmithError that says why."""
        version = data.get("version") if isinstance(data, Mapping) else None
        if type(version) is not int or version < 1:
            raise _damaged("it has no version")
        if version > VERSION:
            raise TakesmithError("this noise print is from a newer Takesmith; upgrade to use it")
        keys = ("version", "frequencies_hz", "levels_db", "correlations")
        if set(data) != set(keys):
            raise _damaged(f"it must hold exactly {', '.join(keys)}")
        frequencies = _numbers(data["frequencies_hz"], "frequencies_hz", (0, 1e6))
        if not 2 <= len(frequencies) <= MOST_POINTS or np.diff(frequencies).min() < 1e-3:
            raise _damaged(f"frequencies_hz must be 2 to {MOST_POINTS} rising values")
        levels = _rows(data["levels_db"], "levels_db", len(frequencies), LEVELS_DB)
        correlations = _rows(data["correlations"], "correlations", len(frequencies), (-1, 1))
        if not levels or len(correlations) != len(levels) // 2:
            raise _damaged("it needs levels_db for each channel and correlations for each pair")
        return cls(frequencies, levels, correlations)


def _rounded(values: Any, decimals: int) -> Any:
    items = np.round(values, decimals).tolist()
    return tuple(tuple(item) if isinstance(item, list) else item for item in items)


def _damaged(cause: str) -> TakesmithError:
    return TakesmithError(f"not a usable noise print: {cause}; save it again from the noise")


def _numbers(values: Any, name: str, limits: tuple[float, float]) -> tuple[float, ...]:
    low, high = limits
    if isinstance(values, list) and all(
        type(value) in (int, float) and low <= value <= high for value in values
    ):
        return tuple(map(float, values))
    raise _damaged(f"{name} must hold numbers from {low:g} to {high:g}")


def _rows(
    rows: Any, name: str, length: int, limits: tuple[float, float]
) -> tuple[tuple[float, ...], ...]:
    if not isinstance(rows, list) or len(rows) > MAX_CHANNELS:
        raise _damaged(f"{name} must be a list of at most {MAX_CHANNELS} rows")
    checked = tuple(_numbers(row, name, limits) for row in rows)
    if any(len(row) != length for row in checked):
        raise _damaged(f"each row of {name} must have one value for each frequency")
    return checked
