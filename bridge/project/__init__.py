"""REAPER projects, read and written without REAPER. See docs/projects.md."""

from takesmith.bridge.project.comparison import write_comparison

__all__ = ["write_comparison"]
