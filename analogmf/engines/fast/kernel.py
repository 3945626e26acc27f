"""A straight-line program for one sample, compiled with LLVM into a loop over time for WIDTH boards at once.

numpy's operators on a `Vector` write the program. It depends on a graph's shape alone, so one compilation serves every
channel and every set of values that share it.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir

from analogmf.arrays import Number

WIDTH = 16
# An operation's name, then its operands: places in the program, or for the names below, plain numbers.
Operation = tuple[Any, ...]
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul"}
_EXTREMES = {"minimum": "minnum", "maximum": "maxnum"}
_FLAGS = ("contract", "nnan", "nsz")
_FLOATS, _DOUBLES, _INDEX = (
    ir.VectorType(ir.FloatType(), WIDTH),
    ir.VectorType(ir.DoubleType(), WIDTH),
    ir.IntType(64),
)


class Program:
    """`rows` hold coefficients and first states. `steps` are each oscillator's radians a sample.

    `results` says where each of its reads belongs.
    """

    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.rows: list[Number] = []
        self.steps: list[Number] = []
        self.results: list[int] = []

    def emit(self, *operation: Any) -> "Vector":
        self.operations.append(operation)
        return Vector(self, len(self.operations) - 1)

    def row(self, number: Number = 0.0) -> int:
        self.rows.append(number)
        return len(self.rows) - 1

    def place(self, value: "Vector | Number") -> int:
        return (value if isinstance(value, Vector) else self.emit("load", self.row(value))).place

    def read(self, value: "Vector | Number", result: int) -> None:
        self.results.append(result)
        self.emit("read", self.place(value))

    def update(self, row: int, change: Callable[[Any], Any]) -> Any:
        """Replace a state by `change` of it."""
        value = change(self.emit("load", row))
        self.emit("store", row, self.place(value))
        return value


class Vector(np.lib.mixins.NDArrayOperatorsMixin):
    """One value of each board. A comparison gives 1.0 or 0.0."""

    def __init__(self, program: Program, place: int) -> None:
        self.program, self.place = program, place

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **_: Any) -> Any:
        if ufunc.__name__ not in (*_ARITHMETIC, *_EXTREMES, "greater"):
            return NotImplemented
        return self.program.emit(ufunc.__name__, *map(self.program.place, operands))


@cache
def compiled_kernel(operations: tuple[Operation, ...], electrodes: int, slots: int) -> Any:
    """kernel(table, turns, volts, bus, read_at, readings, first, last) runs samples `first` to `last`, without the GIL.

    The arrays come as addresses, with WIDTH as their last axis where they have boards: `table` (rows), `turns`
    (oscillators, 4) in double precision, `volts` (time, electrodes), `bus` (samples from `first`, slots), and
    `readings` (instants, reads), filled at the samples in `read_at`, which must end with one that is never reached.
    """
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    module = binding.parse_assembly(str(_Loop(operations, electrodes, slots).module))
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu=binding.get_host_cpu_name(), features=binding.get_host_cpu_features().flatten(), opt=2, jit=True
    )
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    kind = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 6, ctypes.c_int64, ctypes.c_int64)
    kernel: Any = kind(engine.get_function_address("kernel"))
    kernel.engine = engine  # which owns the machine code
    return kernel


class _Loop:
    def __init__(self, operations: tuple[Operation, ...], electrodes: int, slots: int) -> None:
        self.module, self._electrodes, self._slots = ir.Module(), electrodes, slots
        pointers = [
            kind.as_pointer() for kind in (_FLOATS, _DOUBLES, ir.FloatType(), _FLOATS, _INDEX, _FLOATS)
        ]
        function = ir.Function(
            self.module, ir.FunctionType(ir.VoidType(), [*pointers, _INDEX, _INDEX]), "kernel"
        )
        self._table, self._turns, self._volts, self._bus, read_at, readings, self._first, last = function.args
        entry, body, end = (function.append_basic_block(name) for name in ("entry", "body", "end"))
        self._builder = builder = ir.IRBuilder(entry)
        builder.branch(body)
        builder.position_at_end(body)
        self._sample, instant = builder.phi(_INDEX), builder.phi(_INDEX)
        self._values: list[Any] = []
        for operation in operations:
            self._values.append(self._emitted(*operation))

        reads = [self._values[operation[1]] for operation in operations if operation[0] == "read"]
        is_read = builder.icmp_signed("==", builder.load(builder.gep(read_at, [instant])), self._sample)
        with builder.if_then(is_read, likely=False):
            for at, value in enumerate(reads):
                builder.store(value, self._at(readings, instant, len(reads), at), align=4)
        following = builder.add(self._sample, _INDEX(1))
        self._sample.add_incoming(self._first, entry)
        self._sample.add_incoming(following, builder.block)
        instant.add_incoming(_INDEX(0), entry)
        instant.add_incoming(builder.add(instant, builder.zext(is_read, _INDEX)), builder.block)
        builder.cbranch(builder.icmp_signed("<", following, last), body, end)
        ir.IRBuilder(end).ret_void()

    def _at(self, array: Any, row: Any, columns: int, column: int) -> Any:
        return self._builder.gep(
            array, [self._builder.add(self._builder.mul(row, _INDEX(columns)), _INDEX(column))]
        )

    def _spread(self, number: Any) -> Any:
        first = self._builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
        return self._builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    def _emitted(self, name: str, a: int = 0, b: int = 0) -> Any:
        builder, values = self._builder, self._values
        if name in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[name])(values[a], values[b], flags=_FLAGS)
        if name in _EXTREMES:
            # Not a comparison and a choice: LLVM turns those into masked stores, which are very slow on AMD.
            intrinsic = f"llvm.{_EXTREMES[name]}.v{WIDTH}f32"
            function = self.module.globals.get(intrinsic) or ir.Function(
                self.module, ir.FunctionType(_FLOATS, [_FLOATS, _FLOATS]), intrinsic
            )
            return builder.call(function, [values[a], values[b]], fastmath=_FLAGS)
        match name:
            case "greater":
                return builder.uitofp(builder.fcmp_ordered(">", values[a], values[b]), _FLOATS)
            case "load" | "store" | "receive" | "send":
                pointer = builder.gep(self._table, [_INDEX(a)])
                if name in ("receive", "send"):
                    pointer = self._at(self._bus, builder.sub(self._sample, self._first), self._slots, a)
                is_load = name in ("load", "receive")
                return (
                    builder.load(pointer, align=4) if is_load else builder.store(values[b], pointer, align=4)
                )
            case "electrode":
                return self._spread(builder.load(self._at(self._volts, self._sample, self._electrodes, a)))
            case "sample":
                return self._spread(builder.sitofp(self._sample, ir.FloatType()))
            case "phase":
                return builder.fptrunc(
                    builder.load(builder.gep(self._turns, [_INDEX(4 * a + b)]), align=8), _FLOATS
                )
            case "turn":
                self._turn([builder.gep(self._turns, [_INDEX(4 * a + row)]) for row in range(4)])
        return None

    def _turn(self, pointers: list[Any]) -> None:
        """The cosine and sine advance by those of the step. Single precision would drift over minutes."""
        builder = self._builder
        cosine, sine, step_cosine, step_sine = (builder.load(pointer, align=8) for pointer in pointers)
        cc, ss, sc, cs = (
            builder.fmul(*pair, flags=_FLAGS)
            for pair in ((cosine, step_cosine), (sine, step_sine), (sine, step_cosine), (cosine, step_sine))
        )
        builder.store(builder.fsub(cc, ss, flags=_FLAGS), pointers[0], align=8)
        builder.store(builder.fadd(sc, cs, flags=_FLAGS), pointers[1], align=8)
