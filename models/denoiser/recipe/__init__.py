"""How the denoising network is trained."""
