"""Recordings with no damage, one kind or several, and what may have happened to them since."""

import io
from dataclasses import dataclass

import numpy as np
import soundfile
import soxr
from scipy import signal

from takesmith.models.click_judge.recipe.clicks import Disc
from takesmith.models.denoiser.recipe.scenes import MusicScenes
from takesmith.models.judge.recipe import damage
from takesmith.models.judge.recipe.damage import under_db
from takesmith.models.judge.recipe.programme import Programme, programme
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, by_odds
from takesmith.models.training.meant.parts import Roles
from takesmith.models.training.meant.shaping import between

# How often a damaged scene has each fault. It has one at least.
_FAULTS = {"noise": 0.3, "hum": 0.22, "clicks": 0.2, "low_end": 0.11}
_FAULTS |= {"dropouts": 0.06, "clipping": 0.24, "gaps": 0.22}
_FOCUSED = {
    "states": {"noise": 0.5, "dropouts": 0.2, "hum": 0.14, "clipping": 0.14, "gaps": 0.04},
    "clipping": {"clipping": 0.8, "noise": 0.15, "hum": 0.05, "clicks": 0.1, "gaps": 0.03},
    "tones": {"hum": 0.8},
    "low_end": {"low_end": 0.7, "clipping": 0.35},
    "clicks": {"clicks": 0.8, "hum": 0.05, "clipping": 0.1, "gaps": 0.03},
    "gaps": {"gaps": 0.7, "noise": 0.15, "hum": 0.05, "clicks": 0.05, "clipping": 0.1},
}
# And more of what is most like them.
_RIVALS = {
    "states": ("click track", "shaker", "held note", "stuttered", "chopped"),
    "clipping": ("driven", "synthesiser", "synthesiser", "tones", "tones"),
    "tones": (*("held note",) * 4, "bass drum", "bass drum", "tones"),
    "low_end": ("synthesiser", "synthesiser", "driven", "bass drum", "tones", "tones"),
    "clicks": ("click track", "click track", "scraper", "tones", "tones", "tones"),
    "gaps": ("chopped", "chopped", "gated", "gated", "stuttered", *("synthesiser",) * 3, "tones"),
}
_NOISES = ("steady",) * 5 + ("surroundings",) * 3 + ("spliced", "arrives", "pulsing", "drifting")
_RATES = {44100: 66, 48000: 14, 22050: 6, 16000: 4, 8000: 3, 32000: 2, 96000: 4, 11025: 1}
_CLEAN_SHARE = 0.36
_BARE = {"states": 0.14, "tones": 0.25}  # the share with no programme, if it is not a tenth
NOISE, HUM, CLICKS, LOW_END, DROPOUTS, CLIPPED = range(6)  # the rows of a scene's `parts`


@dataclass
class Scene:
    kind: str
    faults: set[str]
    room: float
    audio: Audio
    parts: np.ndarray  # what was added, then marks of 0 to 1
    gaps: np.ndarray
    splices: np.ndarray
    sample_rate: int = SAMPLE_RATE
    tilted: bool = False

    def convert(self, sample_rate: int) -> None:
        ratio = sample_rate / self.sample_rate
        self.audio = soxr.resample(self.audio, 1, ratio)
        parts = np.zeros((len(self.parts), len(self.audio)), np.float32)
        nearest = (np.arange(len(self.audio)) / ratio + 0.5).astype(int)
        for row in np.flatnonzero(self.parts.any(axis=1)):
            old = self.parts[row]
            parts[row] = (
                soxr.resample(old, 1, ratio) if row < DROPOUTS else old.take(nearest, mode="clip")
            )
        self.parts, self.sample_rate = parts, sample_rate
        self.gaps, self.splices = self.gaps * ratio, self.splices * ratio

    def filter(self, kind: str, hz: float, order: int) -> None:
        sections = signal.butter(order, hz, kind, fs=self.sample_rate, output="sos")
        for row in (self.audio, *(part for part in self.parts[:DROPOUTS] if part.any())):
            row[:] = signal.sosfilt(sections, row)

    def scale(self, gain: np.ndarray | np.float32) -> None:
        self.audio *= gain
        self.parts[:DROPOUTS] *= gain


