"""Clicks and crackle. `models/click_judge` finds them, and tells them from music."""
