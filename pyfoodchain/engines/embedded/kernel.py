"""The whole integration loop as one piece of machine code.

Each thread advances a few groups stage by stage, so the processor always has independent work while a division is
under way. A lane whose run ends takes the next one from a counter that the threads share. Nothing that a lane computes
depends on another lane, which is why results do not depend on the schedule.
"""

from dataclasses import dataclass
from functools import lru_cache, reduce

from pyfoodchain.engines.embedded.control import Control
from pyfoodchain.engines.embedded.explicit import Explicit
from pyfoodchain.engines.embedded.field import Field
from pyfoodchain.engines.embedded.group import RUNNING, Design, Group
from pyfoodchain.engines.embedded.lanes import Mask
from pyfoodchain.engines.embedded.machine import MachineCode, cache_bytes
from pyfoodchain.engines.embedded.measures import Average, Extremes, Recorder, Trajectory
from pyfoodchain.engines.embedded.stiff import Stiff
from pyfoodchain.engines.embedded.tangents import Tangents


@dataclass(frozen=True)
class Kernel:
    code: MachineCode
    lanes: int
    group_rows: int
    slots: dict[str, int]


@lru_cache(maxsize=128)
def compile_kernel(design: Design) -> Kernel:
    writer = _KernelWriter(design)
    program = writer.program
    program.define("run", writer.run)
    lanes = design.width * (1 if design.narrow else _registers_per_row(program.row_count, design.width))
    return Kernel(MachineCode(program.text(lanes), design.width), lanes, program.row_count, program.slots)


def _registers_per_row(rows: int, width: int) -> int:
    """Rows of several registers hide the latency of each instruction, as long as a group fits in the cache."""
    counts = (2,) if width == 4 else (4, 2)  # AVX has only 16 registers
    return next((count for count in counts if rows * count * width * 8 <= cache_bytes()), 1)


class _KernelWriter:
    def __init__(self, design: Design) -> None:
        self.group = group = Group(design)
        self.program = group.program
        self.field = Field(group)
        self.method = (Stiff if design.stiff else Explicit)(group, self.field)
        self.control = Control(group, self.field, self.method)
        self.tangents = Tangents(group) if design.exponents else None
        self.newcomers = self.program.row()
        self.recorders: list[Recorder] = []
        if design.measures & {"minimum", "maximum", "peaks"}:
            self.recorders.append(Extremes(group, self.method.curves, self.control))
        for name, recorder in (("average", Average), ("trajectory", Trajectory)):
            if name in design.measures:
                self.recorders.append(recorder(group, self.method.curves))

    def run(self) -> None:
        program, group = self.program, self.group
        for _ in program.each_group():
            program.update_constants()
            for i in group.populations:
                group.is_population[i] = 1.0
            program.call("turn_over", self._turn_over)
            self.control.plan_step()
        with program.repeat_while(lambda: program.shared_integer("busy") * program.shared_integer("proceed")):
            for k, phase in enumerate([*self.method.phases(), self._conclude]):
                for _ in program.each_group():
                    with program.when(program.flag(group.any_active)):
                        program.call(f"phase{k}", phase)

    def _conclude(self) -> None:
        group, program, tangents = self.group, self.program, self.tangents
        self.control.set_weights()
        if tangents:
            tangents.set_weights()
        self.method.estimate_error()
        if tangents:
            tangents.orthonormalize()
        self.control.judge()
        self.method.after_step()
        if self.recorders:
            with program.when(reduce(Mask.__or__, [recorder.needs_curves() for recorder in self.recorders])):
                self.method.make_curves()
            for recorder in self.recorders:
                recorder.record()
        if tangents:
            tangents.record()
        self._advance()
        self.control.check_progress()
        active = group.active.is_set()
        ended = active & (group.status.get() >= 0.0)
        with program.when(ended | (active & group.stale.is_set())):
            with program.when(ended):
                self._retire(ended)
            program.call("turn_over", self._turn_over)
        self.control.plan_step()

    def _advance(self) -> None:
        group, accepted = self.group, self.group.accepted.is_set()
        for i in group.each(0, group.size):
            group.state.row(i).set(group.trial[i], accepted)
            group.slope.row(i).set(group.trial_slope[i], accepted)
        group.t.set(group.trial_t.get(), accepted)
        self._choose_stop()
        if group.populations:
            crossed = accepted & reduce(Mask.__or__, [group.has_crossed(group.state[i]) for i in group.populations])
            with self.program.when(crossed):
                group.stale.set(1.0, crossed)
                for i in self.program.loop(0, group.n):
                    group.repack(i, group.state.row(i), crossed)

    def _choose_stop(self) -> None:
        group = self.group
        later = self.tangents.block_end() if self.tangents else group.end.get()
        group.stop.set((group.t.get() < group.transient.get()).where(group.transient.get(), later))

    def _retire(self, lanes: Mask) -> None:
        group = self.group
        for name, row in (("status", group.status), ("steps", group.steps), ("reached", group.t)):
            group.write(name, 0, row.get(), lanes)
        for i in self.program.loop(0, group.n):
            group.write("final", i, group.state[i], lanes)
        for part in (*self.recorders, self.tangents):
            if part:
                part.finish_run(lanes)
        self.program.take_numbers("finished", lanes & (group.status.get() < 10.0))
        group.active.set(0.0, lanes)

    def _turn_over(self) -> None:
        """Give idle lanes new runs, and evaluate the field afresh where the state has been replaced."""
        group, program = self.group, self.program
        idle = ~group.active.is_set()
        self.newcomers.set(0.0)
        with program.when(idle):
            numbers = program.take_numbers("taken", idle)
            lanes = idle & (numbers < program.setting("runs"))
            with program.when(lanes):
                group.run.set(numbers, lanes)
                self._load(lanes)
        active = group.active.is_set()
        program.set_flag(group.any_active, active)
        with program.when(1 - program.flag(group.any_active)):
            program.take_numbers("busy", ~active)
        stale = active & group.stale.is_set()
        group.stale.set(0.0)
        self._note_coordinates(active)
        with program.when(stale):
            for i in program.loop(0, group.size):
                group.point[i] = group.state[i]
            group.clock.set(group.t.get())
            self.field.evaluate(group.trial_slope)
            for i in program.loop(0, group.size):
                group.slope.row(i).set(group.trial_slope[i], stale)
            self.control.restart(stale)
            for recorder in self.recorders:
                recorder.start_run(self.newcomers.is_set())

    def _load(self, lanes: Mask) -> None:
        group, program, run = self.group, self.program, self.group.run.get()
        for k in program.loop(0, len(group.parameters)):
            program.read("parameters", run, k, group.parameter_rows.row(k), lanes)
        program.update_constants()
        for i in program.loop(0, group.n):
            program.read("start", run, i, group.state.row(i), lanes)
        for name, row in (("begin", group.t), ("transient", group.transient), ("end", group.end)):
            program.read(name, run, 0, row, lanes)
        for row in (group.active, group.stale, self.newcomers):
            row.set(1.0, lanes)
        group.status.set(RUNNING, lanes)
        group.steps.set(0.0, lanes)
        for part in (self.method, self.control, self.tangents):
            if part:
                part.start_run(lanes)
        self._choose_stop()

    def _note_coordinates(self, active: Mask) -> None:
        group = self.group
        if group.populations:
            for i in group.populations:
                group.logged[i] = active & (group.state[i] < 0.0)
            unusual = reduce(Mask.__or__, [group.state[i] <= 0.0 for i in group.populations])
            self.program.set_flag(group.any_rare_or_absent, active & unusual)
