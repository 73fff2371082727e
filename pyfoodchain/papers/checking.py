"""From a paper's claims to their rows."""

from collections.abc import Callable
from functools import lru_cache

from pyfoodchain.dynamics.progress import progress_bar
from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.decoding import FilePath
from pyfoodchain.papers import range_claims, run_claims, theorem_claims
from pyfoodchain.papers.contents import Claim, Paper, is_part_of
from pyfoodchain.papers.formulas import Undecided
from pyfoodchain.papers.reading import read
from pyfoodchain.papers.rows import UNDECIDED, Finding, Row, Rows

_TESTS: dict[str, Callable[[Claim], Finding | list[Finding]]] = {
    "ends": run_claims.ends,
    "region": run_claims.region,
    "basin": run_claims.basin,
    "ranges": range_claims.ranges,
    "somewhere": range_claims.somewhere,
    "holds": theorem_claims.holds,
    "stability": theorem_claims.stability,
    "attracts": theorem_claims.attracts,
    "system": theorem_claims.system,
    "bifurcation": theorem_claims.bifurcation,
}


def check(paper: Paper | FilePath, where: str = "", *, progress: bool | None = None) -> Rows:
    """Put a paper's claims to the test.

    Parameters
    ----------
    paper
        One of `NAMES`, the path of a claims file, or what `read` returns.
    where
        Only the claims made there, such as "Fig. 2" or "Theorem".
    progress
        Whether to show a bar; by default, in terminals and notebooks.
    """
    paper = read(paper)
    if not isinstance(where, str):
        raise ModelError(f'where must be text, such as "Fig. 2", not {where!r}.')
    claims = [claim for claim in paper.claims if is_part_of(claim.where, where)]
    if where and not claims:
        hint = did_you_mean(where, dict.fromkeys(claim.where for claim in paper.claims))
        raise ModelError(f"{paper.name} has no claim at {where!r}.{hint}")
    rows = []
    with progress_bar(len(claims), progress, paper.name, "claim") as advance:
        for claim in claims:
            for printed, computed, verdict in _findings(claim):
                rows.append(Row(paper.name, claim.where, _wording(claim), claim.printed or printed, computed, verdict))
            if advance:
                advance(1)
    return Rows(tuple(rows))


@lru_cache(maxsize=1024)  # a table shows rows that have just been computed
def _findings(claim: Claim) -> list[Finding]:
    try:
        found = _TESTS[claim.test](claim)
    except (Undecided, ModelError) as reason:  # an analysis may refuse the model, which says nothing of other claims
        return [Finding(claim.says, f"not tested: {reason}", UNDECIDED)]
    return found if isinstance(found, list) else [found]


def _wording(claim: Claim) -> str:
    parts = [claim.says, claim.setting and f"At {claim.setting}.", claim.assumed and f"Assumed: {claim.assumed}"]
    return " ".join(filter(None, parts))
