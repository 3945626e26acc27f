"""What a stage is written with: its declaration, its wiring, and its view of a circuit."""
