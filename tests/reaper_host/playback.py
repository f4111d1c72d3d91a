"""What a take, an item or a project sounds like.

Resampling is linear and pitch shifting is stood in for by a modulation. Neither sounds like
REAPER, but each edit leaves its own mark, so one that is lost or applied twice fails to null.
"""

from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import soundfile

TYPES = {".mp3": "MP3", ".flac": "FLAC", ".ogg": "VORBIS"} | dict.fromkeys(
    (".mp4", ".m4a", ".mov", ".png"), "VIDEO"
)
# Decoders disagree about leading delay. Ours differs from the runner's on purpose.
DECODER_DELAY = 1105


def source_type(path):
    return TYPES.get(Path(path).suffix.lower(), "WAVE")


def _decode_video(path):
    import av

    with av.open(path) as container:
        if not container.streams.audio:
            return np.zeros((0, 0)), 0
        frames = list(container.decode(audio=0))
        return np.hstack([frame.to_ndarray() for frame in frames]), frames[0].sample_rate


@lru_cache(maxsize=64)
def _decode(path, _stamp):
    if source_type(path) == "VIDEO":
        audio, rate = _decode_video(path)
    else:
        with Path(path).open("rb") as file:
            frames, rate = soundfile.read(file, always_2d=True)
        audio = frames.T
    if rate and source_type(path) in ("MP3", "VIDEO"):
        audio = np.pad(audio, ((0, 0), (DECODER_DELAY, 0)))
    return audio, rate


def decode(path):
    """A file's (channels, frames) samples and its rate; the rate is 0 when it is offline."""
    try:
        return _decode(path, Path(path).stat().st_mtime_ns)
    except (OSError, soundfile.LibsndfileError):
        return np.zeros((0, 0)), 0


def _frames_at(audio, index):
    inside = (index >= 0) & (index < audio.shape[1])
    return audio[:, np.where(inside, index, 0)] * inside


def source_audio(source):
    if not source.parent:
        audio, rate = decode(source.file)
        return (audio * 0 if source.ignores_audio else audio), rate
    audio, rate = source_audio(source.parent)
    if rate and not source.mode & 1:
        index = round(source.start * rate) + np.arange(round(source.length * rate))
        fade = np.minimum(np.arange(len(index)) / max(source.overlap * rate, 1e-9), 1)
        fade = fade if source.overlap else 1
        audio = _frames_at(audio, index) * fade + _frames_at(audio, index + len(index)) * (1 - fade)
    return (audio[:, ::-1] if source.mode & 2 else audio), rate


def _source_times(take, position):
    if not take.stretch:
        return take.values["D_STARTOFFS"] + position
    times = take.stretch[0][1] + position - take.stretch[0][0]
    for (at, source_at, slope, *_), following in zip(
        take.stretch, [*take.stretch[1:], None], strict=True
    ):
        moved = position - at
        if following:
            part = moved / (following[0] - at)
            moved = (following[1] - source_at) * ((1 - slope) * part + slope * part**2)
        times = np.where(position >= at, source_at + moved, times)
    return times


def _envelope(take, name, position, default):
    if name not in take.envelopes:
        return default
    return np.interp(position, *list(zip(*take.envelopes[name].points, strict=False))[:2])


def _channel_mode(audio, mode):
    if mode == 0 or len(audio) == 1:
        return audio
    if mode == 1:
        return audio[::-1]
    return audio.mean(axis=0, keepdims=True) if mode == 2 else audio[[mode - 3]]


def before_fx(take, times):
    """The take at `times` seconds into its item, as an audio accessor gives it."""
    audio, rate = source_audio(take.source)
    if not rate:
        return np.zeros((1, len(times)))
    position = times * take.values["D_PLAYRATE"]
    exact = np.round(_source_times(take, position) * rate, 5)
    whole = np.floor(exact).astype(int)
    pair = [whole, whole + 1]
    if take.item.values["B_LOOPSRC"]:
        pair = [index % audio.shape[1] for index in pair]
    left, right = (_frames_at(audio, index) for index in pair)
    audio = left + (right - left) * (exact - whole)
    semitones = take.values["D_PITCH"] + _envelope(take, "PITCHENV", position, 0.0)
    semitones += take.values["B_PPITCH"] * np.log2(take.values["D_PLAYRATE"])
    audio = audio * np.cos(semitones * (40 + take.values["I_PITCHMODE"] % 7) * times)
    return _channel_mode(audio, int(take.values["I_CHANMODE"]))


def _stereo(audio, pan):
    audio = audio[[0, min(1, len(audio) - 1)]]
    return np.stack([audio[0] * np.minimum(1, 1 - pan), audio[1] * np.minimum(1, 1 + pan)])


def _gain(owner):
    return owner.values["D_VOL"] * np.prod([fx.gain for fx in owner.fx])


def render_take(take, rate=48000):
    """The take over the whole of its item, in stereo, with its effects and envelopes."""
    times = np.arange(round(take.item.values["D_LENGTH"] * rate)) / rate
    position = times * take.values["D_PLAYRATE"]
    audio = before_fx(take, times) * _gain(take) * _envelope(take, "VOLENV", position, 1.0)
    for start, length, gain in take.spectral_edits:
        into = _source_times(take, position) - start
        audio = audio * np.where((into >= 0) & (into < length), gain, 1)
    return _stereo(audio, take.values["D_PAN"] + _envelope(take, "PANENV", position, 0.0))


def render_item(item, rate=48000):
    audio = render_take(item.active, rate) * item.values["D_VOL"]
    times = np.arange(1, audio.shape[1] + 1) / rate
    for key, ramp in (("D_FADEINLEN", times), ("D_FADEOUTLEN", times[::-1])):
        length = max(item.values[key], item.values[key + "_AUTO"], 1e-9)
        audio = audio * np.minimum(ramp / length, 1)
    return audio


def _parents(project):
    parents, folders = {}, []
    for track in project.tracks:
        parents[track] = folders[0] if folders else None
        depth = int(track.values["I_FOLDERDEPTH"])
        folders = [track, *folders] if depth > 0 else folders[-depth:]
    return parents


def _plays(item):
    return item.active and not item.values["B_MUTE"] and item.values["C_LANEPLAYS"] > 0


def render_project(project, rate=48000):
    """The master mix, with mutes, faders, automation, effects, sends and folders."""
    ends = [item.values["D_POSITION"] + item.values["D_LENGTH"] for item in project.items]
    times, parents = np.arange(round(max(ends) * rate) + 1) / rate, _parents(project)

    def children_of(parent):
        feeding = (t for t in project.tracks if parents[t] is parent and t.values["B_MAINSEND"])
        return sum(map(output, feeding), np.zeros((2, len(times))))

    @cache
    def output(track):
        audio = children_of(track)
        for item in filter(_plays, track.items):
            start, played = round(item.values["D_POSITION"] * rate), render_item(item, rate)
            audio[:, start : start + played.shape[1]] += played
        for other in project.tracks:
            audio += sum(s.gain * output(other) for s in other.sends if s.destination is track)
        if track.volume_envelope:
            audio *= np.interp(times, *zip(*track.volume_envelope.points, strict=True))
        return _stereo(audio, track.values["D_PAN"]) * _gain(track) * (not track.values["B_MUTE"])

    return children_of(None)


def pictures(project):
    """The takes that show a picture. Only an item's active take does."""
    takes = (item.active for item in project.items if _plays(item))
    return [take for take in takes if (take.source.parent or take.source).type == "VIDEO"]
