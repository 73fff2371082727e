"""A paper's tables, made again."""

import pandas as pd

from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.decoding import FilePath
from pyfoodchain.papers.checking import check
from pyfoodchain.papers.contents import Paper
from pyfoodchain.papers.reading import read


def table(paper: Paper | FilePath, where: str) -> pd.DataFrame:
    """The table that the paper calls `where`, such as "Table 2": its parameters, or its claims, checked."""
    paper = read(paper)
    shows = dict(paper.tables)
    if where not in list(shows):
        raise ModelError(f"{paper.name} has no table {where!r}.{did_you_mean(where, shows)}")
    if shows[where] == "claims":
        return check(paper, where, progress=False).to_dataframe()[["printed", "computed", "verdict"]]
    model = paper.model
    columns = {"parameter": list(model.parameters), "meaning": [model.meanings.get(p, "") for p in model.parameters]}
    used = [name for name in model.parameter_sets if any(c.setting.split(", ")[0] == name for c in paper.claims)]
    models = {"value": model} | {name: model.with_parameters(**model.parameter_sets[name]) for name in used}
    return pd.DataFrame(columns | {name: list(other.parameters.values()) for name, other in models.items()})
