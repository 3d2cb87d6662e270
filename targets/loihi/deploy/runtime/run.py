#!/usr/bin/env python3
"""Runs this bundle's model on a Loihi chip, or with --emulate on nengo-loihi's emulator.

Exit status: 0 done; 1 the emulator did not give the expected outputs; 2 could not run.
"""

from __future__ import annotations

import argparse
import hashlib
import importlib.util
import json
import sys
import traceback
from pathlib import Path
from typing import Any

FORMAT, VERSION = "spikeport.bundle", 2
# `deploy-loihi` checks older bundles with this code, and then runs them with their own.
_VERSIONS_READ = (1, 2)


class BundleError(Exception):
    """The bundle cannot run; the message gives the cause and the remedy."""


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def manifest_checksum(manifest: dict[str, Any]) -> str:
    rest = {key: value for key, value in manifest.items() if key != "checksum"}
    return checksum(json.dumps(rest, sort_keys=True).encode())


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest, once it and every file that it lists have proved whole."""

    def damaged(fault: str) -> BundleError:
        return BundleError(
            f"The bundle {folder} is damaged: {fault}. "
            "Copy it again, or make it anew with `spikeport deploy`."
        )

    def read(name: str) -> bytes:
        try:
            return (folder / name).read_bytes()
        except OSError as error:
            raise damaged(f"{name} cannot be read ({error.strerror})") from error

    try:
        manifest = json.loads(read("manifest.json"))
    except ValueError as error:
        raise damaged("manifest.json is not JSON") from error
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise damaged("manifest.json is not a bundle's manifest")
    if manifest.get("format_version") not in _VERSIONS_READ:
        raise BundleError(
            f"The bundle {folder} has format version {manifest.get('format_version')}, "
            f"not {VERSION}. Use the spikeport that made it, or make it anew."
        )
    if manifest.get("checksum") != manifest_checksum(manifest):
        raise damaged("manifest.json does not match its checksum")
    for name, expected in manifest["files"].items():
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise damaged(f"{name} is outside it")
        if checksum(read(name)) != expected:
            raise damaged(f"{name} does not match its checksum")
    return manifest


def _require_packages(names: list[str], emulate: bool) -> None:
    if not emulate and not importlib.util.find_spec("nxsdk"):
        raise BundleError(
            f"NxSDK is not installed for {sys.executable}, so no chip can be reached. "
            "Use the Python that has NxSDK, or pass --emulate to run on the emulator."
        )
    if missing := [name for name in names if not importlib.util.find_spec(name)]:
        raise BundleError(
            f"{sys.executable} lacks {', '.join(missing)}, which this bundle needs. "
            "Install what is missing with pip."
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--emulate", action="store_true", help="run on nengo-loihi's emulator")
    parser.add_argument(
        "--out", type=Path, default="recording.npz", metavar="FILE", help="default: %(default)s"
    )
    parser.add_argument("--debug", action="store_true", help="show tracebacks")
    args = parser.parse_args()
    folder = Path(__file__).resolve().parent
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    try:
        manifest = read_manifest(folder)
        _require_packages(manifest["packages"], args.emulate)
        if args.out.resolve() in [folder / name for name in ("manifest.json", *manifest["files"])]:
            raise BundleError(f"{args.out} is part of the bundle. Choose another --out.")
        # Only now is the rest of the bundle's code known to be whole.
        from spikeport.targets.loihi.deploy.runtime.running import run_bundle

        return run_bundle(folder, manifest, args.emulate, args.out)
    except Exception as error:
        if args.debug:
            traceback.print_exc()
        fault = f"{type(error).__name__}: {error} (--debug shows where)"
        print(f"run.py: {error if isinstance(error, BundleError) else fault}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
