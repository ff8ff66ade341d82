"""Loops and arithmetic written in Python and compiled by LLVM: running the Python records the instructions."""

import ctypes
import math
import struct
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import llvmlite.binding as binding

INTEGER, INDEX, REAL, TRUTH, POINTER = "i64", "i32", "double", "i1", "ptr"
_ROUNDER = 1.5 * 2**52  # added to a number, it leaves no bits for a fraction
_LN2_HIGH, _LN2_LOW = 0.693359375, -2.1219444005469057e-4  # log 2 in two parts; multiples of the first are exact


def vector(lanes: int) -> str:
    return f"<{lanes} x double>"


def _operator(whole: str, real: str, compares: bool = False, swapped: bool = False) -> Callable[..., "Value"]:
    def apply(self: "Value", other: Any) -> "Value":
        kind = other.kind if isinstance(other, Value) and other.kind.startswith("<") else self.kind
        a, b = (self.code.cast(operand, kind) for operand in ((other, self) if swapped else (self, other)))
        result = kind.replace(REAL, TRUTH).replace(INTEGER, TRUTH) if compares else kind
        return self.code.emit(result, f"{real if REAL in kind else whole} {a}, {b.name}")

    return apply


class Value:
    """A number, a vector of numbers or a truth value, known when the code runs. Comparisons with NaN are false."""

    def __init__(self, code: "Routine", kind: str, name: str) -> None:
        self.code, self.kind, self.name = code, kind, name

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("A value is not known yet; branch with Routine.when.")

    __add__ = __radd__ = _operator("add", "fadd contract")
    __mul__ = __rmul__ = _operator("mul", "fmul contract")
    __sub__ = _operator("sub", "fsub contract")
    __truediv__ = _operator("sdiv", "fdiv")
    __rtruediv__ = _operator("sdiv", "fdiv", swapped=True)
    __and__ = _operator("and", "")
    __or__ = _operator("or", "")
    __lt__ = _operator("icmp slt", "fcmp olt", compares=True)
    __le__ = _operator("icmp sle", "fcmp ole", compares=True)
    __gt__ = _operator("icmp sgt", "fcmp ogt", compares=True)
    equals = _operator("icmp eq", "fcmp oeq", compares=True)

    def __invert__(self) -> "Value":
        return self.code.emit(TRUTH, f"xor {self}, true")

    def __abs__(self) -> "Value":
        return self.apply("fabs")

    def __getitem__(self, lane: int) -> "Value":
        return self.code.emit(REAL, f"extractelement {self}, i32 {lane}")

    def apply(self, intrinsic: str) -> "Value":
        """One of LLVM's own functions of one argument."""
        name = f"llvm.{intrinsic}." + ("f64" if self.kind == REAL else f"v{self.kind[1:].split()[0]}f64")
        self.code.declarations.add(f"declare {self.kind} @{name}({self.kind})")
        return self.code.emit(self.kind, f"call {self.kind} @{name}({self})")

    def exp(self) -> "Value":
        """Of all lanes at once, as 2**n exp(rest) with Taylor's series. The C library takes five times as long."""
        code, whole = self.code, self.kind.replace(REAL, INTEGER)
        shifted = self * (1 / math.log(2)) + (_ROUNDER + 1023)  # the last bits are now the exponent of 2**n
        n = shifted - (_ROUNDER + 1023)
        rest, series = self - n * _LN2_HIGH - n * _LN2_LOW, code.cast(1 / math.factorial(13), self.kind)
        for power in range(12, -1, -1):
            series = series * rest + 1 / math.factorial(power)
        bits = code.emit(whole, f"bitcast {shifted} to {whole}")
        moved = code.emit(whole, f"shl {bits}, splat (i64 52)")
        result = series * code.emit(self.kind, f"bitcast {moved} to {self.kind}")
        return (self < -708.0).choose(code.cast(0.0, self.kind), (self > 709.0).choose(self * math.inf, result))

    def choose(self, if_true: "Value", if_false: Any) -> "Value":
        return self.code.emit(if_true.kind, f"select {self}, {if_true}, {self.code.cast(if_false, if_true.kind)}")

    def at_least(self, floor: Any) -> "Value":
        return (self < floor).choose(self.code.cast(floor, self.kind), self)


class Array:
    """Memory that holds values of one kind."""

    def __init__(self, address: Value, kind: str) -> None:
        self.address, self.kind, self._code = address, kind, address.code

    def after(self, index: Any, kind: str | None = None) -> "Array":
        """The memory from an entry on, perhaps read as another kind."""
        offset = self._code.cast(index, INTEGER)
        return Array(
            self._code.emit(POINTER, f"getelementptr {self.kind}, {self.address}, {offset}"), kind or self.kind
        )

    def __getitem__(self, index: Any) -> Value:
        loaded = self._code.emit(self.kind, f"load {self.kind}, {self.after(index).address}, align 4")
        return self._code.emit(INTEGER, f"sext {loaded} to i64") if self.kind == INDEX else loaded

    def __setitem__(self, index: Any, value: Any) -> None:
        self._code.write(f"store {self._code.cast(value, self.kind)}, {self.after(index).address}, align 4")


class Variable:
    """A value that changes from one pass of a loop to the next."""

    def __init__(self, initial: Value) -> None:
        self._code, self._kind = initial.code, initial.kind
        self._address = self._code.emit(POINTER, f"alloca {initial.kind}", at_entry=True)
        self.value = initial

    @property
    def value(self) -> Value:
        return self._code.emit(self._kind, f"load {self._kind}, {self._address}")

    @value.setter
    def value(self, new: Any) -> None:
        self._code.write(f"store {self._code.cast(new, self._kind)}, {self._address}")


