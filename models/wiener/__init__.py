"""The fitted parts of statistical denoising. README.md is their card."""
