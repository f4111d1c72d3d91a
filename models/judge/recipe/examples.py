"""A scene as the judge meets it, with the right answers. The labels come from how it was mixed."""

from collections.abc import Callable

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from torch import Tensor

from takesmith.dsp.resample import resample
from takesmith.models.judge.events import Events
from takesmith.models.judge.heard import BINS, Channel, Heard, moment_frames
from takesmith.models.judge.judge import FACTS, PROPOSERS, STATES, moments_of
from takesmith.models.judge.proposals import low_end, tones
from takesmith.models.judge.recipe import scenes
from takesmith.models.judge.recipe.network import band_shapes, features
from takesmith.models.judge.recipe.programme import SOUNDS
from takesmith.models.judge.recipe.scenes import Scene, Scenes
from takesmith.models.training.corpus import Random

# "features" and "states" have a row for each moment. Each kind of event has rows of its first and
# last moment, its label, its weight, and its facts.
Example = dict[str, Tensor]
Verdicts = tuple[np.ndarray, np.ndarray]  # whether each event is damage, and what is at stake

UNKNOWN = np.nan
_NONE = np.zeros(0), np.zeros(0)
MOMENTS = {32: 0.04, 64: 0.08, 128: 0.18, 224: 0.3, 352: 0.24, 576: 0.16}  # 0.7 to 13 s
_MOST_EVENTS = 96  # of one kind in a scene
_FAINT_NOISE, _PLAIN_NOISE = 10 ** (-60 / 10), 10 ** (-47 / 10)
_SHAPES = band_shapes().numpy()
# Rumble is hardly heard, and is a kind of its own.
_HEARD = (_SHAPES > 0).T @ (1 / (1 + (5 / np.maximum(np.arange(BINS), 0.5)) ** 4))


