"""Families of boards, and the stages and parts that users add to them."""