class Scenes:
    def __init__(self, roles: Roles, discs: list[Disc]) -> None:
        self.roles, self.discs, self.noises = roles, discs, MusicScenes(roles)
        self._programmes: dict[int, list[Programme]] = {}

    def draw(self, rng: Random, frames: int, *, focus: str) -> Scene:
        """It lasts as long as `frames` do at 44.1 kHz, or a little less.

        One with a `focus` has more of those faults, and is quick: most reuse a programme.
        """
        shares, quick = _FAULTS | _FOCUSED.get(focus, {}), bool(focus)
        faults, is_clean = set[str](), rng.random() < _CLEAN_SHARE
        while not (faults or is_clean):
            faults = {fault for fault, share in shares.items() if rng.random() < share}
        used = self._programmes.setdefault(frames, [])
        if quick and rng.random() < (0.08 if focus == "states" else 0.5):
            drawn = programme(self.roles, rng, frames, str(rng.choice(_RIVALS[focus])))
        elif quick and used and rng.random() < 0.7:
            drawn = used[rng.integers(len(used))]
        else:
            used[:] = [*used[-60:], drawn := programme(self.roles, rng, frames)]
        kind, audio, room = drawn.kind, drawn.audio.copy(), drawn.room
        if faults & {"noise", "hum", "clicks"} and rng.random() < _BARE.get(focus, 0.1):
            kind, audio, room = "bare", 0 * audio, 0
            faults |= {"noise"} if "clicks" not in faults else set()
        parts = np.zeros((CLIPPED + 1, frames), np.float32)
        scene = Scene(kind, faults, room, audio, parts, np.zeros((0, 2)), np.zeros(0))
        sample_rate = by_odds(_RATES, rng)
        overloaded_first = "clipping" in faults and rng.random() < 0.4
        if overloaded_first:
            parts[CLIPPED] = damage.clip(scene.audio, rng)
        self._add(scene, rng, quieter_db=12 * overloaded_first)
        if "hum" in faults and rng.random() < 0.3:
            _cut(scene, rng)
        if sample_rate != SAMPLE_RATE and rng.random() < 0.55:
            scene.convert(sample_rate)
        if "clipping" in faults and not overloaded_first:
            scene.parts[CLIPPED] = damage.clip(scene.audio, rng)
        if "gaps" in faults:
            scene.gaps = damage.lose_buffers(scene.audio, rng, scene.sample_rate)
        _afterwards(
            scene,
            sample_rate,
            rng,
            coded=0.1 if focus == "states" else 0.42 if faults & {"clipping", "gaps"} else 0.24,
        )
        return scene

    def _add(self, scene: Scene, rng: Random, quieter_db: float) -> None:
        frames, parts = len(scene.audio), scene.parts
        if "dropouts" in scene.faults:
            parts[DROPOUTS] = damage.tape_dropouts(scene.audio, rng)
        if "noise" in scene.faults:
            noise = self.noises.noise(str(rng.choice(_NOISES)), 1, rng)[0]
            noise = np.resize(np.r_[noise, noise[::-1]], frames)
            quieter_db += 22 * (scene.kind == "bare")
            parts[NOISE] = noise * under_db(rng, quieter_db, quieter_db + rng.choice([26, 44]))
        if "hum" in scene.faults:
            parts[HUM] = np.sum(
                [damage.hum(rng, frames) for _ in range(1 + (rng.random() < 0.1))], 0
            )
        if "clicks" in scene.faults:
            parts[CLICKS], with_them = damage.crackle(self.discs, rng, frames)
            parts[NOISE] += with_them
        if "low_end" in scene.faults:
            parts[LOW_END] = damage.low_end(rng, frames)
        scene.audio += parts[:DROPOUTS].sum(axis=0)


def _cut(scene: Scene, rng: Random) -> None:
    """Edits, at which the hum's phase jumps."""
    frames = len(scene.audio)
    edges = np.sort(rng.integers(frames, size=rng.integers(1, 7)))
    order = np.concatenate(
        [p[rng.integers(300, 2000) :] for p in np.split(np.arange(frames), edges)]
    )
    scene.audio, scene.parts = scene.audio[order], scene.parts[:, order]
    scene.splices = np.flatnonzero(np.diff(order) > 1).astype(float)


def _afterwards(scene: Scene, sample_rate: int, rng: Random, *, coded: float) -> None:
    """Clean scenes get the same, so that none of it gives damage away."""
    if sample_rate != scene.sample_rate:
        scene.convert(sample_rate)
    frames = len(scene.audio)
    if rng.random() < 0.15:
        scene.tilted = True
        scene.filter("highpass", between(rng, 2, 100), int(rng.choice([1, 1, 1, 2, 2, 3, 4])))
    if rng.random() < 0.05:
        scene.filter("lowpass", rng.uniform(0.17, 0.45) * sample_rate, int(rng.integers(2, 9)))
    if rng.random() < 0.15:
        fade = np.arange(frames, dtype=np.float32) / (frames * between(rng, 0.02, 0.8))
        scene.scale(np.minimum(fade, 1)[:: rng.choice([-1, 1])])
    if rng.random() < (0.12 if scene.faults else 0.04):
        start = rng.integers(frames)
        scene.scale(abs(np.arange(frames) - start) > rng.uniform(0.04, 0.15) * frames)
    scene.scale(np.float32(between(rng, 0.05, 0.8) / (abs(scene.audio).max() + 1e-20)))
    if (chance := rng.random()) < coded:
        is_mp3 = rng.random() < 0.4
        scene.audio = _coded(scene.audio, sample_rate, is_mp3 and sample_rate <= 48000, rng)
    elif chance > 0.7:
        dither = rng.triangular(-1, 0, 1, frames) * (rng.random() < 0.5)
        scene.audio = (np.round(scene.audio * 32768 + dither) / 32768).astype(np.float32)


def _coded(audio: Audio, sample_rate: int, is_mp3: bool, rng: Random) -> Audio:
    file, kind, level = io.BytesIO(), "MP3" if is_mp3 else "OGG", rng.uniform(0.2, 0.8)
    with soundfile.SoundFile(
        file, "w", sample_rate, 1, format=kind, compression_level=level
    ) as sound:
        for start in range(0, len(audio), 1 << 16):  # Vorbis keeps a whole write on the stack
            sound.write(audio[start : start + (1 << 16)])
    file.seek(0)
    return np.resize(soundfile.read(file, dtype="float32")[0], len(audio))
