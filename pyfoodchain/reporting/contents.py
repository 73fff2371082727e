"""Which parts a report has, and running them all."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pyfoodchain.dynamics.progress import progress_bar
from pyfoodchain.errors import FailedRunsWarning
from pyfoodchain.reporting.as_json import json_ready
from pyfoodchain.reporting.document import Findings, Paragraph, Section, Text, plain
from pyfoodchain.reporting.notation import name
from pyfoodchain.reporting.parts import description, steady_states, theorems, variation
from pyfoodchain.reporting.study import Study
from pyfoodchain.reporting.workers import Workers


@dataclass(frozen=True)
class Part:
    """`call` takes the study. If the part `needs` another, it also takes that one's data, or None if there is none."""

    name: str
    title: Text
    call: Callable[..., Findings]
    parameter: str | None = None
    needs: str | None = None
    slow: bool = False


def parts_of(ranges: Mapping[str, tuple[float, float]]) -> list[Part]:
    """In the order of the report."""
    parts = [
        Part("food_web", "Food web", description.food_web),
        Part("bounds", "Positivity and bounds", theorems.bounds),
        Part("equilibria", "Equilibria and their local stability", steady_states.equilibria),
        Part("formulas", "Conditions for existence and stability", steady_states.formulas),
        Part("permanence", "Permanence", theorems.permanence),
        Part("global_stability", "Global stability", theorems.global_stability),
    ]
    for parameter, interval in ranges.items():
        for key, title, call in (("bifurcations", "Bifurcations in ", variation.bifurcations),):
            varied = partial(call, parameter=parameter, interval=interval)
            parts.append(Part(key, [title, name(parameter)], varied, parameter, slow=key == "bifurcations"))
    return parts


def run_parts(parts: Sequence[Part], study: Study, workers: Workers, progress: bool | None) -> list[Section]:
    """A section for each part, however it ends."""
    # Starting with the slow parts keeps one of them from running alone at the end.
    waiting = sorted(range(len(parts)), key=lambda k: not parts[k].slow)
    sections: dict[int, Section] = {}
    data: dict[str, Any] = {}
    with progress_bar(len(parts), progress, "analysis", "part") as advance:
        while len(sections) < len(parts):
            ready = [k for k in waiting if parts[k].needs in (None, *data)]
            for k in ready[: workers.size - len(workers.running)]:
                needs = parts[k].needs
                workers.submit(k, partial(_findings, parts[k].call, study, *([data[needs]] if needs else [])))
                waiting.remove(k)
            k, (status, value) = workers.wait()
            section = Section(parts[k].name, parts[k].title, parts[k].parameter, status)
            sections[k] = replace(section, findings=value) if status == "done" else replace(section, reason=value)
            data[section.name] = sections[k].findings.data
            if advance:
                advance(1)
    return [sections[k] for k in range(len(parts))]


def _findings(call: Callable[..., Findings], *arguments: Any) -> Findings:
    """Runs in a worker, where a warning would be lost unless the report shows it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.filterwarnings("always", category=FailedRunsWarning)
        found = call(*arguments)
    notes = map(Paragraph, dict.fromkeys(f"Warning: {warning.message}" for warning in caught))
    return replace(found, blocks=[*found.blocks, *notes], data=json_ready(found.data))


_SUMMARY_ORDER = ("attractors", "run", "permanence", "global_stability", "equilibria", "bounds")


def summary_of(sections: Sequence[Section]) -> tuple[Paragraph, ...]:
    """The opening sentences: what happens to the species, then what is certain, then what is missing."""
    rank = {key: k for k, key in enumerate(_SUMMARY_ORDER)}
    ordered = sorted(sections, key=lambda section: rank.get(section.name, len(rank)))
    sentences = [sentence for section in ordered for sentence in section.findings.summary]
    if missing := unfinished(sections):
        sentences.append(Paragraph(f"This report lacks {'; '.join(missing)}.", "undecided"))
    if refused := [_in_a_sentence(section) for section in sections if section.status == "refused"]:
        sentences.append(Paragraph(f"These parts do not apply to the model: {'; '.join(refused)}.", "undecided"))
    return tuple(sentences)


def unfinished(sections: Sequence[Section]) -> tuple[str, ...]:
    return tuple(f"{_in_a_sentence(s)} ({s.status})" for s in sections if s.status in ("failed", "timed out"))


def _in_a_sentence(section: Section) -> str:
    title = plain(section.title)
    return title if title.startswith("Lyapunov") else title[0].lower() + title[1:]
