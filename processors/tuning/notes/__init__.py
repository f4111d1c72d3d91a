"""Finding the notes of a performance, and following their pitch."""
