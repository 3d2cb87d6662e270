"""Runs jobs on a Dask cluster. Each still has a process of its own, beside Dask's worker."""

from __future__ import annotations

import copy
import io
import logging
import tempfile
import time
import uuid
from dataclasses import replace
from pathlib import Path
from typing import Any

from spikeport.core.errors import InputError, SpikeportError
from spikeport.core.jobs.encoding import read_outcome, write_outcome
from spikeport.core.jobs.installation import numerical_versions, source_digest
from spikeport.core.jobs.job import Failure, Outcome
from spikeport.core.jobs.launcher import POLL_SECONDS
from spikeport.core.jobs.parcel import Parcel
from spikeport.core.jobs.processes import Processes, Running
from spikeport.core.jobs.shipment import Shipment, Shipper

_CONNECT_SECONDS = 10
_LOST_SECONDS = 30

# On a worker: the launchers outlive a task, and end with the worker.
_WORKERS_PROCESSES = Processes()


class Cluster:
    def __init__(self, address: str, processes: Processes) -> None:
        try:
            import distributed
        except ImportError as error:
            raise SpikeportError(
                "A scheduler needs Dask, which is not installed.",
                "Run: pip install 'spikeport[cluster]'",
            ) from error
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            if not address.strip():
                raise ValueError("the address is empty")
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address!r}: {error}.",
                "Give the address that `dask scheduler` prints, such as tcp://HOST:8786.",
            ) from error
        self._shipper = Shipper(processes)
        self._software = _software()
        self._sent: dict[str, object] = {}

    def start(
        self, parcel: Parcel, preload: tuple[str, ...], load: Parcel | None = None
    ) -> Running:
        shipment = self._shipper.gather(parcel, load)
        if shipment.name not in self._sent:
            self._sent[shipment.name] = self._submit(copy.copy, shipment)
        sent = self._sent[shipment.name]
        future = self._submit(_run_on_worker, parcel, preload, sent, self._software)
        return _Submitted(future, shipment)

    def is_empty(self) -> bool:
        """Whether no worker has joined, as of the client's last look."""
        # The public scheduler_info() would ask again at every poll. Newer Dasks list no workers.
        known = self._client._scheduler_identity
        return not known.get("n_workers", known.get("workers", True))

    def close(self) -> None:
        self._client.close()

    def _submit(self, function: Any, *arguments: Any) -> Any:
        if self._client.status != "running":
            raise _lost_scheduler()
        # A task, unlike scattered data, is made again if the worker that holds it dies.
        return self._client.submit(function, *arguments, key=f"spikeport-{uuid.uuid4().hex}")


class _Submitted:
    def __init__(self, future: Any, shipment: Shipment) -> None:
        self._future, self._shipment = future, shipment

    def poll(self) -> Outcome | None:
        if self._future.status == "cancelled" or self._future.client.status != "running":
            raise _lost_scheduler()
        if self._future.status not in ("finished", "error"):
            return None
        try:
            outcome = read_outcome(io.BytesIO(self._future.result(timeout=_LOST_SECONDS)))
        except TimeoutError:
            return None  # Its worker died just now, so it is being done again.
        except Exception as error:
            cause = f"The cluster could not run the job. {type(error).__name__}: {error}"
            remedy = "Check that every worker has spikeport and enough memory."
            return Outcome(failure=Failure("crash", cause.rstrip(".") + ".", remedy))
        if not outcome.failure and (differences := self._shipment.differences(outcome.inputs)):
            cause = f"On a worker, the {' and the '.join(differences)} had other content than here."
            remedy = "Read it at the top of the script, and name files by relative paths."
            return Outcome(failure=Failure("InputError", cause, remedy))
        return outcome

    def cancel(self) -> None:
        if self._future.client.status == "running":
            self._future.cancel()


def _lost_scheduler() -> SpikeportError:
    return SpikeportError(
        "The connection to the Dask scheduler was lost.",
        "Finished jobs are kept: run the same command again to resume.",
    )


def _software() -> dict[str, str]:
    return {"spikeport": source_digest()[:12], **numerical_versions()}


def _run_on_worker(
    parcel: Parcel, preload: tuple[str, ...], shipment: Shipment, software: dict[str, str]
) -> bytes:
    differences = [
        f"{name} {version} instead of {software[name]}"
        for name, version in _software().items()
        if software.get(name, version) != version
    ]
    if differences:
        cause = f"A worker has {', '.join(differences)}, so its results could differ."
        remedy = "Install the same versions on every machine, and restart the workers."
        outcome = Outcome(failure=Failure("SpikeportError", cause, remedy))
    else:
        with tempfile.TemporaryDirectory(prefix="spikeport-") as name:
            root = Path(name).resolve()
            outcome = _wait(_WORKERS_PROCESSES.start(shipment.unpack(parcel, root), preload))
            outcome = replace(outcome, inputs=shipment.at_home(outcome.inputs, root))
    file = io.BytesIO()
    write_outcome(file, outcome)
    return file.getvalue()


def _wait(running: Running) -> Outcome:
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    while not (outcome := running.poll()):
        # Dask cannot stop a running task; it only marks it.
        if task.state == "cancelled":
            running.cancel()
        time.sleep(5 * POLL_SECONDS)
    return outcome
