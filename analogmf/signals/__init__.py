"""The primitives in which a stage states what it does, and what can be read off a graph of them."""
