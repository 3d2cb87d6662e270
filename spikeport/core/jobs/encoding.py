"""Outcomes as NPZ archives: one JSON document and its arrays, with no pickles."""

from __future__ import annotations

import importlib
import json
from collections.abc import Mapping
from dataclasses import asdict, fields, is_dataclass
from typing import Any, BinaryIO

import numpy as np

from spikeport.core.jobs.job import Failure, Outcome

_FORMAT = 1
_OWN = "spikeport."


def write_outcome(file: BinaryIO, outcome: Outcome) -> None:
    arrays: dict[str, Any] = {}
    document = {
        "format": _FORMAT,
        "value": _encode(outcome.value, arrays),
        "failure": outcome.failure and asdict(outcome.failure),
        "output": outcome.output,
        "inputs": dict(outcome.inputs),
    }
    np.savez(file, document=np.frombuffer(json.dumps(document).encode(), np.uint8), **arrays)


def read_outcome(file: BinaryIO) -> Outcome:
    with np.load(file, allow_pickle=False) as archive:
        document = json.loads(archive["document"].tobytes())
        if document["format"] != _FORMAT:
            raise ValueError(f"Unknown format {document['format']}.")
        return Outcome(
            _decode(document["value"], archive),
            Failure(**document["failure"]) if document["failure"] else None,
            document["output"],
            inputs=document["inputs"],
        )


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        name = f"array{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if isinstance(value, list | tuple):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, Mapping) and not any(isinstance(key, tuple) for key in value):
        return {"items": [[_encode(k, arrays), _encode(v, arrays)] for k, v in value.items()]}
    if is_dataclass(value) and type(value).__module__.startswith(_OWN):
        record = [type(value).__module__, type(value).__name__]
        content = {field.name: getattr(value, field.name) for field in fields(value)}
        return {"record": record, **_encode(content, arrays)}
    raise TypeError(f"A job must return JSON values and arrays, not this {type(value).__name__}")


def _decode(value: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    content = {key: _decode(item, arrays) for key, item in value["items"]}
    return _record_type(*value["record"])(**content) if "record" in value else content


def _record_type(module: str, name: str) -> Any:
    kind = getattr(importlib.import_module(module), name) if module.startswith(_OWN) else None
    if not is_dataclass(kind):
        raise ValueError(f"{module}.{name} is no record of ours.")
    return kind
