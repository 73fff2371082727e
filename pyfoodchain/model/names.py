"""Greek names, free names, and advice about a name that is not declared."""

import re
from collections.abc import Collection, Iterable

from pyfoodchain.errors import did_you_mean
from pyfoodchain.model.limits import MAX_NAME_LENGTH

_SPELLED = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon phi chi "
    "psi omega"
)
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _SPELLED.split(), strict=True))
GREEK |= {letter.upper(): name.capitalize() for letter, name in GREEK.items()}


def spelled_out(name: str) -> str:
    """μ1 as mu1."""
    return "".join(GREEK.get(letter, letter) for letter in name)


def natural_order(text: str) -> list[str | int]:
    """A sort key that puts a2 before a10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]{1,9})", text))]


def free_name(wanted: str, taken: Collection[str]) -> str:
    """`wanted`, with a number added if it is taken."""
    name, count = wanted, 1
    while name in taken:
        count += 1
        name = f"{wanted}_{count}"
    return name


def splittings(word: str, names: Collection[str]) -> list[tuple[str, ...]]:
    """Up to two ways to read a word as declared names side by side."""
    if len(word) > MAX_NAME_LENGTH:
        return []
    ways: list[list[tuple[str, ...]]] = [[()]]
    for end in range(1, len(word) + 1):
        found = [(*way, word[k:end]) for k in range(end) if word[k:end] in names for way in ways[k]]
        ways.append(found[:2])
    return ways[-1]


def spelling_hint(name: str, declared: Iterable[str]) -> str:
    """Sentences to append to a message about an unknown name."""
    names = dict.fromkeys(known for known in declared if "(" not in known)
    if ways := splittings(name, names):
        return f" For a product, write {' or '.join('*'.join(way) for way in ways)}; or else give {name} a value."
    if name in ("e", "E"):
        return " Give it a value, or write exp(1) for Euler's number."
    if name[-1] in "23" and name[:-1] in names:
        return f" For a power, write {name[:-1]}^{name[-1]}; or else give {name} a value."
    loose = spelled_out(name).replace("_", "")
    for known in names:
        if spelled_out(known).replace("_", "") == loose:
            return f" Did you mean {known!r}?"
    hint = did_you_mean(name, names)
    return hint if "mean" in hint else f" If it is a parameter, give it a value.{hint}"
