"""A new project in which one item switches between two versions of a recording."""

from pathlib import Path

from takesmith.bridge.atomic import write_text
from takesmith.bridge.audio import open_audio
from takesmith.bridge.project import media
from takesmith.bridge.project.rpp import Element, Quoted
from takesmith.bridge.project.takes import MediaItem, NewMedia, new_guid


def write_comparison(path: Path, before: Path, after: Path) -> None:
    """Write a project whose item has two WAV files as takes, with `after` active."""
    with open_audio(before, scratch=path.parent) as audio:
        rate, frames, channels = round(audio.sample_rate), audio.frames, audio.channels
    project = Element('<REAPER_PROJECT 0.1 "6.0" 0\r\n', [], ">\r\n")
    track = project.block("TRACK", new_guid())
    item = track.block("ITEM")
    source = item.block("SOURCE", "WAVE")
    source.children = [source.line("FILE", Quoted(media.reference(before, path.parent)))]
    item.children = [
        item.line("POSITION", 0),
        item.line("LENGTH", frames / rate),
        item.line("LOOP", 0),
        item.line("SEL", 1),
        item.line("IGUID", new_guid()),
        item.line("NAME", "before"),
        item.line("VOLPAN", 1, 0, 1, -1),
        item.line("SOFFS", 0),
        item.line("GUID", new_guid()),
        source,
    ]
    item.children = MediaItem(item).with_take(
        NewMedia("after", media.reference(after, path.parent))
    )
    track.children = [
        track.line("NAME", "Press T to switch takes"),
        track.line("TRACKHEIGHT", 240, 0),
        track.line("NCHAN", channels + channels % 2),
        item,
    ]
    project.children = [project.line("SAMPLERATE", rate, 0, 0), project.line("TAKELANE", 1), track]
    write_text(path, project.text())
