"""Studies a recording's noise, in bounded memory, on the axes that suit its stereo image."""

from dataclasses import dataclass

import numpy as np

from takesmith.dsp.stft import Stft
from takesmith.models.denoiser import bands
from takesmith.models.denoiser.bands import BANDS, FINE_BANDS, RATIO
from takesmith.models.denoiser.release1.noise import NOTHING, NoiseEstimate, estimate_noise
from takesmith.restoration.noise.noise_print import (
    NoisePrint,
    band_centres_hz,
    channel_groups,
    covariance,
    transforms,
)
from takesmith.source import Audio, Source
from takesmith.task import Task

STRETCH = 24  # long frames, 2.2 s: a long recording is sampled in stretches
EVEN_STRETCHES, QUIET_STRETCHES = 28, 8
UNEQUAL_NOISE_DB = 6


@dataclass(eq=False)
class Axis:
    """One signal to denoise: a channel, or a mix of a pair."""

    weights: np.ndarray  # a unit vector over the group's channels
    estimate: NoiseEstimate
    noise: np.ndarray  # (BANDS,): the estimate, or what the user's print says


@dataclass
class Group:
    """One channel or a pair, with the axes that carry any sound, the strongest first."""

    channels: slice
    axes: list[Axis]

    @property
    def rotation(self) -> np.ndarray:
        shape = (len(self.axes), self.channels.stop - self.channels.start)
        return np.array([axis.weights for axis in self.axes], np.float32).reshape(shape)


@dataclass
class Survey:
    groups: list[Group]
    gain: float  # all powers here are those of the input times this
    sample_rate: float
    level_db: float  # the recording's RMS level

    @property
    def axes(self) -> list[Axis]:
        return [axis for group in self.groups for axis in group.axes]

    def noise_print(self) -> NoisePrint:
        covariances = []
        for group in self.groups:
            noise = np.reshape([axis.noise for axis in group.axes], (-1, BANDS)).astype(float)
            rotation = group.rotation
            covariances.append(np.einsum("ai,aj,ab->ijb", rotation, rotation, noise) / self.gain**2)
        return NoisePrint.from_covariances(covariances, self.sample_rate)


def survey(source: Source, task: Task, given: NoisePrint | None = None) -> Survey | None:
    """The noise on each axis, or None for digital silence."""
    long, _ = transforms(source.sample_rate)
    energy = _hop_energies(source, task, long.hop)
    if not energy.any():
        return None
    mean_square = energy.sum() / (source.frames * source.channels)
    gain = float(2 ** -np.round(np.log2(mean_square) / 2))
    starts = _stretches(energy, source.channels) * long.hop
    groups = []
    for index, channels in enumerate(chosen := channel_groups(source.channels)):

        def powers(start: int, channels: slice = channels) -> np.ndarray:
            stop = min(start + (STRETCH + 1) * long.hop, source.frames)
            return _powers(source.read(start, stop)[channels] * np.float32(gain), long)

        parts = task.map(powers, starts.tolist(), share=0.05 / len(chosen))
        groups.append(Group(channels, _axes(np.concatenate(list(parts), axis=2))))
        if given:
            _apply_print(given, groups[-1], index, source, gain)
    return Survey(groups, gain, source.sample_rate, 10 * np.log10(mean_square))


def _hop_energies(source: Source, task: Task, hop: int) -> np.ndarray:
    def energies(block: Audio, start: int) -> np.ndarray:
        hops = block.reshape(len(block), -1, hop)
        return np.einsum("chs,chs->h", hops, hops).astype(float)

    return np.concatenate(list(task.scan(source, energies, align=hop, share=0.05)))


def _stretches(energy: np.ndarray, channels: int) -> np.ndarray:
    """The first hop of each stretch to study: all, or an even spread and the quietest."""
    count = max(1, (len(energy) - 3) // STRETCH + 1)
    hops = np.zeros(count * STRETCH)
    hops[: len(energy)] = energy[: len(hops)]
    fours = hops.reshape(count, -1, 4)
    sounding = np.flatnonzero(fours.any(axis=(1, 2)))
    thinning = max(1, channels // 8)  # so that memory does not grow with the channels either
    if len(sounding) <= (EVEN_STRETCHES + QUIET_STRETCHES) // thinning:
        return STRETCH * (sounding if len(sounding) else np.array([count - 1]))
    even = np.linspace(0, len(sounding) - 1, EVEN_STRETCHES // thinning).astype(int)
    quietest = np.where(fours.all(axis=2), fours.sum(axis=2), np.inf).min(axis=1)[sounding]
    quiet = np.argsort(quietest, kind="stable")[: QUIET_STRETCHES // thinning]
    return STRETCH * sounding[np.union1d(even, quiet)]


def _powers(audio: Audio, long: Stft) -> np.ndarray:
    spectra = long.forward_unpadded(audio) if audio.shape[1] >= long.size else long.forward(audio)
    return covariance(spectra, FINE_BANDS)


def _axes(powers: np.ndarray) -> list[Axis]:
    """A pair's principal axes, on which a panned source keeps its place whatever the gains."""
    total = bands.mean_power(powers).sum(axis=-1, dtype=float)
    energies, directions = np.linalg.eigh(total)
    rotation = directions.T[energies > 1e-6 * energies[-1]][::-1]
    if len(total) == 2 and _unequal_noise(powers):  # mixing would spread one channel's noise
        rotation = np.eye(2)[np.argsort(-total.diagonal())]
    axes = []
    for weights in rotation:
        mixing = np.outer(weights, weights).astype(np.float32)
        fine = np.maximum(np.einsum("ij,ijtb->tb", mixing, powers), 0)
        if bands.mean_power(fine).mean() > 1e-20:
            estimate = estimate_noise(fine)
            axes.append(Axis(weights, estimate, estimate.power))
    return axes


def _unequal_noise(powers: np.ndarray) -> bool:
    left, right = (
        bands.quantiles(bands.pool(powers[c, c], 8 * RATIO), (0.2,))[0] + 1e-30 for c in (0, 1)
    )
    heard = np.maximum(left, right) > 1e-20
    ratios_db = 10 * (np.log10(left[heard]) - np.log10(right[heard]))
    return bool(heard.any() and abs(np.sort(ratios_db)[len(ratios_db) // 2]) > UNEQUAL_NOISE_DB)


def _apply_print(given: NoisePrint, group: Group, index: int, source: Source, gain: float) -> None:
    """Puts the print in place of the estimates, up to its highest frequency."""
    centres = band_centres_hz(source.sample_rate)
    centres = centres[centres < 1.04 * given.frequencies_hz[-1]]
    power = given.power(centres, source.sample_rate, source.channels)[group.channels] * gain**2
    floors = [np.exp(np.log(axis.noise).mean()) for axis in group.axes]
    for axis, floor in zip(group.axes, floors, strict=True):
        noise = axis.weights**2 @ power
        if len(power) == 2 and len(given.levels_db) == source.channels:
            correlation = np.interp(centres, given.frequencies_hz, given.correlations[index])
            noise += 2 * axis.weights.prod() * correlation * np.sqrt(power.prod(axis=0))
        elif axis.weights.all():  # the print cannot say how a pair shares its noise
            noise = power.sum(axis=0) * floor / sum(floors)
        least = NOTHING * bands.mean_power(axis.estimate.frames).mean()
        axis.noise = axis.noise.copy()
        axis.noise[: len(centres)] = noise.clip(least, 1e12)
