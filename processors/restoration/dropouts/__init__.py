"""Lost buffers, tape dropouts, and stretches that the user has marked."""
