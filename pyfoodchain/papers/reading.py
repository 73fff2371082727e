"""Reading a claims file. All of it is checked before anything is computed."""

import os
import tomllib
from importlib import resources
from typing import Any

from pyfoodchain import catalog
from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.checking import known_name
from pyfoodchain.model.core import Model, state_array
from pyfoodchain.model.decoding import FilePath, as_path, decode, read_bytes
from pyfoodchain.model.limits import MAX_CHARACTERS
from pyfoodchain.papers.contents import DECIMAL, Claim, Figure, Panel, Paper, Printed, Table, is_part_of
from pyfoodchain.papers.entries import Entry, located
from pyfoodchain.papers.formulas import Relation, read_formula
from pyfoodchain.papers.theorem_claims import EVENT_KINDS
from pyfoodchain.papers.vocabulary import READINGS, Vocabulary

FORMAT_VERSION = 1
_DATA = resources.files("pyfoodchain.papers") / "data"
NAMES = tuple(sorted(file.name.removesuffix(".toml") for file in _DATA.iterdir() if file.name.endswith(".toml")))

_HEAD = "format model assumed decimals reading starts box t points definitions conditions claim figure table"
_COMMON = "where says printed assumed set parameter_set"
# For each test, the keys that it needs and those that it may have.
_KEYS = {
    "ends": ("", "starts reading decimals"),
    "ranges": ("vary over", "starts reading decimals"),
    "somewhere": ("vary over", "starts"),
    "basin": ("at vary over", "box"),
    "region": ("at", "given box"),
    "holds": ("", "given at state direction"),
    "stability": ("at", "given"),
    "attracts": ("", "given starts"),
    "system": ("", "given at starts finally"),
    "bifurcation": ("vary over", "given at value direction decimals"),
}
_CHOICES = {
    "basin": ("grows", "shrinks"),
    "stability": ("stable", "unstable", "saddle", "non-hyperbolic"),
    "system": ("positive", "bounded", "permanent", "not permanent"),
    "bifurcation": EVENT_KINDS,
}
_VIEWS = ("portrait", "series", "orbit")


def read(paper: Paper | FilePath) -> Paper:
    """One of the papers in `NAMES`, or the claims file at a path."""
    if isinstance(paper, Paper):
        return paper
    path = as_path(paper)
    if paper in NAMES and not path.is_file():
        data = (_DATA / f"{paper}.toml").read_bytes()
    elif os.path.exists(path):
        data = read_bytes(path, MAX_CHARACTERS)
    else:
        raise ModelError(f"{str(paper)!r} is neither a file nor a paper.{did_you_mean(paper, NAMES)}")
    with located(path.name):
        try:
            return _paper(path.stem, tomllib.loads(decode(data)))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise ModelError(f"A claims file is TOML, and this is not: {error}.") from None


def _paper(name: str, data: dict[str, Any]) -> Paper:
    if type(data.get("format")) is not int or data["format"] != FORMAT_VERSION:
        found = f"has format = {data['format']!r}" if "format" in data else "has no such line"
        raise ModelError(f"This release reads claims files with format = {FORMAT_VERSION}, and this one {found}.")
    head = Entry(data, _HEAD.split())
    words = Vocabulary(head, _model(head.get("model", str)))
    parts: dict[str, list[Any]] = {}
    for key, reader in (("claim", _claim), ("figure", _figure), ("table", _table)):
        parts[key] = []
        for number, entry in enumerate(head.get(key, list, []), start=1):
            label = f" ({entry['where']})" if isinstance(entry, dict) and "where" in entry else ""
            with located(f"{key} {number}{label}"):
                parts[key].append(reader(entry, words))
    if not (parts["claim"] or parts["figure"]):
        raise ModelError("There is no [[claim]] and no [[figure]].")
    for item in parts["table"]:
        if item.show == "claims" and not any(is_part_of(claim.where, item.where) for claim in parts["claim"]):
            raise ModelError(f"The table {item.where!r} shows claims, but no claim is made there.")
    places = [item.where for item in parts["figure"] + parts["table"]]
    for where in (where for where in places if places.count(where) > 1):
        raise ModelError(f"Two figures or tables are called {where!r}.")
    return Paper(name, words.model, " ".join(head.get("assumed", str, "").split()), *map(tuple, parts.values()))


def _model(text: str) -> Model:
    if text in catalog.__all__:
        return getattr(catalog, text)()
    if "=" not in text:
        raise ModelError(f"model is neither equations nor a catalog name.{did_you_mean(text, catalog.__all__)}")
    with located("model"):
        return Model.parse(text)


