"""Large public models, which the user downloads."""
