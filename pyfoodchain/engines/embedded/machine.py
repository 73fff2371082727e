"""This processor: its vector width, and machine code for it."""

import ctypes
import os
import threading
import weakref
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm

from pyfoodchain.errors import ModelError

_LLVM_LOCK = threading.Lock()


@cache
def _features() -> dict[str, bool]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return dict(llvm.get_host_cpu_features())
    except RuntimeError:  # LLVM cannot list them on some ARM systems; the processor's name then implies them
        return {}


def vector_width() -> int:
    """Doubles per vector: the processor's widest, unless PYFOODCHAIN_VECTOR_WIDTH says otherwise."""
    chosen = os.environ.get("PYFOODCHAIN_VECTOR_WIDTH")
    if chosen is None:
        return 8 if _features().get("avx512f") else 4 if _features().get("avx") else 2
    if chosen not in ("2", "4", "8"):
        raise ModelError(f"PYFOODCHAIN_VECTOR_WIDTH must be 2, 4 or 8, not {chosen!r}.")
    return int(chosen)


@cache
def cache_bytes() -> int:
    """The size of a core's first data cache. Only Linux tells it; 32 KB is the least that is common."""
    try:
        kilobytes = Path("/sys/devices/system/cpu/cpu0/cache/index0/size").read_text().strip().removesuffix("K")
        return 1024 * min(max(int(kilobytes), 32), 64)
    except (OSError, ValueError):
        return 1024 * 32


class MachineCode:
    """A compiled module, whose function `run` takes two addresses. Calling it releases the GIL."""

    def __init__(self, text: str, width: int) -> None:
        # A narrower width leaves out the wider instruction set too, so that it stands for a processor that lacks it.
        usable = {name: on and (width == 8 or "avx512" not in name) for name, on in _features().items()}
        features = ",".join(("+" if on else "-") + name for name, on in usable.items())
        with _LLVM_LOCK:
            target = llvm.Target.from_triple(llvm.get_process_triple())
            machine = target.create_target_machine(
                cpu=llvm.get_host_cpu_name(), features=features, opt=2, codemodel="jitdefault", jit=True
            )
            # A context of its own lets LLVM free everything with the module.
            context = llvm.create_context()
            module = llvm.parse_assembly(text, context)
            module.triple = target.triple
            module.verify()
            engine = llvm.create_mcjit_compiler(module, machine)
            engine.finalize_object()
            address = engine.get_function_address("run")
        self.run = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(address)
        weakref.finalize(self, _free, engine, context).atexit = False  # at exit, a worker may still be running it


def _free(engine: llvm.ExecutionEngine, context: llvm.ContextRef) -> None:
    """The engine must go before the context that owns its module."""
    engine.close()
    context.close()
