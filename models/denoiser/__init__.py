"""The denoising network. README.md is its card."""
