"""Reading a model from a file."""

import re

from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model
from pyfoodchain.model.decoding import FilePath, as_path, decode, read_bytes
from pyfoodchain.model.limits import MAX_CHARACTERS
from pyfoodchain.model.text import read_text
from pyfoodchain.model.xpp_reader import read_xpp

_XPP_STATEMENT = re.compile(r"^[ \t]*(?:par|param|params|init)[ \t]+[A-Za-z]\w*[ \t]*=", re.IGNORECASE | re.MULTILINE)


def load(path: FilePath, *, encoding: str | None = None) -> Model:
    """Read a model file: the text format, or XPPAUT's if its name ends in .ode or it has par or init lines.

    Unicode files are recognised by themselves. `encoding` names the code page of any other, such as ``"cp1253"``.
    """
    file, data = as_path(path), read_bytes(path, 4 * MAX_CHARACTERS)
    try:
        if file.suffix.lower() in (".tex", ".jl"):
            raise ModelError(f"{file.suffix} files are only written. Read the text format or an .ode file.")
        text = decode(data, encoding)
        is_xpp = file.suffix.lower() == ".ode" or _XPP_STATEMENT.search(text)
        return Model(**(read_xpp if is_xpp else read_text)(text))
    except ModelError as error:
        raise ModelError(f"{file.name}: {error}") from None
