from typing import Any


def simulated_cycles(*arguments: Any) -> list[Any]:
    return []
