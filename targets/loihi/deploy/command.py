"""`spikeport deploy-loihi`."""

from __future__ import annotations

import argparse
import codecs
import json
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from spikeport.core.errors import InputError, SpikeportError

if TYPE_CHECKING:
    from spikeport.targets.loihi.deploy.remote import RemoteRun

HELP = "run a bundle on a host with a Loihi chip, over SSH, and fetch the recording"
_NOT_FOUND = 127


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("host", metavar="HOST", help="as you would give it to ssh")
    parser.add_argument("bundle", type=Path, metavar="BUNDLE", help="a folder written by deploy")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the recording (default: BUNDLE/recording.npz)"
    )
    parser.add_argument(
        "--python", default="python3", metavar="PATH", help="on the host (default: python3)"
    )
    parser.add_argument(
        "--remote-dir",
        default="spikeport-runs",
        metavar="DIR",
        help="on the host (default: spikeport-runs in the home folder)",
    )
    parser.add_argument("--slurm", action="store_true", help="ask Slurm for a board")
    parser.add_argument("--partition", metavar="NAME", help="Slurm's partition; implies --slurm")
    parser.add_argument("--board", metavar="NAME", help="a machine in it; implies --slurm")
    parser.add_argument("--emulate", action="store_true", help="use the host's emulator, no chip")
    parser.add_argument("--ssh-config", type=Path, metavar="FILE", help="in place of ~/.ssh/config")
    parser.add_argument("--dry-run", action="store_true", help="show the plan; do not connect")


def execute(args: argparse.Namespace) -> int:
    from spikeport.targets.loihi.deploy.remote import RemoteRun, Settings

    settings = Settings(
        host=args.host,
        folder=args.remote_dir,
        python=args.python,
        emulate=args.emulate,
        slurm=bool(args.slurm or args.partition or args.board),
        partition=args.partition or "",
        board=args.board or "",
        ssh_config=args.ssh_config,
    )
    run = RemoteRun(args.bundle, settings)
    out = args.out or args.bundle / "recording.npz"
    if out.is_dir() or out.resolve() in [(args.bundle / name).resolve() for name in run.files]:
        raise InputError(f"{out} is a folder or part of the bundle.", "Choose another --out.")
    result = {
        "host": args.host,
        "folder": run.folder,
        "command": run.command,
        "recording": str(out),
    }
    if args.dry_run:
        text = (
            f"Would copy {args.bundle} to {args.host}:{run.folder}/bundle\n"
            f"Would run in {run.folder}/run: {run.command}\n"
            f"Would fetch the recording to {out}"
        )
        status = 0
    else:
        status, facts = _run(run, args.host, out, sys.stderr if args.json else sys.stdout)
        result |= {"status": status, **facts}
        text = (
            f"Fetched {out}, from {facts['device']}.\n"
            f"Judge it: spikeport compare MODEL --recording {shlex.quote(str(out))}"
        )
    print(json.dumps(result | {"dry_run": args.dry_run}, indent=2) if args.json else text)
    return status


def _run(run: RemoteRun, host: str, out: Path, log: TextIO) -> tuple[int, dict[str, str]]:
    from spikeport.core.files import atomic_write
    from spikeport.core.recording import Recording

    if run.is_started():
        print(f"Joining the run that was started earlier on {host}.", file=log, flush=True)
    else:
        print(f"Copying the bundle to {host}:{run.folder}", file=log, flush=True)
        run.start()
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    try:
        run.follow(lambda chunk: print(decoder.decode(chunk), end="", file=log, flush=True))
    except KeyboardInterrupt:
        raise SpikeportError(
            f"The run goes on on {host}.", "Repeat this command to join it."
        ) from None
    status, content = run.result()
    if content:
        with atomic_write(out) as file:
            file.write(content)
    run.put_aside()
    if status not in (0, 1) or not content:
        ending = "was killed" if status is None else f"ended with status {status}"
        remedy = "Name its Python with --python." if status == _NOT_FOUND else "Its log is above."
        saved = f" Its recording was fetched to {out}." if content else ""
        raise SpikeportError(f"The run on {host} {ending}.{saved}", remedy)
    recording = Recording.load(out)
    return status, {"target": recording.target, "device": recording.device}
