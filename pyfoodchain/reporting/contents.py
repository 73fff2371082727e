"""Which parts a report has, and running them all."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any

from pyfoodchain.dynamics.progress import progress_bar
from pyfoodchain.errors import SEE_STATUS, FailedRunsWarning
from pyfoodchain.reporting.as_json import json_ready
from pyfoodchain.reporting.document import Findings, Paragraph, Section, Text, plain
from pyfoodchain.reporting.notation import name
from pyfoodchain.reporting.study import Study
from pyfoodchain.reporting.workers import Workers


@dataclass(frozen=True)
class Part:
    """`call` is "module.function" within `parts`, and takes the study and the `arguments`.

    If it times out and has `quicker` arguments, it is run once more with those added.
    Only workers import the parts, so that the caller neither waits for them nor has its matplotlib touched.
    """

    call: str
    title: Text
    arguments: tuple[Any, ...] = ()
    quicker: tuple[Any, ...] = ()

    @property
    def name(self) -> str:
        return self.call.rpartition(".")[2]


_VARIED = {
    "scans.ranges": "Ranges of ",
    "variation.bifurcations": "Bifurcations in ",
    "scans.orbit_diagram": "Orbit diagram in ",
}
# Starting with the slow parts keeps one of them from running alone at the end.
_SLOWEST_FIRST = ("bifurcations", "ranges", "orbit_diagram", "permanence", "attractors", "formulas")
_SUMMARY_ORDER = ("attractors", "sample_run", "permanence", "equilibria", "global_stability", "bounds")


def parts_of(ranges: Mapping[str, tuple[float, float]], cycles: bool) -> list[Part]:
    """In the order of the report."""
    quicker = {"scans.ranges": (False,), "variation.bifurcations": (False,) * cycles}
    return [
        Part("description.food_web", "Food web"),
        Part("theorems.bounds", "Positivity and bounds"),
        Part("steady_states.equilibria", "Equilibria and their local stability"),
        Part("formulas.formulas", "Formulas for the equilibria"),
        Part("theorems.permanence", "Permanence"),
        Part("theorems.global_stability", "Global stability"),
        Part("long_run.attractors", "Attractors and basins"),
        Part("sample_run.sample_run", "A run and its Lyapunov spectrum"),
        *(
            Part(call, [words, name(item[0])], item, quicker.get(call, ()))
            for item in ranges.items()
            for call, words in _VARIED.items()
        ),
    ]


def run_parts(parts: Sequence[Part], study: Study, workers: Workers, progress: bool | None) -> list[Section]:
    """A section for each part, however it ends."""
    parts = list(parts)
    waiting = sorted(range(len(parts)), key=lambda k: _rank(parts[k].name, _SLOWEST_FIRST))
    sections: dict[int, Section] = {}
    with progress_bar(len(parts), progress, "analysing", "part") as advance:
        while len(sections) < len(parts):
            while waiting and len(workers.running) < workers.size:
                k = waiting.pop(0)
                workers.submit(k, partial(_findings, parts[k], study))
            k, (status, value) = workers.wait()
            if status == "timed out" and parts[k].quicker:
                parts[k] = replace(parts[k], arguments=parts[k].arguments + parts[k].quicker, quicker=())
                waiting.append(k)
                continue
            section = Section(parts[k].name, parts[k].title, next(iter(parts[k].arguments), None), status)
            sections[k] = replace(section, findings=value) if status == "done" else replace(section, reason=value)
            if advance:
                advance(1)
    return [sections[k] for k in range(len(parts))]


def _rank(key: str, order: Sequence[str]) -> int:
    return order.index(key) if key in order else len(order)


def _findings(part: Part, study: Study) -> Findings:
    """Runs in a worker, where a warning would be lost unless the report shows it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.filterwarnings("always", category=FailedRunsWarning)
        module = import_module(f"{__package__}.parts.{part.call.partition('.')[0]}")
        found = getattr(module, part.name)(study, *part.arguments)
    notes = map(Paragraph, dict.fromkeys(f"Warning: {str(w.message).removesuffix(SEE_STATUS)}" for w in caught))
    return replace(found, blocks=[*found.blocks, *notes], data=json_ready(found.data))


def summary_of(sections: Sequence[Section]) -> tuple[Paragraph, ...]:
    """The opening sentences: what happens to the species, then what is certain, then what is missing."""
    ordered = sorted(sections, key=lambda section: _rank(section.name, _SUMMARY_ORDER))
    data: dict[str, Any] = {section.name: section.findings.data for section in sections}
    implied = _implied(data)
    told = [s for s in ordered if s.name not in implied and not (s.name == "orbit_diagram" and _has_chaos(sections, s))]
    sentences = [sentence for section in told for sentence in section.findings.summary]
    if missing := unfinished(sections):
        sentences.append(Paragraph(f"This report lacks {'; '.join(missing)}.", "undecided"))
    if refused := [section for section in sections if section.status == "refused"]:
        text = f"Not applicable: {'; '.join(map(_in_a_sentence, refused))}. "
        text += refused[0].reason if data["model"]["autonomous"] else "These need equations that do not depend on time."
        sentences.append(Paragraph(text, "undecided"))
    return tuple(sentences)


def _implied(data: Mapping[str, Any]) -> set[str]:
    """The parts whose opening sentences would only repeat those of another."""
    run, search, stability = (data.get(key) for key in ("sample_run", "attractors", "global_stability"))
    endings = [(end["kind"], end["survivors"]) for end in search["attractors"]] if search else []
    settled = stability and stability["holds"] and stability["proved"]
    repeats = {
        "sample_run": run and endings == [(run["kind"], run["survivors"])],
        "equilibria": settled,
        "permanence": stability and settled and not all(stability["equilibrium"]),
    }
    return {key for key, repeated in repeats.items() if repeated}


def _has_chaos(sections: Sequence[Section], scan: Section) -> bool:
    """Whether the table of ranges for the same parameter shows chaos already."""
    tables = [
        s.findings.data for s in sections if (s.name, s.parameter, s.status) == ("ranges", scan.parameter, "done")
    ]
    return any(row["kind"] == "chaos" for table in tables if table for row in table["ranges"])


def unfinished(sections: Sequence[Section]) -> tuple[str, ...]:
    return tuple(f"{_in_a_sentence(s)} ({s.status})" for s in sections if s.status in ("failed", "timed out"))


def _in_a_sentence(section: Section) -> str:
    title = plain(section.title)
    return title[0].lower() + title[1:]
