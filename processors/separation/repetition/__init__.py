"""Methods that take what repeats for the accompaniment."""
