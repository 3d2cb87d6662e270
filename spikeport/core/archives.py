"""Versioned JSON documents and NPZ archives, without pickles."""

from __future__ import annotations

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from spikeport.core.errors import InputError
from spikeport.core.files import atomic_write
from spikeport.core.reading import read_bytes, read_text

_DAMAGE = (ValueError, KeyError, EOFError, OSError, TypeError, zipfile.BadZipFile, zlib.error)


def stamp(kind: str, version: int) -> dict[str, Any]:
    return {"format": f"spikeport.{kind}", "format_version": version}


def damaged(path: str | os.PathLike[str], kind: str) -> InputError:
    return InputError(f"{path} is damaged, or is no spikeport {kind} file.", "Write it again.")


def plain(value: Any) -> Any:
    """`value` as strict JSON, which has no NaN or infinity."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_document(path: str | os.PathLike[str], kind: str, version: int) -> dict[str, Any]:
    try:
        return _checked(json.loads(read_text(path)), path, kind, version)
    except ValueError as error:
        raise damaged(path, kind) from error


def archive_bytes(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> bytes:
    content = io.BytesIO()
    np.savez_compressed(content, header=np.array(json.dumps(plain(header))), **arrays)
    return content.getvalue()


def write_archive(
    path: str | os.PathLike[str], header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    with atomic_write(path) as file:
        file.write(archive_bytes(header, arrays))


def read_archive(
    path: str | os.PathLike[str], kind: str, version: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        with np.load(io.BytesIO(read_bytes(path)), allow_pickle=False) as archive:
            header = _checked(json.loads(str(archive["header"])), path, kind, version)
            return header, {name: archive[name] for name in archive.files if name != "header"}
    except (*_DAMAGE, NotImplementedError, RuntimeError) as error:
        raise damaged(path, kind) from error


def _checked(document: Any, path: str | os.PathLike[str], kind: str, version: int) -> Any:
    if not isinstance(document, dict) or document.get("format") != f"spikeport.{kind}":
        raise damaged(path, kind)
    found = document.get("format_version")
    if not isinstance(found, int) or found < 1:
        raise damaged(path, kind)
    if found > version:
        raise InputError(
            f"{path} has format version {found}, and this spikeport reads up to {version}.",
            "Install a newer spikeport.",
        )
    return document
