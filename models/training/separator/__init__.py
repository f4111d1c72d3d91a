"""The commands of the separator's recipe, which is in `models/separator/recipe`."""
