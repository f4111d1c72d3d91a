"""What lies under the music: a DC offset, rumble, and the thump after a scratch."""
