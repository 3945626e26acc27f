"""What the reader understands of one file."""