def _claim(data: Any, words: Vocabulary) -> Claim:
    Entry(data, dict.fromkeys(" ".join([_COMMON, *_KEYS, *map(" ".join, _KEYS.values())]).split()))
    tests = [key for key in _KEYS if key in data]
    if len(tests) != 1:
        raise ModelError(f"A claim needs exactly one of the keys {', '.join(_KEYS)}.")
    test, (needed, optional) = tests[0], _KEYS[tests[0]]
    entry = Entry(data, f"{test} {needed} {optional} {_COMMON}".split())
    for key in (key for key in needed.split() if key not in entry):
        raise ModelError(f"A claim with {test} needs the key {key!r}.")
    if "at" in entry and "state" in entry:
        raise ModelError("Give at or state, not both.")
    if "finally" in entry and data[test] != "bounded":
        raise ModelError('finally belongs only with system = "bounded".')
    model, setting = words.setting(entry)
    fields = words.variation(entry) if "vary" in entry else {}
    fields |= {key: " ".join(entry.get(key, str, "").split()) for key in ("printed", "assumed")}
    fields |= {"given": words.relations(entry, "given"), "finally_": words.relations(entry, "finally")}
    fields["at"] = entry.choice("attracts" if test == "attracts" else "at", words.points, "")
    for key, default in (("state", None), ("box", words.head.get("box", list, None))):
        if (given := entry.get(key, list, default)) is not None:
            with located(key):
                fields[key] = state_array(model, given)
    if "direction" in entry:
        fields["direction"] = tuple(read_formula(text, words.scope) for text in entry.get("direction", list))
        if len(fields["direction"]) != len(model.species):
            raise ModelError(f"direction needs a number or formula for each of {', '.join(model.species)}.")
    if "value" in entry:
        text = entry.get("value", str)
        fields["value"] = (
            Printed.read(text, words.decimals(entry))
            if DECIMAL.fullmatch(text)
            else Relation(text, (words.scope[fields["vary"]], read_formula(text, words.scope)), ("=",))
        )
    return Claim(
        entry.get("where", str),
        " ".join(entry.get("says", str).split()),
        model,
        setting,
        test,
        _subject(entry, test, words),
        dict(words.points),
        words.starts(entry),
        entry.choice("reading", READINGS, words.reading),
        **fields,
    )


def _subject(entry: Entry, test: str, words: Vocabulary) -> Any:
    if test in ("ends", "somewhere"):
        return words.limits(entry.get(test, str), words.decimals(entry))
    if test == "ranges":
        return words.stretches(entry)
    if test in ("holds", "region"):
        return words.relations(entry, test)
    return entry.choice(test, _CHOICES.get(test, words.points))


def _figure(data: Any, words: Vocabulary) -> Figure:
    entry = Entry(data, ("where", "caption", "panels"))
    panels = tuple(_panel(panel, words) for panel in entry.get("panels", list))
    if not 0 < sum(len(panel.views) for panel in panels) <= 26:
        raise ModelError("A figure shows from 1 to 26 views.")
    return Figure(entry.get("where", str), entry.get("caption", str, ""), panels)


def _panel(data: Any, words: Vocabulary) -> Panel:
    entry = Entry(data, ("show", "set", "parameter_set", "starts", "t", "transient", "log", "vary", "over"))
    model, setting = words.setting(entry)
    views = []
    for text in entry.texts("show"):
        kind, *names = text.replace(",", " ").split() or [""]
        if kind not in _VIEWS:
            raise ModelError(f"There is no view {kind!r}.{did_you_mean(kind, _VIEWS)}")
        species = [known_name(name, model.species, "species") for name in names]
        species = species or list(model.species[: {"portrait": 3, "orbit": 1}.get(kind)])
        if len(species) not in {"portrait": (2, 3), "orbit": (1,)}.get(kind, (len(species),)):
            raise ModelError(f"In {text!r}: a portrait shows two or three species, and an orbit diagram one.")
        views.append((kind, *species))
    if not views:
        raise ModelError("The key 'show' is missing.")
    t, transient = entry.number("t", words.head.number("t", 1000)), entry.number("transient", 0)
    if transient >= t:
        raise ModelError(f"t must be later than transient, but is {t:g}.")
    variation = words.variation(entry) if any(view[0] == "orbit" for view in views) else {}
    if not variation and ("vary" in entry or "over" in entry):
        raise ModelError("vary and over belong only with an orbit diagram.")
    return Panel(
        model, setting, tuple(views), words.starts(entry), t, transient, entry.get("log", bool, False), **variation
    )


def _table(data: Any, _: Vocabulary) -> Table:
    entry = Entry(data, ("where", "show"))
    return Table(entry.get("where", str), entry.choice("show", ("parameters", "claims")))
