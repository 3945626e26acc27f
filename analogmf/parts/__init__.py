"""One module for each type of part."""
