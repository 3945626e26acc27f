"""Text tables as they are really saved: their layout, cells, columns and clock."""
