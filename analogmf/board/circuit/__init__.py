"""From a description to a circuit, and what can be read off one."""

from analogmf.board.circuit.circuit import Circuit
from analogmf.board.circuit.trimming import build_circuit

__all__ = ["Circuit", "build_circuit"]
