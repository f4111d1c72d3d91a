"""Audio files: read at random without loading them, and written whole or not at all."""

from takesmith.bridge.audio.metadata import Cue, Metadata
from takesmith.bridge.audio.reader import AudioFile, is_audio, open_audio, open_raw
from takesmith.bridge.audio.spool import Spool
from takesmith.bridge.audio.writer import DEPTHS, SUFFIXES, Writer, check_output, writing

__all__ = [
    "DEPTHS",
    "SUFFIXES",
    "AudioFile",
    "Cue",
    "Metadata",
    "Spool",
    "Writer",
    "check_output",
    "is_audio",
    "open_audio",
    "open_raw",
    "writing",
]
