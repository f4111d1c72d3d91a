"""Projects, tracks, items, takes and sources, as a script sees them."""

from __future__ import annotations

import copy
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

ITEM_KEYS = {
    "B_MUTE": 0.0,
    "B_LOOPSRC": 1.0,
    "B_ALLTAKESPLAY": 0.0,
    "B_UISEL": 0.0,
    "C_BEATATTACHMODE": -1.0,
    "C_AUTOSTRETCH": 0.0,
    "C_LANEPLAYS": 1.0,
    "D_VOL": 1.0,
    "D_POSITION": 0.0,
    "D_LENGTH": 0.0,
    "D_SNAPOFFSET": 0.0,
    "D_FADEINLEN": 0.0,
    "D_FADEOUTLEN": 0.0,
    "D_FADEINDIR": 0.0,
    "D_FADEOUTDIR": 0.0,
    "D_FADEINLEN_AUTO": 0.0,
    "D_FADEOUTLEN_AUTO": 0.0,
    "C_FADEINSHAPE": 0.0,
    "C_FADEOUTSHAPE": 0.0,
    "I_CURTAKE": 0.0,
    "I_GROUPID": 0.0,
    "I_CUSTOMCOLOR": 0.0,
    "I_FIXEDLANE": 0.0,
    "F_FREEMODE_Y": 0.0,
    "F_FREEMODE_H": 1.0,
}
TAKE_KEYS = {
    "D_STARTOFFS": 0.0,
    "D_VOL": 1.0,
    "D_PAN": 0.0,
    "D_PANLAW": -1.0,
    "D_PLAYRATE": 1.0,
    "D_PITCH": 0.0,
    "B_PPITCH": 1.0,
    "I_CHANMODE": 0.0,
    "I_PITCHMODE": -1.0,
    "I_STRETCHFLAGS": 0.0,
    "F_STRETCHFADESIZE": 0.0025,
    "I_CUSTOMCOLOR": 0.0,
}
TRACK_KEYS = {
    "B_MUTE": 0.0,
    "B_MAINSEND": 1.0,
    "B_PHASE": 0.0,
    "C_BEATATTACHMODE": -1.0,
    "IP_TRACKNUMBER": 0.0,
    "I_SELECTED": 0.0,
    "I_SOLO": 0.0,
    "I_NCHAN": 2.0,
    "I_FOLDERDEPTH": 0.0,
    "I_FREEMODE": 0.0,
    "I_NUMFIXEDLANES": 1.0,
    "I_CUSTOMCOLOR": 0.0,
    "D_VOL": 1.0,
    "D_PAN": 0.0,
    "D_PANLAW": -1.0,
    "D_PLAY_OFFSET": 0.0,
    "I_PLAY_OFFSET_FLAG": 1.0,
}
ITEM_STRINGS = {"GUID", "P_EXT:xyz"}
TAKE_STRINGS = {"GUID", "P_NAME", "P_EXT:xyz"}
TRACK_STRINGS = {"GUID", "P_NAME", "P_RAZOREDITS", "P_RAZOREDITS_EXT"}
READ_ONLY = {"C_LANEPLAYS", "IP_TRACKNUMBER"}
TICKS_PER_BEAT = 960


class HostError(AssertionError):
    """A script did something that REAPER refuses, or that is undefined there."""


def new_guid():
    return "{" + str(uuid.uuid4()).upper() + "}"


class Pointer:
    """Anything a script holds a handle to. A handle goes stale when its object is deleted."""

    kind = "identifier"
    alive = True

    def children(self):
        return []

    def kill(self):
        self.alive = False
        for child in self.children():
            child.kill()


class Note(NamedTuple):
    start: float
    end: float
    pitch: int
    channel: int = 0
    muted: bool = False


@dataclass
class Fx:
    """The only effect here is a gain, which shows when it is lost or applied twice."""

    gain: float
    guid: str = field(default_factory=new_guid)


@dataclass
class Envelope(Pointer):
    kind = "TrackEnvelope"
    points: list
    guid: str = field(default_factory=new_guid)


@dataclass
class Send:
    """After the fader."""

    destination: Track
    gain: float


@dataclass(eq=False)
class Source(Pointer):
    kind = "PCM_source"
    type: str
    file: str = ""
    parent: Source | None = None
    start: float = 0.0
    length: float = 0.0  # A section's seconds, or a MIDI source's beats.
    overlap: float = 0.0
    mode: int = 0  # Bit 1: the whole parent. Bit 2: reversed.
    notes: list = field(default_factory=list)
    was_offline: bool = False
    ignores_audio: bool = False  # A video's option.
    attached: bool = True

    def children(self):
        return [self.parent] if self.parent else []


