"""Import paths that an earlier manual showed."""
