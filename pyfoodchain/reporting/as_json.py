"""A document as strict JSON. docs/reports.md describes the format."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pyfoodchain._version import __version__
from pyfoodchain.reporting.document import Block, Document, Paragraph, plain, unfolded

FORMAT_VERSION = 1


def document_json(document: Document) -> str:
    parts = [
        {
            "name": section.name,
            "parameter": section.parameter,
            "title": plain(section.title),
            "status": section.status,
            "reason": section.reason or None,
            "statements": _statements(section.blocks),
            "data": section.findings.data,
        }
        for section in document.sections
    ]
    whole = {
        "format": "pyfoodchain-report",
        "format_version": FORMAT_VERSION,
        "pyfoodchain_version": __version__,
        "title": document.title,
        "settings": document.settings,
        "summary": _statements(document.summary),
        "parts": parts,
    }
    return json.dumps(json_ready(whole), allow_nan=False)


def _statements(blocks: Iterable[Block]) -> list[dict[str, str]]:
    paragraphs = (block for block in unfolded(blocks) if isinstance(block, Paragraph))
    return [{"text": plain(p.text), "standing": p.standing} for p in paragraphs if p.standing]


def json_ready(value: Any) -> Any:
    """Only JSON's own types. A complex number becomes [real, imaginary], and one that is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, complex):
        return json_ready([value.real, value.imag])
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    raise TypeError(f"JSON cannot hold a {type(value).__name__}")
