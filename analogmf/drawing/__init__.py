"""The canvas on which a stage draws itself."""