def example(source: Scenes, rng: Random, focus: str = "") -> Example:
    """With a `focus`, it has only the states, or those and one kind of event. That is quicker."""
    count = int(rng.choice(list(MOMENTS), p=list(MOMENTS.values())))
    while True:
        scene = source.draw(rng, (count + count // 8) * 1024 + 12288, focus=focus)
        frames = count * moment_frames(scene.sample_rate)
        scene.audio, scene.parts = scene.audio[:frames], scene.parts[:, :frames]
        if len(scene.audio) == frames and scene.audio.any() and np.isfinite(scene.audio).all():
            return _labelled(scene, rng, focus)


def _labelled(scene: Scene, rng: Random, focus: str) -> Example:
    heard = Heard(scene.audio[None], scene.sample_rate)
    channel, step = heard.channels[0], moment_frames(scene.sample_rate)
    spectra, samples = channel.moments()
    result = {
        "features": features(torch.from_numpy(spectra), torch.from_numpy(samples)).half(),
        "states": torch.tensor(_states(scene, channel, spectra), dtype=torch.float16),
        "sound": torch.tensor(SOUNDS.index(scene.kind)),
    }
    events = {kind: Events.of([], width) for kind, width in FACTS.items()}
    events |= {kind: way.propose(channel) for kind, way in PROPOSERS.items() if focus in ("", kind)}
    if (
        focus in ("", "tones") and rng.random() < 0.2
    ):  # another channel, with other music, and mostly the same hum
        hum = scene.parts[scenes.HUM]
        other = np.roll(scene.audio - hum, rng.integers(len(hum))) + hum * (rng.random() < 0.8)
        heard = Heard(np.stack([scene.audio, other * np.float32(0.9)]), scene.sample_rate)
    if focus in ("", "tones"):
        events["tones"] = tones.propose(heard, expected="hum" in scene.faults or rng.random() < 0.5)
    for kind, found in events.items():
        labels, stakes = _VERDICTS[kind](scene, channel, found) if len(found.spans) else _NONE
        weights = np.nan_to_num(stakes + 0 * labels)
        rows = np.column_stack(
            [moments_of(found.spans, step, len(spectra)), labels, weights, found.facts]
        )
        rows = rng.permutation(rows[weights > 0])[:_MOST_EVENTS]
        rows[:, 3] /= max(1, len(rows) / 4) ** 0.5  # no one scene may dominate
        result[kind] = torch.tensor(rows, dtype=torch.float16)
    return result


def _states(scene: Scene, channel: Channel, spectra: np.ndarray) -> np.ndarray:
    parts, states = scene.parts / channel.peak, dict.fromkeys(STATES, np.zeros(len(spectra)))

    def by_moment(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(spectra), -1).mean(axis=1)

    def graded(values: np.ndarray, faint: float, plain: float) -> np.ndarray:
        return np.select([values <= faint, values > plain], [0, 1], UNKNOWN)

    if parts[scenes.NOISE].any():  # as much of it as the best mask could remove
        alone = Channel(parts[scenes.NOISE], scene.sample_rate, channel.own)
        noise, whole = (x @ _SHAPES for x in (alone.moments()[0] * alone.peak**2, spectra))
        removable = uniform_filter1d((noise * np.minimum(1, noise / (whole + 1e-20))) @ _HEARD, 43)
        states["noise"] = graded(removable / (whole @ _HEARD).mean(), _FAINT_NOISE, _PLAIN_NOISE)
    level = by_moment(np.square(channel.signal)) / channel.power
    lift = by_moment(scene.parts[scenes.DROPOUTS])
    states["dropout"] = np.where(
        (lift > 0.35) & (level > 3e-3), 1, graded(maximum_filter1d(lift, 3), 0, 1)
    )
    states["room"] = np.full(len(spectra), scene.room)
    for state, row, faint, plain in (
        ("hum", scenes.HUM, 0, 1e-4),
        ("clicks", scenes.CLICKS, 0, 1e-3),
    ):
        shares = maximum_filter1d(by_moment(np.square(parts[row])), 21) / channel.power
        states[state] = graded(shares, faint, plain)
    if "noise" in scene.faults:  # which may have lines and clicks of its own
        states |= {s: np.where(states[s] == 0, UNKNOWN, states[s]) for s in ("hum", "clicks")}
    states["clipping"] = graded(
        maximum_filter1d(by_moment(scene.parts[scenes.CLIPPED]), 21), 0, 0.003
    )
    return np.column_stack(list(states.values()))


def _sums(values: np.ndarray, spans: np.ndarray) -> np.ndarray:
    totals = np.r_[0, np.cumsum(values, dtype=float)]
    return np.diff(totals[spans.clip(0, len(values))])[:, 0]


def _clicks(scene: Scene, channel: Channel, found: Events) -> Verdicts:
    energy = np.asarray(found.details)["energy"] * len(channel.lanes) + 1e-20
    clicks, noise = np.square(scene.parts[[scenes.CLICKS, scenes.NOISE]] / channel.peak)
    is_click = _sums(clicks, found.spans) > 0.05 * energy
    # The edge of a gap or a splice, or a tick in the noise, is neither a click nor meant.
    edges = np.r_[scene.gaps.ravel(), scene.splices]
    beside = (found.spans[:, :1] - 64 < edges) & (edges < found.spans[:, 1:] + 64)
    in_noise = _sums(noise, found.spans)
    ticks = (in_noise > 0.3 * energy) & (in_noise > 3 * noise.mean() * np.diff(found.spans)[:, 0])
    labels = np.where(is_click, 1, np.where(beside.any(axis=1) | ticks, UNKNOWN, 0))
    stakes = np.clip(energy / channel.power, 0.003, 300) ** 0.3 / 3
    return labels, stakes * np.where(is_click | ("clicks" in scene.faults), 1, 2)


def _gaps(scene: Scene, channel: Channel, found: Events) -> Verdicts:
    starts, stops = found.spans.T[:, :, None]
    lost, ended = scene.gaps.T
    shared = np.minimum(stops, ended) - np.maximum(starts, lost)
    overlap = (shared / (np.maximum(stops, ended) - np.minimum(starts, lost))).max(
        axis=1, initial=0
    )
    within = (shared / (stops - starts)).max(axis=1, initial=0)
    labels = np.where(overlap > 0.6, 1, np.where(np.maximum(overlap, within) > 0.3, UNKNOWN, 0))
    around = found.spans + np.array([-256, 256])
    level = _sums(np.square(channel.signal), around) / (512 * channel.power)
    return labels, np.clip(level, 1e-3, 1) ** 0.2


def _clipping(scene: Scene, channel: Channel, found: Events) -> Verdicts:
    labels, stakes = np.zeros(len(found.spans)), np.ones(len(found.spans))
    clipped, signals = scene.parts[scenes.CLIPPED] > 0, {True: channel.signal}
    for index, (plateau, sign, _, tilt) in enumerate(found.details if clipped.any() else ()):
        if tilt and False not in signals:
            signals[False] = channel.signal + tilt.lost(channel.signal, scene.sample_rate)
        span = slice(*found.spans[index])
        heights = sign * signals[tilt is None][span]
        marked = (plateau.low <= heights) & (heights <= plateau.high)
        truth = clipped[span] & (heights > 0) & (heights <= plateau.high)
        if (both := (marked & truth).sum()) > 0.12 * marked.sum():
            labels[index] = 1 if both > 0.6 * truth.sum() else UNKNOWN
        if tilt and not scene.tilted:
            labels[index] = 0
    return labels, stakes


def _worth(removed: np.ndarray, unwanted: np.ndarray) -> float:
    """1 if taking it out brings the recording nearer to what was meant, and 0 if it harms."""
    share = float(removed @ unwanted / (removed @ removed + 1e-30))
    return 1 if share > 0.6 else 0 if share < 0.45 else UNKNOWN


def _tones(scene: Scene, channel: Channel, found: Events) -> Verdicts:
    unwanted = scene.parts[: scenes.DROPOUTS].sum(axis=0)
    fits = [tone.hum.waveform[0] for tone in found.details]
    shares = np.array([fit.var() for fit in fits]) / (channel.power * channel.peak**2)
    return np.array([_worth(fit, unwanted) for fit in fits]), np.clip(100 * shares, 1e-3, 3) ** 0.2


def _low_end(scene: Scene, channel: Channel, found: Events) -> Verdicts:
    both = np.stack([scene.audio, scene.parts[: scenes.DROPOUTS].sum(axis=0)])
    whole, unwanted = resample(both, scene.sample_rate, low_end.RATE)
    removed = low_end.below(whole[None], np.array([found.details[0].cutoff_hz]))[0]
    return np.array([_worth(removed, unwanted)]), np.ones(1)


_VERDICTS: dict[str, Callable[[Scene, Channel, Events], Verdicts]] = {
    "clicks": _clicks,
    "gaps": _gaps,
    "clipping": _clipping,
    "tones": _tones,
    "low_end": _low_end,
}
