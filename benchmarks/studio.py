"""Cases from a studio: several microphones on one performance, and doubles."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr
from scipy.signal import butter, fftconvolve, sosfilt

from benchmarks.cases import RATE, Audio, Case, at_snr, fitted, read
from benchmarks.field import folder, seconds
from benchmarks.intent import bands_with_four_stems, mono


def delayed(audio: Audio, frames: float | np.ndarray) -> Audio:
    """Later by so many frames, which may be a fraction and may change as it goes."""
    fine = soxr.resample(audio[:, 0].astype("f8"), 1, 8)
    return np.interp(8 * (np.arange(len(audio)) - frames), np.arange(len(fine)), fine, 0, 0)[
        :, None
    ]


def in_room(audio: Audio, response: Audio, reflections: float = 1) -> Audio:
    """With the direct sound at no delay, and all that follows it scaled by `reflections`."""
    peak = int(abs(response[:, 0]).argmax())
    shaped = response[:, :1] * np.where(
        np.arange(len(response))[:, None] > peak + 40, reflections, 1
    )
    heard = fftconvolve(audio, shaped, axes=0)[peak:][: len(audio)]
    return heard * audio.std() / heard.std()


def takes(corpus: Path) -> Iterator[tuple[str, Audio, Audio]]:
    for path in sorted((corpus / "takes").iterdir()):
        lead, double = read(path / "lead.flac"), read(path / "double.flac")
        frames = max(len(lead), len(double)) + RATE // 2
        yield path.name, *(np.pad(a, ((0, frames - len(a)), (0, 0))) for a in (lead, double))


def drummer(kit: Path, rng: np.random.Generator) -> dict[str, dict[str, Audio]]:
    """Eight bars with ghost notes and fills, as each microphone heard each drum."""
    microphones = (kit / "microphones.txt").read_text().split()
    hits: dict[str, list[Audio]] = {}
    for path in sorted(kit.glob("*.flac")):
        hits.setdefault(path.stem.split("-")[0], []).append(read(path))
    step = 15 / rng.uniform(110, 160)
    heard = {drum: np.zeros((int(128 * step * RATE) + RATE, len(microphones))) for drum in hits}

    def play(drum: str, at: int, force: float) -> None:
        drum = drum if drum in hits else "open"
        hit = hits[drum][min(int(force * len(hits[drum])), len(hits[drum]) - 1)]
        hit = soxr.resample(hit, rng.uniform(0.985, 1.015), 1) * rng.uniform(0.8, 1)
        rest = heard[drum][int((0.1 + at * step + rng.normal(0, 0.006)) * RATE) :][: len(hit)]
        rest += hit[: len(rest)]

    kicks, cymbal = (
        {0, 8, *rng.choice([3, 6, 7, 10, 11, 14], 2)},
        rng.choice(["hat", "open", "ride"]),
    )
    for at in range(128):
        bar, beat = divmod(at, 16)
        if bar % 4 == 3 and beat >= 8:
            play(("snare", "rack", "rack", "floor")[(beat - 8) // 2], at, rng.uniform(0.4, 1))
            continue
        if beat % 2 == 0:
            play("crash" if at % 64 == 0 else cymbal, at, rng.uniform(0.3, 1))
        if beat in kicks:
            play("kick", at, rng.uniform(0.5, 1))
        if beat in (4, 12) or rng.random() < 0.15:
            play("snare", at, rng.uniform(0.7, 1) if beat in (4, 12) else rng.uniform(0, 0.3))
    return {
        mic: {drum: a[:, i : i + 1] for drum, a in heard.items()}
        for i, mic in enumerate(microphones)
    }


def group(name: str, kind: str, own: list[Audio], given: list[Audio], guides: list[Audio]) -> Case:
    truth, tracks = ({f"track{i}": a for i, a in enumerate(each)} for each in (own, given))
    return Case(name, kind, given[0], truth, tracks=tracks, guides=guides)


def bleed(corpus: Path) -> Iterator[Case]:
    """The truth is what each microphone heard of its own source. Guides are only listened to."""
    rng = np.random.default_rng(21)
    rooms = [response for _, response in folder(corpus, "rooms")]

    def together(sources: list[Audio], sway: float) -> tuple[list[Audio], list[Audio]]:
        """Each source moves by up to `sway` frames, and each microphone has its own gain."""
        room, own, given = rooms[rng.integers(len(rooms))], [], []
        for near in sources:
            gain, spill = 10 ** rng.uniform(-1.5, -1), 0
            for far in (source for source in sources if source is not near):
                moving = sway * np.sin(2 * np.pi * rng.uniform(0.1, 0.4) * seconds(far)[:, 0])
                scattered = (
                    room * rng.choice([-1, 1], (len(room) // 64 + 1, 1)).repeat(64, 0)[: len(room)]
                )
                path = delayed(in_room(far, scattered), rng.uniform(120, 500) + moving)
                spill += path / path.std() * 10 ** (rng.uniform(-18, -10) / 20)
            own.append(gain * in_room(near, room, 0.15) / near.std())
            given.append(own[-1] + gain * spill + 3e-4 * gain * rng.standard_normal(near.shape))
        return own, given

    for kit in sorted((corpus / "kits").iterdir()):
        for take in range(4):
            heard = drummer(kit, rng)
            close = [mic for mic in heard if mic in heard[mic]]
            own = [heard[mic][mic] for mic in close]
            spills = [sum(heard[mic].values()) - heard[mic][mic] for mic in close]
            given = [a + at_snr(s, a, rng.uniform(6, 18)) for a, s in zip(own, spills, strict=True)]
            guides = [sum(heard[mic].values()) for mic in ("overhead", "room")]
            yield group(f"{kit.name}-{take}", "drums", own, given, guides)
    talk = [mono(audio) for _, audio in folder(corpus, "speech")]
    for first in range(4):
        speakers = [talk[(first + 2 * k) % len(talk)] for k in range(len(talk) // 2)]
        starts = np.cumsum([0] + [int(0.8 * len(s)) for s in speakers])
        end = starts[-2] + len(speakers[-1]) + RATE
        turns = [
            np.pad(s, ((at, max(0, end - at - len(s))), (0, 0)))[:end]
            for s, at in zip(speakers, starts, strict=True)
        ]
        yield group(f"table-{first}", "talkers", *together(turns, sway=6), [])
    for name, stems in bands_with_four_stems(corpus):
        parts = list(stems.values())
        yield group(name, "band", *together(parts, sway=1), [])
        yield group(name, "clean", parts, parts, [])
        voice, backing = stems["vocals"], sum(parts) - stems["vocals"]
        earpiece = sosfilt(
            butter(2, (rng.uniform(500, 1500), 7000), "bandpass", fs=RATE, output="sos"),
            backing,
            axis=0,
        )
        path = delayed(earpiece, rng.uniform(200, 900) + 2 * np.sin(2 * seconds(voice)[:, 0]))
        yield Case(
            name, "headphones", voice + at_snr(path, voice, 18), {"": voice}, guides=[backing]
        )


def align(corpus: Path) -> Iterator[Case]:
    """A second microphone, late and perhaps inverted, and a second recorder on its own clock."""
    rng = np.random.default_rng(22)
    rooms = [response for _, response in folder(corpus, "rooms")]

    def moved(name: str, kind: str, guide: Audio, audio: Audio) -> Case:
        given = rng.choice([-1, 1]) * delayed(audio, rng.uniform(-100, 450))
        return Case(name, kind, given, {"": audio}, guides=[guide])

    for name, stems in bands_with_four_stems(corpus):
        for role in ("bass", "other"):
            cabinet = butter(
                2,
                (rng.uniform(50, 110), rng.uniform(2500, 5000)),
                "bandpass",
                fs=RATE,
                output="sos",
            )
            driven = 0.1 * np.tanh(stems[role] / stems[role].std() * rng.uniform(0.3, 1.5))
            amp = in_room(sosfilt(cabinet, driven, axis=0), rooms[rng.integers(len(rooms))], 0.2)
            yield moved(f"{name}-{role}", "amp", stems[role], amp)
        yield Case(name, "clean", stems["bass"], {"": stems["bass"]}, guides=[stems["drums"]])
    for kit in sorted((corpus / "kits").iterdir()):
        heard = {mic: sum(drums.values()) for mic, drums in drummer(kit, rng).items()}
        for mic in sorted(heard.keys() & {"under", "overhead", "room"}):
            yield moved(f"{kit.name}-{mic}", "real", heard["snare"], heard[mic])
    for song in sorted((corpus / "multitracks").iterdir()):
        for guide, other in (("bassdi", "bassamp"), ("snare", "overheads"), ("kick", "overheads")):
            if (song / f"{guide}.flac").exists():
                pair = (mono(read(song / f"{part}.flac")) for part in (guide, other))
                yield moved(f"{song.name}-{guide}", "real", *pair)
    noise = folder(corpus, "noise/changing")
    for i, name in enumerate(("speech", "music", "singing") * 2):
        guide = np.concatenate([mono(a) / a.std() * 0.05 for _, a in folder(corpus, name)])[
            : 50 * RATE
        ]
        far = in_room(guide, rooms[i % len(rooms)], 0.5)
        far += at_snr(fitted(noise[i % len(noise)][1], far, rng), far, 12)
        late = rng.uniform(-1, 1) * RATE + rng.choice([-1, 1]) * rng.uniform(
            3e-5, 2e-4
        ) * np.arange(len(far))
        yield Case(f"{name}-{i}", "drift", delayed(far, late), {"": far}, guides=[guide])
    for name, lead, double in takes(corpus):
        yield Case(name, "clean", double, {"": double}, guides=[lead])


def doubles(corpus: Path) -> Iterator[Case]:
    """Two real takes of one phrase. A take of other words must be left alone."""
    pairs = list(takes(corpus))
    for i, (name, lead, double) in enumerate(pairs):
        yield Case(name, "takes", double, {"": double}, guides=[lead])
        if i % 2:
            yield Case(name, "clean", double, {"": double}, guides=[pairs[i - 1][1]])


TASKS = {task.__name__: task for task in (bleed, align, doubles)}
