"""Scores Inpaint and Dewow on real tapes, and on damage that `score` lacks."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soxr
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, hilbert, istft, sosfiltfilt, stft

import takesmith
from benchmarks import cases
from benchmarks.cases import RATE, Audio
from benchmarks.processes import row

TONES_HZ = {"turntable-wow-3150hz": 3150, "tape-flutter-tone": 4000}


def played(clean: Audio, error: np.ndarray) -> Audio:
    """At a speed of 1 + `error`."""
    places = 8 * (np.arange(len(clean)) + np.cumsum(error - error.mean()))
    fine = (soxr.resample(channel, 1, 8) for channel in clean.T)
    return np.stack([np.interp(places, np.arange(len(each)), each) for each in fine], axis=1)


def lifted(audio: Audio, depth_db: float) -> Audio:
    """The tape leaves the head and comes back. It loses `depth_db` at 10 kHz, and 3 dB at 0 Hz."""
    hz, _, spectrum = stft(audio.T, RATE, nperseg=128)
    lift = np.hanning(spectrum.shape[-1])
    gains = 10 ** (-np.outer(3 + depth_db * hz / 10000, lift) / 20)
    return istft(spectrum * gains, nperseg=128)[1].T[: len(audio)]


def with_dropouts(clean: Audio) -> Audio:
    """One a second: 64, 256 and 1,024 frames lost, then a tape dropout."""
    given = clean.copy()
    for index, start in enumerate(range(RATE // 2, len(clean) - RATE // 2, RATE)):
        span = given[start : start + (64, 256, 1024, 4096)[index % 4]]
        span[:] = lifted(span, 40) if index % 4 == 3 else 0
    return given


def sdr_db(truth: Audio, result: Audio) -> float:
    return 10 * np.log10(np.square(truth).sum() / (np.square(truth - result).sum() + 1e-30))


def summarise(name: str, values: list[float], worst: Callable[..., float], *more: object) -> None:
    row(name, f"{np.mean(values):.1f}", f"{worst(values):.1f}", *more)


def dropouts(corpus: Path) -> None:
    kinds: dict[str, tuple[int, Callable[[Audio, Audio], Audio | float]]] = {
        "256 zeros under dither": (256, lambda before, span: 0),
        "256 held": (256, lambda before, span: before[-1]),
        "256 repeated": (256, lambda before, span: before),
        "441 zeros": (441, lambda before, span: 0),
        "1,024 zeros in one channel": (1024, lambda before, span: span * np.arange(span.shape[1])),
        "4,096 zeros": (4096, lambda before, span: 0),
        "512 zeros, then taken to 48 kHz": (512, lambda before, span: 0),
        "tape, 40 ms": (1764, lambda before, span: lifted(span, 40)),
        "tape, 200 ms": (8820, lambda before, span: lifted(span, 40)),
    }
    row("Damage", "SDR gain, dB", "Worst", "Found")
    row(*["---"] * 4)
    rng, starts = np.random.default_rng(0), np.arange(1, 5) * RATE + 777
    for name, (frames, damage) in kinds.items():
        gains, found = [], []
        for _, whole in cases.music(corpus):
            truth, rate = whole[: 5 * RATE], 48000 if "48 kHz" in name else RATE
            given = truth.copy()
            for at in starts:
                given[at : at + frames] = damage(truth[at - frames : at], truth[at : at + frames])
            if "dither" in name:
                noise = rng.triangular(-1, 0, 1, truth.shape)
                truth, given = (np.round(a * 32768 + noise) / 32768 for a in (truth, given))
            if rate != RATE:
                truth, given = (soxr.resample(a, RATE, rate) for a in (truth, given))
            inpaint = takesmith.Inpaint()
            gains.append(sdr_db(truth, inpaint(given, rate)) - sdr_db(truth, given))
            repairs, middles_s = inpaint.findings["repairs"], (starts + frames / 2) / RATE
            found += [any(r["start_s"] < s < r["end_s"] for r in repairs) for s in middles_s]
        summarise(name, gains, min, f"{sum(found)} of {len(found)}")


def marked(corpus: Path) -> None:
    row("Marked", "SDR within it, dB", "Worst", "Level against the truth, dB")
    row(*["---"] * 4)
    for seconds in (0.02, 0.1, 0.3, 1):
        scores, levels = [], []
        for _, truth in cases.music(corpus):
            span, given = slice(3 * RATE, round((3 + seconds) * RATE)), truth.copy()
            given[span] = 0.5
            result = takesmith.Inpaint(regions=[(3, 3 + seconds)])(given, RATE)[span]
            scores.append(sdr_db(truth[span], result))
            levels.append(20 * np.log10(result.std() / truth[span].std()))
        summarise(f"{seconds:g} s", scores, min, f"{min(levels):+.1f} to {max(levels):+.1f}")


def wow(corpus: Path) -> None:
    """Against the curve that Dewow reports, so that speech can be scored too."""
    rng = np.random.default_rng(0)
    music = [audio for _, audio in cases.music(corpus)]
    songs = [sum(stems.values()) for _, stems in cases.songs(corpus)][::2]
    speech = [cases.read(path) for path in sorted((corpus / "speech").iterdir())]

    def under(voices: list[Audio], lines_hz: list[float], snr_db: float) -> list[Audio]:
        times = (np.arange(len(voice))[:, None] / RATE for voice in voices)
        tones = (np.sin(2 * np.pi * time_s * lines_hz).sum(1, keepdims=True) for time_s in times)
        return [v + cases.at_snr(tone, v, snr_db) for v, tone in zip(voices, tones, strict=True)]

    row("A random wander of 7 cents in", "Cents left", "Worst", "Mended", "Changed without it")
    row(*["---"] * 5)
    for name, pieces in {
        "the ten pieces": music,
        "songs": songs,
        "speech": speech,
        "speech with hum at -20 dB": under(speech, [50, 100, 150, 250], 20),
        "speech with a pilot at -30 dB": under(speech, [15625], 30),
    }.items():
        left, mended, harmed, dewow = [], 0, 0, takesmith.Dewow()
        for clean in pieces:
            harmed += not np.array_equal(dewow(clean, RATE), clean.astype(np.float32))
            noise = rng.standard_normal(len(clean) // 441 + 2)
            wander = gaussian_filter1d(noise, 5) - gaussian_filter1d(noise, 35)
            cents = 7 * (wander - wander.mean()) / wander.std()
            steps = np.arange(len(cents))
            dewow(played(clean, np.interp(np.arange(len(clean)) / 441, steps, cents) / 1731), RATE)
            if curve := dewow.findings.get("speed_curve"):
                middle = np.mean([curve["low_cents"], curve["high_cents"]], axis=0)
                times_s = (np.arange(len(middle)) + 0.5) * curve["step_s"]
                cents, mended = cents - np.interp(steps / 100, times_s, middle), mended + 1
            left.append(cents.std())
        summarise(name, left, max, f"{mended} of {len(pieces)}", harmed)


def unsteadiness_percent(tone: Audio, hz: float) -> list[float]:
    """Unweighted RMS, below 6 Hz and from there to 100 Hz."""
    band = butter(4, [hz - 500, hz + 500], "bandpass", fs=RATE, output="sos")
    steps = np.diff(np.unwrap(np.angle(hilbert(sosfiltfilt(band, tone[:, 0].astype("f8"))))))
    steps = steps[RATE // 10 : -RATE // 10]
    error = soxr.resample(100 * (steps / steps.mean() - 1), RATE, 441)
    slow, both = (sosfiltfilt(butter(4, top, fs=441, output="sos"), error) for top in (6, 100))
    return [slow.std(), (both - slow).std()]


def historical(corpus: Path) -> None:
    row("Recording", "Inpaint", "Dewow", "Wow and flutter before, %", "After")
    row(*["---"] * 5)
    for path in sorted((corpus / "historical").iterdir()):
        audio, inpaint, dewow = cases.read(path), takesmith.Inpaint(), takesmith.Dewow()
        inpaint(audio, RATE)
        pair, hz = (audio, dewow(audio, RATE)), TONES_HZ.get(path.stem)
        meter = ["{:.3f}, {:.3f}".format(*unsteadiness_percent(a, hz)) if hz else "" for a in pair]
        row(path.stem, *(each.findings["summary"] for each in (inpaint, dewow)), *meter)


def main() -> None:
    parts = {part.__name__: part for part in (dropouts, marked, wow, historical)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        parts[name](options.corpus)
        print()


if __name__ == "__main__":
    main()
