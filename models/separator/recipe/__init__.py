"""The recipe of the bundled separator: `python -m takesmith.models.training.separator`."""
