"""What `pyfoodchain julia setup` left on this machine. Looking here never imports, starts or downloads Julia."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path

import platformdirs

from pyfoodchain.errors import BackendUnavailable

FORMAT_VERSION = 1
HOME_VARIABLE = "PYFOODCHAIN_JULIA_HOME"
INSTALL_EXTRA = 'pip install "pyfoodchain[julia]"'


@dataclass(frozen=True)
class Installation:
    """A Julia with our package in it, and how it did in the checks."""

    executable: str
    project: str
    fingerprint: str
    passed: bool = False
    delegated: tuple[str, ...] = ()


def package_source() -> Path:
    """The Julia package: inside ours in a wheel, beside it in a checkout."""
    top = Path(__file__).resolve().parents[2]
    return top / "julia_env" if (top / "julia_env").is_dir() else top.parent / "julia_env"


def package_files() -> dict[str, str]:
    """The text of each file of the Julia package, by its path there."""
    top = package_source()
    files = [top / "Project.toml", *sorted(top.glob("*/*.jl"))]
    return {file.relative_to(top).as_posix(): file.read_text(encoding="utf-8") for file in files}


def fingerprint() -> str:
    """Changes with the Julia package, so that a pass never vouches for other code.

    It also changes with juliacall, which starts only with the same version of its Julia half.
    """
    bridges = [found.version for found in distributions(name="juliacall")]
    return hashlib.sha256(json.dumps([package_files(), bridges[:1]]).encode()).hexdigest()[:16]


def home() -> Path:
    """The folder that holds the Julia environment and the record of its checks."""
    default = platformdirs.user_data_path("pyfoodchain", appauthor=False) / "julia"
    return Path(os.environ.get(HOME_VARIABLE) or default).absolute()


def has_bridge() -> bool:
    # Importing either would start a download.
    return all(find_spec(name) is not None for name in ("diffeqpy", "juliacall"))


def save(installation: Installation) -> None:
    home().mkdir(parents=True, exist_ok=True)
    draft = home() / f"setup.{os.getpid()}.json"
    draft.write_text(json.dumps({"format_version": FORMAT_VERSION, **asdict(installation)}, indent=2), encoding="utf-8")
    draft.replace(home() / "setup.json")


def present_installation() -> Installation:
    """The recorded installation if it can still run, whether or not it passed. Else BackendUnavailable."""
    try:
        record = json.loads((home() / "setup.json").read_text(encoding="utf-8"))
        if record["format_version"] != FORMAT_VERSION:
            raise _unavailable("it was set up by another version of pyfoodchain")
        found = Installation(
            str(record["executable"]),
            str(record["project"]),
            str(record["fingerprint"]),
            record["passed"] is True,
            tuple(record["delegated"]),
        )
    except FileNotFoundError:
        raise _unavailable("it has not been set up on this machine") from None
    except (OSError, ValueError, KeyError, TypeError):
        raise _unavailable(f"its record, {home() / 'setup.json'}, cannot be read") from None
    if not has_bridge():
        raise _unavailable("diffeqpy is not installed in this Python")
    if found.fingerprint != fingerprint():
        raise _unavailable("it was set up with another version of pyfoodchain or juliacall")
    for path in (found.executable, found.project):
        if not Path(path).exists():
            raise _unavailable(f"{path} is gone")
    return found


def verified_installation() -> Installation:
    found = present_installation()
    if not found.passed:
        raise _unavailable("it has not passed the conformance checks on this machine")
    return found


def delegated_kinds() -> tuple[str, ...]:
    """The kinds of run that backend="auto" sends to Julia."""
    try:
        return verified_installation().delegated
    except BackendUnavailable:
        return ()


def _unavailable(reason: str) -> BackendUnavailable:
    first = "" if has_bridge() else f"`{INSTALL_EXTRA}` and then "
    return BackendUnavailable(
        f"The Julia engine is not available: {reason}. Run {first}`pyfoodchain julia setup`, "
        'or use backend="embedded", which does the same jobs.'
    )