@dataclass(eq=False)
class Take(Pointer):
    kind = "MediaItem_Take"
    item: Item = field(repr=False)
    source: Source = field(default_factory=lambda: Source("EMPTY"))
    values: dict = field(default_factory=TAKE_KEYS.copy)
    strings: dict = field(default_factory=lambda: {"GUID": new_guid(), "P_NAME": ""})
    stretch: list = field(default_factory=list)  # [position, source position, slope, automatic?]
    markers: list = field(default_factory=list)  # [source position, name]
    spectral_edits: list = field(default_factory=list)  # [source position, length, gain]
    fx: list = field(default_factory=list)
    envelopes: dict = field(default_factory=dict)
    sample_lines: list = field(default_factory=list)  # Transient guides and sample edits, as text.

    @property
    def name(self):
        return self.strings["P_NAME"]

    def children(self):
        return [self.source]


@dataclass(eq=False)
class Item(Pointer):
    kind = "MediaItem"
    track: Track = field(repr=False)
    values: dict = field(default_factory=ITEM_KEYS.copy)
    strings: dict = field(default_factory=lambda: {"GUID": new_guid()})
    takes: list = field(default_factory=list)  # An empty take lane is None.

    @property
    def active(self):
        return self.takes[int(self.values["I_CURTAKE"])] if self.takes else None

    def children(self):
        return [take for take in self.takes if take]

    def split(self, time):
        """The right piece gets new GUIDs."""
        right = copy.deepcopy(self, {id(self.track): self.track})
        into = time - self.values["D_POSITION"]
        right.values.update(D_POSITION=time, D_LENGTH=self.values["D_LENGTH"] - into)
        self.values["D_LENGTH"] = into
        for owner in (right, *right.children()):
            owner.strings["GUID"] = new_guid()
        for take in right.children():
            moved = into * take.values["D_PLAYRATE"]
            take.values["D_STARTOFFS"] += moved
            take.stretch = [[at - moved, *rest] for at, *rest in take.stretch]
        self.track.items.insert(self.track.items.index(self) + 1, right)
        return right

    def delete(self):
        self.track.items.remove(self)
        self.kill()


@dataclass(eq=False)
class Track(Pointer):
    kind = "MediaTrack"
    project: Project = field(repr=False)
    values: dict = field(default_factory=TRACK_KEYS.copy)
    strings: dict = field(default_factory=lambda: {"GUID": new_guid(), "P_NAME": ""})
    items: list = field(default_factory=list)
    sends: list = field(default_factory=list)
    volume_envelope: Envelope | None = None
    edit_groups: int = 0  # A bit for each that it both leads and follows.
    fx: list = field(default_factory=list)

    @property
    def name(self):
        return self.strings["P_NAME"]

    def children(self):
        return self.items


@dataclass(eq=False)
class Project(Pointer):
    kind = "ReaProject"
    file: str
    media_folder: str
    tracks: list = field(default_factory=list)
    bpm: float = 120.0
    time_selection: tuple = (0.0, 0.0)
    cursor: float = 0.0
    play_state: int = 0
    play_position: float = 0.0
    plays_at: float | None = None  # The time by which the audio device will have opened.
    repeat: int = 0
    changes: int = 0
    dirty: bool = False
    ext_state: dict = field(default_factory=dict)
    history: list = field(default_factory=lambda: [("", [])])

    @property
    def items(self):
        return [item for track in self.tracks for item in track.items]

    @property
    def undo_names(self):
        return [name for name, _ in self.history[1:]]

    def children(self):
        return self.tracks

    def add_track(self, name="", *, index=None, **values):
        track = Track(self)
        track.strings["P_NAME"] = name
        track.values.update(values)
        self.tracks.insert(len(self.tracks) if index is None else index, track)
        return track

    def start_if_due(self, clock):
        if self.plays_at is not None and clock >= self.plays_at:
            self.play_state, self.play_position, self.plays_at = 1, self.cursor, None

    def save(self, path):
        from .chunks import write_project

        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_bytes(write_project(self).encode(errors="surrogateescape"))
        self.dirty = self.dirty and path != self.file

    def snapshot(self, tracks=None):
        return copy.deepcopy(self.tracks if tracks is None else tracks, {id(self): self})

    def restore(self, tracks):
        """Like REAPER's undo, this replaces every track, item and take pointer."""
        for track in self.tracks:
            track.kill()
        self.tracks = self.snapshot(tracks)
        self.changes += 1

    def settle(self):
        """Fold what a test has set up into the present undo state."""
        self.history[-1] = (self.history[-1][0], self.snapshot())

    def commit(self, name):
        self.history.append((name, self.snapshot()))
        self.changes += 1
        self.dirty = True

    def undo(self):
        self.history.pop()
        self.restore(self.history[-1][1])
