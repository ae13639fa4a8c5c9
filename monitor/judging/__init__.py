"""A manifest names all that a trade date rests on. Verdicts are a pure function of it and the archive."""
