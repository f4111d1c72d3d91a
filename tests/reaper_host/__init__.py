"""A strict stand-in for REAPER that runs the shipped Lua unchanged."""

from .host import Host
from .model import Envelope, Fx, HostError, Item, Note, Project, Send, Source, Take, Track
from .playback import pictures, render_item, render_project, render_take

__all__ = [
    "Envelope",
    "Fx",
    "Host",
    "HostError",
    "Item",
    "Note",
    "Project",
    "Send",
    "Source",
    "Take",
    "Track",
    "pictures",
    "render_item",
    "render_project",
    "render_take",
]
