"""The debleeder's scenes and network. `takesmith.models.training.debleeder` trains it."""
