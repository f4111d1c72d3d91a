"""How often the speech detector is right, on recordings that it has not learned from."""

import argparse
import io
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.signal import fftconvolve

from benchmarks.cases import RATE, Audio, at_snr, fitted, read, songs
from benchmarks.field import folder, highpass
from benchmarks.processes import row
from takesmith.models.speech_detector.detector import WEIGHTS, detect
from takesmith.source import ArraySource

# Rate, format, subtype and compression level.
CODECS = [
    (8000, "WAV", "GSM610", None),
    (16000, "OGG", "OPUS", 0.98),
    (16000, "MP3", "MPEG_LAYER_III", 0.95),
]


def coded(audio: Audio, rate: int, kind: str, subtype: str, level: float | None) -> Audio:
    file, narrow = io.BytesIO(), soxr.resample(0.7 * audio / abs(audio).max(), RATE, rate)
    soundfile.write(file, narrow, rate, subtype, format=kind, compression_level=level)
    file.seek(0)
    return soxr.resample(soundfile.read(file, len(narrow), always_2d=True)[0], rate, RATE)


def groups(corpus: Path) -> Iterator[tuple[str, list[Audio]]]:
    rng = np.random.default_rng(0)

    def mono(*names: str) -> list[Audio]:
        return [audio[:, :1] for name in names for _, audio in folder(corpus, name)]

    def over(sounds: list[Audio], beds: list[Audio], snr_db: float) -> list[Audio]:
        return [
            a + at_snr(highpass(fitted(b, a, rng), 50), a, snr_db) for a in sounds for b in beds
        ]

    def in_rooms(sounds: list[Audio]) -> list[Audio]:
        return [fftconvolve(a, room, axes=0)[: len(a)] for a in sounds for room in mono("rooms")]

    speech, singing, music = mono("speech"), mono("singing"), mono("music")
    noises = mono("noise/changing", "noise/broadband", "noise/hum")
    stems = [parts for _, parts in songs(corpus)]
    backings = [(sum(parts.values()) - parts["vocals"])[:, :1] for parts in stems[::3]]
    yield "speech", speech
    yield "speech, noise 10 dB down", over(speech[::2], noises, 10)
    yield "speech, noise as loud", over(speech[1::2], noises, 0)
    yield "speech in rooms", in_rooms(speech)
    yield "speech in rooms, noise 5 dB down", over(in_rooms(speech)[::7], noises[::2], 5)
    noisy = over(speech[::2], noises[::3], 15)
    yield "noisy speech, coded", [coded(a, *codec) for a in noisy for codec in CODECS]
    yield "speech on old tape", [read(path) for path in corpus.glob("historical/*speech*")]
    yield "speech, music 10 dB down", over(speech[::3], music + backings, 10)
    yield "speech, music 20 dB down", over(speech[1::3], music + backings, 20)
    yield "singing", singing
    yield "singing, noise 5 dB down", over(singing, noises[::3], 5)
    yield "singing in rooms", in_rooms(singing)
    yield "the vocals of songs", [parts["vocals"] for parts in stems]
    yield "songs", [sum(parts.values()) for parts in stems]
    yield "music", music + backings
    yield "music, noise 5 dB down", over(music, noises[::3], 5)
    yield "noise", noises


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--weights", type=Path, default=WEIGHTS)
    options = parser.parse_args()
    print("| Recordings | Items | Plain speech | Any music | A voice |\n|---|---|---|---|---|")
    audio_s = processor_s = 0.0
    for name, items in groups(options.corpus):
        shares = []
        for audio in items:
            began = time.process_time()
            found = detect(ArraySource(audio.T.astype("f4"), RATE), weights=options.weights)
            processor_s += time.process_time() - began
            audio_s += len(audio) / RATE
            voice = np.maximum(found.speech, found.singing)
            shares.append([np.mean(p > 0.5) for p in (found.plain_speech, found.any_music, voice)])
        cells = (f"{share.mean():.0%} ({np.sum(share > 0.5)})" for share in np.transpose(shares))
        row(name, len(items), *cells)
    print(f"{audio_s / processor_s:.0f} s of audio for each CPU second")


if __name__ == "__main__":
    main()
