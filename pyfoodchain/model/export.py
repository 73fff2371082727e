"""Writing a model to a file, in the format that the suffix names."""

from collections.abc import Callable, Iterable

import sympy as sp

from pyfoodchain.errors import ModelError
from pyfoodchain.model.contents import Contents, quoted
from pyfoodchain.model.decoding import FilePath, as_path
from pyfoodchain.model.latex import latex_equations, latex_text, latex_values
from pyfoodchain.model.values import to_float
from pyfoodchain.model.xpp_writer import xpp_text


def latex_fragment(contents: Contents) -> str:
    """The equations and values, for \\input in a document that loads amsmath."""
    notes = [f"% {latex_text(text)}" for text in (contents.name, contents.citation) if text]
    blocks = [f"\\begin{{equation}}\n{latex_equations(contents)}\n\\end{{equation}}"]
    if values := latex_values(contents):
        blocks.append(f"\\begin{{equation*}}\n{values}\n\\end{{equation*}}")
    return "\n".join([*notes, *blocks, ""])


def julia_script(contents: Contents) -> str:
    """Julia that defines field!, jacobian!, p and u0. Users' text appears in comments only."""
    from pyfoodchain.model.julia_code import julia_source

    def vector(name: str, entries: Iterable[tuple[str, sp.Expr]]) -> list[str]:
        rows = [f"    {to_float(value)!r},  # {name}[{k}]: {key}" for k, (key, value) in enumerate(entries, 1)]
        return [f"{name} = Float64[", *rows, "]"]

    lines = [f"# {quoted(text)}" for text in (contents.name, contents.citation) if text]
    lines += [f"# u[{k}]: {name}" for k, name in enumerate(contents.species, 1)]
    lines += ["", julia_source(contents.system), *vector("p", contents.values.items())]
    if contents.start is not None:
        lines += vector("u0", zip(contents.species, contents.start, strict=True))
    usage = "# With OrdinaryDiffEq: solve(ODEProblem(ODEFunction(field!; jac = jacobian!), u0, (0.0, 100.0), p))"
    return "\n".join([*lines, "", usage, ""])


_WRITERS: dict[str, Callable[[Contents], str]] = {".ode": xpp_text, ".tex": latex_fragment, ".jl": julia_script}


def write_model(contents: Contents, path: FilePath) -> None:
    file = as_path(path)
    text = _WRITERS.get(file.suffix.lower(), Contents.text)(contents)
    try:
        file.write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise ModelError(f"Cannot write {file}: {error.strerror}.") from None
