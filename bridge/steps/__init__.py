"""Chains as plain data, and the boards that they become."""

from takesmith.bridge.steps.building import build
from takesmith.bridge.steps.chain import (
    Settings,
    Step,
    StepError,
    declared,
    lower_keys,
    normalised,
    separates,
    walk,
    with_settings,
)
from takesmith.bridge.steps.times import is_timed, retime, spans

__all__ = [
    "Settings",
    "Step",
    "StepError",
    "build",
    "declared",
    "is_timed",
    "lower_keys",
    "normalised",
    "retime",
    "separates",
    "spans",
    "walk",
    "with_settings",
]
