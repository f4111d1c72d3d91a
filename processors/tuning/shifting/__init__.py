"""Moving notes to their targets."""
