"""Standard MIDI files as guides for Retune, and the notes it found as MIDI files."""

import io
import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from takesmith.bridge.atomic import replacing
from takesmith.errors import TakesmithError
from takesmith.tuning.targets.score import Note, Score

MAX_BYTES = 8 << 20
DRUM_CHANNEL = 9
SUSTAIN_PEDAL = 64
DEFAULT_TEMPO = 500_000  # microseconds a beat
TICKS_PER_BEAT = 960

# The starts of key signatures, time signatures and SMPTE offsets, which mido checks strictly.
_SIGNATURES = re.compile(rb"\xff(\x59(?=\x02)|\x58(?=\x04)|\x54(?=\x05))")


def read_midi(path: str | Path) -> Score:
    """The pitched notes of a type 0 or 1 file, in seconds. The sustain pedal lengthens them."""
    midi = _parsed(Path(path))
    notes: list[Note] = []
    down: defaultdict[tuple[int, int], deque[float]] = defaultdict(deque)
    pedalled: dict[int, dict[int, float]] = {}  # for each channel whose pedal is down: pitch, start
    now = 0.0
    for now, message in _timed(midi):
        channel = getattr(message, "channel", DRUM_CHANNEL)
        if channel == DRUM_CHANNEL:
            continue
        if message.type == "control_change" and message.control == SUSTAIN_PEDAL:
            if message.value >= 64:
                pedalled.setdefault(channel, {})
            else:
                notes += [Note(at, now, pitch) for pitch, at in pedalled.pop(channel, {}).items()]
        elif message.type == "note_on" and message.velocity:
            if message.note in pedalled.get(channel, {}):
                notes.append(Note(pedalled[channel].pop(message.note), now, message.note))
            down[channel, message.note].append(now)
        elif message.type in ("note_on", "note_off") and down[channel, message.note]:
            start = down[channel, message.note].popleft()
            if channel in pedalled:
                pedalled[channel].setdefault(message.note, start)
            else:
                notes.append(Note(start, now, message.note))
    notes += [Note(at, now, pitch) for (_, pitch), starts in down.items() for at in starts]
    notes += [Note(at, now, pitch) for held in pedalled.values() for pitch, at in held.items()]
    return Score(tuple(notes))


def write_midi(notes: Iterable[Note | Mapping[str, Any]], path: str | Path) -> None:
    """Replaces `path` with a score, or the notes in Retune's findings, at 120 beats a minute."""
    import mido

    rows = ([n[key] for key in Note._fields] if isinstance(n, Mapping) else n for n in notes)
    ticks_per_second = TICKS_PER_BEAT * 1e6 / DEFAULT_TEMPO
    events = []
    for start_s, end_s, pitch in Score.from_rows(rows):
        start = max(0, round(start_s * ticks_per_second))
        end = max(start + 1, round(end_s * ticks_per_second))
        events += [(start, "note_on", pitch), (end, "note_off", pitch)]
    track = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=DEFAULT_TEMPO)])
    now = 0
    for tick, kind, pitch in sorted(events):  # at one tick, note_off sorts before note_on
        track.append(mido.Message(kind, note=pitch, velocity=90, time=tick - now))
        now = tick
    with replacing(Path(path)) as temporary:
        mido.MidiFile(type=0, ticks_per_beat=TICKS_PER_BEAT, tracks=[track]).save(temporary)


def _parsed(path: Path) -> Any:
    import mido

    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise TakesmithError(f"cannot read {path}: {error.strerror}; check its name") from error
    if len(data) > MAX_BYTES:
        raise TakesmithError(f"{path} is over {MAX_BYTES >> 20} MiB; export only the guide's track")
    try:
        data = _known_chunks(data)
        try:
            midi = mido.MidiFile(file=io.BytesIO(data), clip=True)
        except Exception:  # perhaps only a signature that makes no sense, and is not needed
            midi = mido.MidiFile(file=io.BytesIO(_SIGNATURES.sub(b"\xff\x7f", data)), clip=True)
    except Exception as error:  # mido raises many kinds, some of them plain Exceptions
        raise TakesmithError(f"{path} is not a whole MIDI file; export it again") from error
    division = midi.ticks_per_beat
    if midi.type not in (0, 1):
        raise TakesmithError(f"{path} is a type {midi.type} MIDI file; export it as type 0 or 1")
    if division == 0 or (division < 0 and not division & 0xFF):
        raise TakesmithError(f"{path} has a time resolution of 0; export it again")
    return midi


def _known_chunks(data: bytes) -> bytes:
    """The header and the tracks, without an RMID wrapper or the chunks of other programs."""
    at = data.index(b"MThd") if data.startswith(b"RIFF") else 0
    kept = []
    while at < len(data):
        end = at + 8 + int.from_bytes(data[at + 4 : at + 8], "big")
        if data[at : at + 4] in (b"MThd", b"MTrk"):
            kept.append(data[at:end])
        at = end
    return b"".join(kept)


def _timed(midi: Any) -> Iterator[tuple[float, Any]]:
    """Every message with its time in seconds. mido's own timing misreads SMPTE divisions."""
    import mido

    division = midi.ticks_per_beat
    if division < 0:
        frame_rate = -(division >> 8)
        tick_s = 1 / ((29.97 if frame_rate == 29 else frame_rate) * (division & 0xFF))
    else:
        tick_s = DEFAULT_TEMPO / 1e6 / division
    now = 0.0
    for message in mido.merge_tracks(midi.tracks, skip_checks=True):
        now += min(message.time, 1 << 28) * tick_s  # the format's own limit
        if message.type == "set_tempo" and division > 0:
            tick_s = message.tempo / 1e6 / division
        yield now, message
