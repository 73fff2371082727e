"""A kernel under construction: its functions, control flow and memory.

The kernel works on *groups*. A group is one vector of runs, whose variables are rows in a block of memory. Inputs,
outputs and settings are reached through the *job*, a table of named eight-byte slots.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from pyfoodchain.engines.embedded.lanes import Lanes, Mask, Number, Value, bits_of

_DECLARATIONS = """
declare $F @llvm.fmuladd.$V($F, $F, $F)
declare $F @llvm.fabs.$V($F)
declare $F @llvm.sqrt.$V($F)
declare $I @llvm.ctpop.v$Wi64($I)
declare i64 @llvm.ctpop.i64(i64)
declare $F @llvm.masked.gather.$V.v$Wp0($P, i32, $M, $F)
declare void @llvm.masked.scatter.$V.v$Wp0($F, $P, i32, $M)
"""


class Index(Value):
    """An integer that all lanes share, such as a loop counter."""

    def _apply(self, operation: str, other: Position) -> Index:
        here = self.function.program.current
        return Index(here, here.emit(f"{operation} i64 {self.name}, {_integer(other)}"))

    def __add__(self, other: Position) -> Index:
        return self._apply("add", other)

    def __mul__(self, other: Position) -> Index:
        return self._apply("mul", other)

    def __rsub__(self, other: int) -> Index:
        return self * -1 + other

    __radd__, __rmul__ = __add__, __mul__


Position = Index | int


def _integer(position: Position) -> str:
    return position.name if isinstance(position, Index) else str(position)


def _symbol(name: str) -> str:
    """Only the entry point has a name that other code in the process could share."""
    return name if name == "run" else f"kernel.{name}"


class Function:
    """The text of one LLVM function. Equal pure instructions are written once."""

    def __init__(self, program: Program, name: str, arguments: int = 0) -> None:
        self.program = program
        self.arguments = [Index(self, f"%a{k}") for k in range(arguments)]
        signature = "".join(f", i64 {argument.name}" for argument in self.arguments)
        self.lines = [f"define void @{_symbol(name)}(ptr noalias %group, ptr %job{signature}) nounwind {{", "entry:"]
        self.known: dict[str, str] = {}
        self.group = "%group"

    def fresh_name(self) -> str:
        self.program.names += 1
        return f"%v{self.program.names}"

    def effect(self, instruction: str) -> str:
        """Write an instruction that reads or changes memory, and return the name of its result."""
        name = self.fresh_name()
        self.lines.append(f"{name} = {instruction}")
        return name

    def emit(self, instruction: str) -> str:
        if instruction not in self.known:
            self.known[instruction] = self.effect(instruction)
        return self.known[instruction]

    def operand(self, value: Value | float) -> str:
        if not isinstance(value, Value):
            return f"splat (double 0x{bits_of(value) % 2**64:016X})"
        return value.name if value.function is self else self.program.import_constant(value).name

    def address(self, row: Position) -> str:
        return self.emit(f"getelementptr inbounds $F, ptr {self.group}, i64 {_integer(row)}")

    def load(self, row: Position) -> Lanes:
        return Lanes(self, self.effect(f"load $F, ptr {self.address(row)}"))

    def store(self, row: Position, value: Number | Mask) -> None:
        if isinstance(value, Mask):
            value = value.where(1.0, 0.0)
        self.lines.append(f"store $F {self.operand(value)}, ptr {self.address(row)}")

    def splat(self, scalar: str, kind: str, vector: str) -> str:
        first = self.emit(f"insertelement {vector} poison, {kind} {scalar}, i64 0")
        return self.emit(f"shufflevector {vector} {first}, {vector} poison, <$W x i32> zeroinitializer")


class Row:
    """One variable of a group."""

    def __init__(self, program: Program, position: Position) -> None:
        self.program, self.position = program, position

    def get(self) -> Lanes:
        return self.program.current.load(self.position)

    def is_set(self) -> Mask:
        return self.get() > 0.0

    def set(self, value: Number | Mask, where: Mask | None = None) -> None:
        if where is not None:
            value = where.where(value.where(1.0, 0.0) if isinstance(value, Mask) else value, self.get())
        self.program.current.store(self.position, value)


class Rows:
    """An array of variables of a group."""

    def __init__(self, program: Program, first: Position) -> None:
        self.program, self.first = program, first

    def row(self, index: Position) -> Row:
        return Row(self.program, self.first + index)

    def after(self, index: Position) -> Rows:
        return Rows(self.program, self.first + index)

    def __getitem__(self, index: Position) -> Lanes:
        return self.row(index).get()

    def __setitem__(self, index: Position, value: Number | Mask) -> None:
        self.row(index).set(value)


class Program:
    """An LLVM module being written.

    `constants` is a function that runs whenever a lane takes a new run. Whatever is computed from its values alone
    (1/K, a·b) is written there, and only the result is loaded where it is needed.
    """

    def __init__(self) -> None:
        self.names = self.row_count = 0
        self.slots: dict[str, int] = {}
        self.current = self.constants = Function(self, "constants")
        self.functions = {"constants": self.constants}
        self._constant_rows: dict[str, int] = {}

    def rows(self, count: int) -> Rows:
        self.row_count += count
        return Rows(self, self.row_count - count)

    def row(self) -> Row:
        return self.rows(1).row(0)

    def constant(self, row: int) -> Lanes:
        """The content of a row that stays the same throughout a run."""
        value = self.constants.load(row)
        self._constant_rows[value.name] = row
        return value

    def home(self, *operands: Value | float) -> Function:
        """The function in which an instruction on these operands belongs."""
        constant = all(operand.function is self.constants for operand in operands if isinstance(operand, Value))
        return self.constants if constant else self.current

    def compute(self, template: str, *operands: Value | float) -> tuple[Function, str]:
        here = self.home(*operands)
        return here, here.emit(template.format(*map(here.operand, operands)))

    def import_constant(self, value: Value) -> Value:
        assert value.function is self.constants and isinstance(value, Lanes | Mask), "a value left its function"
        if value.name not in self._constant_rows:
            self._constant_rows[value.name] = self.row_count
            self.constants.store(self.rows(1).first, value)
        here = self.current
        loaded = Lanes(here, here.emit(f"load $F, ptr {here.address(self._constant_rows[value.name])}"))
        return loaded > 0.0 if isinstance(value, Mask) else loaded

    def number(self, value: Number | Index) -> Lanes:
        """Any number as a traced value."""
        if isinstance(value, Index):
            here = self.current
            return Lanes(here, here.splat(here.emit(f"sitofp i64 {value.name} to double"), "double", "$F"))
        return value if isinstance(value, Lanes) else Lanes(*self.compute("freeze $F {}", float(value)))

    def define(self, name: str, body: Callable[..., None], arguments: int = 0) -> None:
        caller = self.current
        self.current = self.functions[name] = Function(self, name, arguments)
        body(*self.current.arguments)
        self.current = caller

    def update_constants(self) -> None:
        self.call("constants", lambda: None)

    def call(self, name: str, body: Callable[..., None], *arguments: Position) -> None:
        """Call `body` as a function of its own, which is written on first use."""
        if name not in self.functions:
            self.define(name, body, len(arguments))
        passed = "".join(f", i64 {_integer(argument)}" for argument in arguments)
        self.current.lines.append(f"call void @{_symbol(name)}(ptr {self.current.group}, ptr %job{passed})")

    def _any(self, condition: Mask | Index) -> str:
        here = self.current
        if isinstance(condition, Index):
            return here.emit(f"icmp ne i64 {condition.name}, 0")
        return here.emit(f"icmp ne i$W {here.emit(f'bitcast $M {here.operand(condition)} to i$W')}, 0")

    @contextmanager
    def _branch(self, test: str, back_to: str | None = None) -> Iterator[None]:
        here = self.current
        inside, after, known = here.fresh_name(), here.fresh_name(), dict(here.known)
        here.lines += [f"br i1 {test}, label {inside}, label {after}", f"{inside[1:]}:"]
        yield
        here.lines += [f"br label {back_to or after}", f"{after[1:]}:"]
        here.known = known

    @contextmanager
    def when(self, condition: Mask | Index) -> Iterator[None]:
        """Run the block, for all lanes, if the condition holds in any. It must leave the other lanes as they were."""
        with self._branch(self._any(condition)):
            yield

    @contextmanager
    def repeat_while(self, condition: Callable[[], Mask | Index]) -> Iterator[None]:
        top = self.current.fresh_name()
        self.current.lines += [f"br label {top}", f"{top[1:]}:"]
        with self._branch(self._any(condition()), top):
            yield

    def loop(self, first: Position, stop: Position, unroll: bool = False) -> Iterable[Position]:
        """range(first, stop), either written out or as a loop in the kernel."""
        if unroll and isinstance(first, int) and isinstance(stop, int):
            return range(first, stop)
        return self._loop(first, stop)

    def _loop(self, first: Position, stop: Position) -> Iterator[Index]:
        here = self.current
        before, top, bottom, counter, following = (here.fresh_name() for _ in range(5))
        here.lines += [f"br label {before}", f"{before[1:]}:", f"br label {top}", f"{top[1:]}:"]
        here.lines.append(f"{counter} = phi i64 [{_integer(first)}, {before}], [{following}, {bottom}]")
        with self._branch(here.effect(f"icmp slt i64 {counter}, {_integer(stop)}"), top):
            yield Index(here, counter)
            here.lines += [f"br label {bottom}", f"{bottom[1:]}:", f"{following} = add i64 {counter}, 1"]

    def each_group(self) -> Iterator[None]:
        """A loop, in the entry function, over the groups that this thread advances side by side."""
        here = self.current
        for index in self._loop(0, self.integer("groups")):
            here.group = here.address(index * self.integer("group_rows"))
            yield
            here.group = "%group"

    def flag(self, row: Row) -> Index:
        """The first lane of a row, as a quick condition for a whole group."""
        here = self.current
        return Index(here, here.effect(f"load i64, ptr {here.address(row.position)}"))

    def set_flag(self, row: Row, condition: Mask) -> None:
        here = self.current
        here.lines.append(
            f"store i64 {here.emit(f'zext i1 {self._any(condition)} to i64')}, ptr {here.address(row.position)}"
        )

    def _slot(self, name: str) -> str:
        return self.current.emit(f"getelementptr i64, ptr %job, i64 {self.slots.setdefault(name, len(self.slots))}")

    def integer(self, name: str) -> Index:
        return Index(self.current, self.current.emit(f"load i64, ptr {self._slot(name)}"))

    def setting(self, name: str) -> Lanes:
        here = self.current
        return Lanes(here, here.splat(here.emit(f"load double, ptr {self._slot(name)}"), "double", "$F"))

    def _pointer(self, name: str) -> str:
        return self.current.emit(f"load ptr, ptr {self._slot(name)}")

    def shared_integer(self, name: str) -> Index:
        """An integer that another thread may change at any time."""
        return Index(
            self.current, self.current.effect(f"load atomic i64, ptr {self._pointer(name)} monotonic, align 8")
        )

    def _places(self, array: str, run: Lanes, index: Number | Index) -> str:
        here = self.current
        flat = run * self.setting(f"{array}_stride") + (self.number(index) if isinstance(index, Index) else index)
        offsets = here.emit(f"fptosi $F {flat.name} to $I")
        return here.emit(f"getelementptr double, ptr {self._pointer(array)}, $I {offsets}")

    def read(self, array: str, run: Lanes, index: Number | Index, into: Row, where: Mask) -> None:
        """Copy array[run, index] into a row."""
        places, old = self._places(array, run, index), into.get().name
        gather = f"call $F @llvm.masked.gather.$V.v$Wp0($P {places}, i32 8, $M {where.name}, $F {old})"
        into.set(Lanes(self.current, self.current.effect(gather)))

    def write(self, array: str, run: Lanes, index: Number | Index, value: Number, where: Mask) -> None:
        """Set array[run, index]."""
        places, here = self._places(array, run, index), self.current
        scatter = f"@llvm.masked.scatter.$V.v$Wp0($F {here.operand(value)}, $P {places}, i32 8, $M {where.name})"
        here.lines.append(f"call void {scatter}")

    def take_numbers(self, counter: str, where: Mask) -> Lanes:
        """Give each of these lanes the next number from a counter that the threads share."""
        emit = self.current.emit
        bits = emit(f"zext i$W {emit(f'bitcast $M {where.name} to i$W')} to i64")
        count = emit(f"call i64 @llvm.ctpop.i64(i64 {bits})")
        first = self.current.effect(f"atomicrmw add ptr {self._pointer(counter)}, i64 {count} monotonic")
        earlier = emit(f"and $I {self.current.splat(bits, 'i64', '$I')}, <$LOWER_LANES>")
        rank = emit(f"call $I @llvm.ctpop.v$Wi64($I {earlier})")
        numbers = emit(f"add $I {rank}, {self.current.splat(first, 'i64', '$I')}")
        return Lanes(self.current, emit(f"sitofp $I {numbers} to $F"))

    def text(self, lanes: int) -> str:
        bodies = ("\n".join([*function.lines, "ret void", "}"]) for function in self.functions.values())
        text = _DECLARATIONS + "\n".join(bodies)
        types = {"$F": "<$W x double>", "$I": "<$W x i64>", "$M": "<$W x i1>", "$P": "<$W x ptr>", "$V": "v$Wf64"}
        lower_lanes = ", ".join(f"i64 {2**lane - 1}" for lane in range(lanes))
        for short, full in (types | {"$W": str(lanes), "$LOWER_LANES": lower_lanes}).items():
            text = text.replace(short, full)
        return text
