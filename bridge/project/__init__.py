"""REAPER projects, without REAPER."""