class Routine:
    """A function being written. Once it is, calling it records a call in the routine that owns its first argument."""

    def __init__(self, name: str, result: str, *arguments: str) -> None:
        self.name, self.result = name, result
        self.arguments = [Value(self, kind, f"%argument{place}") for place, kind in enumerate(arguments)]
        self.declarations: set[str] = set()
        self._entry, self._body, self._numbers = list[str](), list[str](), count()

    def __call__(self, first: Value, *others: Any) -> Value:
        given = [first.code.cast(a, formal.kind) for a, formal in zip((first, *others), self.arguments, strict=True)]
        return first.code.emit(self.result, f"call {self.result} @{self.name}({', '.join(map(str, given))})")

    def __str__(self) -> str:
        head = f"define {self.result} @{self.name}({', '.join(map(str, self.arguments))}) nounwind {{"
        return "\n".join([head, *self._entry, *self._body, f"ret {self.result} zeroinitializer", "}"])

    def write(self, instruction: str) -> None:
        self._body.append(instruction)

    def emit(self, kind: str, instruction: str, at_entry: bool = False) -> Value:
        name = f"%v{next(self._numbers)}"
        (self._entry if at_entry else self._body).append(f"{name} = {instruction}")
        return Value(self, kind, name)

    def cast(self, given: Any, kind: str) -> Value:
        """A value of this kind from a Python number, a list of them, or a scalar that is to fill all lanes."""
        lanes = int(kind[1:].split()[0]) if kind.startswith("<") else 0
        if isinstance(given, Value):
            if given.kind == kind:
                return given
            first = self.emit(kind, f"insertelement {kind} poison, {given}, i32 0")
            return self.emit(kind, f"shufflevector {first}, {kind} poison, <{lanes} x i32> zeroinitializer")
        if lanes:
            numbers = [*given, *[0.0] * (lanes - len(given))] if isinstance(given, list) else [given] * lanes
            return Value(self, kind, f"<{', '.join(str(self.cast(number, REAL)) for number in numbers)}>")
        return Value(self, kind, "0x" + struct.pack(">d", given).hex() if kind == REAL else str(int(given)))

    def variable(self, initial: Any, kind: str) -> Variable:
        return Variable(self.cast(initial, kind))

    def give(self, result: Any) -> None:
        """Return from the routine."""
        self.write(f"ret {self.cast(result, self.result)}\nunreached{next(self._numbers)}:")

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        label = next(self._numbers)
        self.write(f"br {condition}, label %then{label}, label %end{label}\nthen{label}:")
        yield
        self.write(f"br label %end{label}\nend{label}:")

    @contextmanager
    def loop(self, start: Any, stop: Any) -> Iterator[Value]:
        counter, label = self.variable(start, INTEGER), next(self._numbers)
        self.write(f"br label %loop{label}\nloop{label}:")
        current = counter.value
        with self.when(current < stop):
            yield current
            counter.value = current + 1
            self.write(f"br label %loop{label}\nunreached{label}:")


def c_function(name: str) -> str:
    """The symbol by which machine code calls a function of the C library.

    LLVM's own search may not find it on Windows, and then ends the process. The prefix leaves its other users alone.
    """
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    _register(f"celldoe_{name}", getattr(library, name))
    return f"celldoe_{name}"


def _register(symbol: str, function: Any) -> None:
    binding.add_symbol(symbol, ctypes.cast(function, ctypes.c_void_p).value)


def without_subnormals(routine: Routine) -> Routine:
    """The same, with numbers below 1e-308 as zero. Decays reach these, and an x86 is many times slower on them."""
    code = Routine(f"{routine.name}_flushed", routine.result, *(argument.kind for argument in routine.arguments))
    if not binding.get_process_triple().startswith("x86_64"):
        code.give(routine(*code.arguments))
        return code
    code.declarations.update(f"declare void @llvm.x86.sse.{name}(ptr)" for name in ("stmxcsr", "ldmxcsr"))
    usual, changed = (code.emit(POINTER, f"alloca {INDEX}") for _ in range(2))
    code.write(f"call void @llvm.x86.sse.stmxcsr({usual})")
    flags = code.emit(INDEX, f"load {INDEX}, {usual}") | 0x8040  # flush to zero; denormals are zero
    code.write(f"store {flags}, {changed}\ncall void @llvm.x86.sse.ldmxcsr({changed})")
    result = routine(*code.arguments)
    code.write(f"call void @llvm.x86.sse.ldmxcsr({usual})")
    code.give(result)
    return code


def machine_code(routines: Sequence[Routine]) -> Callable[..., int]:
    """The last of these routines, which takes and gives integers and pointers. It runs without Python's lock."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    if sys.platform == "win32":  # there LLVM has a routine with a large frame probe the stack
        _register("__chkstk", ctypes.CDLL("ntdll")["__chkstk"])
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # not known on every system
        features = ""
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(binding.get_host_cpu_name(), features, opt=1, jit=True)
    declarations = sorted(set().union(*(routine.declarations for routine in routines)))
    module = binding.parse_assembly("\n".join([*declarations, *map(str, routines)]))
    module.triple, module.data_layout = binding.get_process_triple(), str(machine.target_data)
    # The loops are vectorised as written, so LLVM's full optimiser would only cost time.
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options()))
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    kinds = [ctypes.c_void_p if argument.kind == POINTER else ctypes.c_int64 for argument in routines[-1].arguments]
    function: Any = ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)(engine.get_function_address(routines[-1].name))
    function.engine = engine  # which owns the code
    return function
