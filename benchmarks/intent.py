"""Sounds that pass for something else, and damage of several kinds at once."""

import io
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.signal import butter, sawtooth, sosfilt, sosfiltfilt, square

from benchmarks.cases import RATE, Audio, Case, at_snr, fitted, music, read, songs
from benchmarks.field import each, folder, highpass, seconds
from benchmarks.measures import sdr_db


def mono(audio: Audio) -> Audio:
    return audio.mean(1, keepdims=True)


def bands_with_four_stems(corpus: Path) -> list[tuple[str, dict[str, Audio]]]:
    full = [(name, stems) for name, stems in songs(corpus) if "bass" in stems]
    full = [(name, {role: mono(s) for role, s in stems.items()}) for name, stems in full]
    return [(name, stems) for name, stems in full if min(s.std() for s in stems.values()) > 1e-3][
        :6
    ]


def lowpass(audio: Audio, hz: float, order: int = 2) -> Audio:
    return sosfilt(butter(order, hz, fs=RATE, output="sos"), audio, axis=0)


def wanted(corpus: Path) -> Iterator[Case]:
    """Nothing here is damaged. Each corpus draws its own synthesisers."""
    rng = np.random.default_rng(zlib.crc32(corpus.name.encode()))

    def meant(name: str, group: str, audio: Audio) -> Case:
        audio = audio * 0.5 / abs(audio).max()
        return Case(name, group, audio, {"": audio})

    def line(
        wave: Callable[[np.ndarray], np.ndarray],
        low: int,
        high: int,
        step_s: float,
        held: float,
        fade_s: float,
    ) -> Audio:
        time = np.arange(int(step_s * RATE))[:, None] / RATE
        shape = np.clip(np.minimum(time, held * step_s - time) / fade_s, 0, 1)
        notes = 440 * 2 ** ((rng.integers(low, high, int(5 / step_s)) - 69) / 12)
        return np.concatenate([wave(2 * np.pi * hz * time) * shape for hz in notes])

    for name, audio in folder(corpus, "percussion"):
        no_rumble = butter(4, 120, "highpass", fs=RATE, output="sos")  # the studio had some
        yield meant(name, "percussion", sosfiltfilt(no_rumble, audio, axis=0))
    waves = {
        "sine": np.sin,
        "square": square,
        "saw": sawtooth,
        "pulse": lambda phase: square(phase, 0.25),
        "saturated": lambda phase: np.tanh(4 * np.sin(phase)),
    }
    for name, wave in waves.items():
        for part, low, high in (("bass", 28, 45), ("lead", 57, 84)):
            played = line(
                wave,
                low,
                high,
                30 / rng.uniform(70, 140),
                rng.uniform(0.6, 0.95),
                rng.choice([1e-5, 2e-3]),
            )
            yield meant(f"{name}-{part}", "synths", lowpass(played, rng.uniform(1500, 9000)))
    for name, stems in bands_with_four_stems(corpus):
        guitar, bass = (stems[role][: 6 * RATE] / stems[role].std() for role in ("other", "bass"))
        yield meant(
            f"{name}-amp",
            "driven",
            lowpass(
                np.tanh(rng.uniform(3, 12) * highpass(guitar, 100, 2)), rng.uniform(3500, 6000), 4
            ),
        )
        yield meant(
            f"{name}-fuzz",
            "driven",
            lowpass((rng.uniform(2, 6) * bass).clip(-1, 1), rng.uniform(1500, 4000)),
        )
    for name, clean in music(corpus):
        clean, step = clean[: 6 * RATE], int(RATE * rng.choice([7.5, 15]) / rng.uniform(100, 150))
        stutter = clean.copy()
        for start in (16 * step, 32 * step):
            stutter[start : start + 6 * step] = np.tile(clean[start : start + step], (6, 1))
        yield meant(f"{name}-stutter", "edits", stutter)
        yield meant(
            f"{name}-gate",
            "edits",
            clean * (np.arange(len(clean))[:, None] % (2 * step) < rng.uniform(1.3, 1.8) * step),
        )
        time = seconds(clean)
        tone = np.sin(2 * np.pi * 440 * 2 ** (rng.choice([-34, -27, 24, 31, 36]) / 12) * time)
        yield meant(
            f"{name}-held",
            "layers",
            clean
            + at_snr(tone * np.clip(np.minimum(time - 0.5, 5.5 - time) / 0.1, 0, 1), clean, 12),
        )
        tick = np.sin(
            2 * np.pi * rng.uniform(1000, 3000) * (beat := time % (4 * step / RATE))
        ) * np.exp(-beat / rng.uniform(5e-4, 3e-3))
        yield meant(f"{name}-click", "layers", clean + 0.5 * abs(clean).max() * tick)
    leads = (read(path / "lead.flac") for path in sorted((corpus / "takes").iterdir()))
    for (name, talk), lead in zip(folder(corpus, "speech"), leads, strict=False):
        sung = np.pad(lead, ((0, RATE // 2), (0, 0)))
        loudest = int(np.convolve(sung[::441, 0] ** 2, np.ones(200), "valid").argmax()) * 441
        phrase = soxr.resample(sung[loudest : loudest + 2 * RATE], rng.uniform(1, 1.5), 1)
        phrase *= np.hanning(len(phrase))[:, None] ** 0.1 * talk.std() / phrase.std()
        yield meant(name, "layers", np.insert(mono(talk), len(talk) // 2, phrase, axis=0))


def mixed(corpus: Path) -> Iterator[Case]:
    """What a transfer or a home recording really has, often coded afterwards."""
    rng = np.random.default_rng(31)
    noises = {
        kind: [audio for _, audio in folder(corpus, f"noise/{kind}")]
        for kind in ("broadband", "clicks", "hum")
    }

    def under(clean: Audio, kind: str, snr_db: float) -> Audio:
        noise = noises[kind][rng.integers(len(noises[kind]))]
        laid = (
            np.resize(noise[:, :1], (len(clean), 1)) * np.ones_like(clean)
            if kind == "hum"
            else fitted(noise, clean, rng)
        )
        return at_snr(highpass(laid, 40), clean, snr_db)

    def coded(audio: Audio, kind: str) -> Audio:
        file = io.BytesIO()
        soundfile.write(file, audio, RATE, format=kind, compression_level=0.5)
        file.seek(0)
        return soundfile.read(file, always_2d=True)[0][: len(audio)]

    def clip(audio: Audio) -> Audio:
        limit = np.percentile(abs(audio), 97)
        return audio.clip(-limit, limit)

    def disc(clean: Audio) -> tuple[Audio, Audio]:
        return clean, clean + under(clean, "clicks", 18) + under(clean, "broadband", 20) + under(
            clean, "hum", 20
        )

    def overloaded(clean: Audio) -> tuple[Audio, Audio]:
        return clean, clip(clean) + under(clean, "broadband", 35)

    def vorbis(clean: Audio) -> tuple[Audio, Audio]:
        return coded(clean, "OGG"), coded(clip(clean), "OGG")

    def gaps_in_mp3(clean: Audio) -> tuple[Audio, Audio]:
        given = clean.copy()
        for start in np.arange(RATE // 2, len(clean) - RATE, RATE):
            given[start + rng.integers(RATE // 3) :][:256] = 0
        return coded(clean, "MP3"), coded(given, "MP3")

    yield from each(corpus, disc, overloaded, vorbis, gaps_in_mp3)


def kept(case: Case, results: dict[str, Audio]) -> dict[str, float]:
    score = sdr_db(case.given, results[""])
    rise = 20 * np.log10(abs(results[""]).max() / abs(case.given).max() + 1e-9)
    return {"kept_share": float(score >= 30), "sdr_db": score, "peak_rise_db": rise}


TASKS = {"wanted": wanted, "mixed": mixed}
MEASURES = {"wanted": kept}
