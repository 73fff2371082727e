"""Reading the values of one TOML table, with errors that name the key."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from pyfoodchain.errors import ModelError, did_you_mean

_KINDS = {str: "text", list: "a list", dict: "a table", bool: "true or false", int: "a whole number"}
_REQUIRED: Any = object()


@contextmanager
def located(place: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from None


class Entry:
    def __init__(self, data: Any, keys: Collection[str]) -> None:
        if not isinstance(data, dict):
            raise ModelError(f"Expected a table of keys and values, not {data!r}.")
        for key in data:
            if key not in keys:
                raise ModelError(f"The key {key!r} does not belong here.{did_you_mean(key, keys)}")
        self.data = data

    def __contains__(self, key: str) -> bool:
        return key in self.data

    def get(self, key: str, kind: type, default: Any = _REQUIRED) -> Any:
        if key not in self.data:
            if default is _REQUIRED:
                raise ModelError(f"The key {key!r} is missing.")
            return default
        if type(self.data[key]) is not kind:
            raise ModelError(f"{key} must be {_KINDS[kind]}, not {self.data[key]!r}.")
        return self.data[key]

    def choice(self, key: str, choices: Collection[str], default: Any = _REQUIRED) -> str:
        value = self.get(key, str, default)
        if key in self.data and value not in choices:
            raise ModelError(f"{key} cannot be {value!r}.{did_you_mean(value, choices)}")
        return value

    def texts(self, key: str) -> list[str]:
        """One text, or a list of them."""
        value = self.data.get(key, [])
        values = value if isinstance(value, list) else [value]
        if not all(isinstance(text, str) for text in values) or (key in self.data and not values):
            raise ModelError(f"{key} must be text or a list of texts, not {value!r}.")
        return values

    def number(self, key: str, default: float) -> float:
        value = self.data.get(key, default)
        if type(value) not in (int, float) or not 0 <= value < math.inf:
            raise ModelError(f"{key} must be a finite number that is not negative, not {value!r}.")
        return float(value)
