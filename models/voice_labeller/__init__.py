"""Labels the moments of a close voice: words, esses, breaths, pops and mouth clicks."""
