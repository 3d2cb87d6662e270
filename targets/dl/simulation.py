"""Runs a network on nengo-dl."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np
from nengo.builder import Model
from nengo.exceptions import SimulatorClosed
from nengo.utils.numpy import maxint

from spikeport.core.errors import SpikeportError, TargetUnavailableError, UnsupportedModelError
from spikeport.targets.dl.engine import CPU, GPU, Engine
from spikeport.targets.dl.host import Host
from spikeport.targets.dl.recording import SimulationData
from spikeport.targets.dl.trials import Trials, read_trials, rewound
from spikeport.targets.dl.upstream import gpus, nengo_dl, tf
from spikeport.targets.native.builder import build_model, paused_collector
from spikeport.targets.native.noise import NoiseSeeds
from spikeport.targets.protocol import Details

# Between two stretches, unsampled probe values are dropped and Ctrl-C is sure to be heard.
_LONGEST_STRETCH = 200
_OTHER_NOISE = (
    "In a model of this size, a process without a seed draws other numbers on dl than on the "
    "reference. Give it a seed to get the same."
)


class DLSimulation:
    n_steps: int
    _is_mid_stretch: bool

    def __init__(
        self, network: nengo.Network, dt: float, seed: int | None, device: str | None, trials: Any
    ) -> None:
        outputs = None if trials is None else read_trials(network, trials)
        place, self.device = _choose_device(device)
        self.seed = np.random.randint(maxint) if seed is None else seed
        with paused_collector():
            self.model = _build(network, dt)
            self._trials = Trials(self.model, outputs) if outputs else None
            self._host = Host(self.model)
            self._noise = NoiseSeeds(self.model, self._host.operators)
            self.data = SimulationData(self.model, len(outputs) if outputs else None)
            self._start()
            try:
                self._engine: Engine | None = Engine(
                    self.model, self._host.stand_ins(), place, len(self._host.trials), self.seed
                )
            except NotImplementedError as error:
                raise UnsupportedModelError(
                    f"nengo-dl cannot build this model: {str(error) or 'a part is unknown to it'}.",
                    "Use the target 'native', which runs any network.",
                ) from error

    def run_steps(self, steps: int) -> None:
        engine, end = self._open_engine(), self.n_steps + steps
        if self._is_mid_stretch:
            raise SpikeportError("The last run was cut short.", "Call reset() before running on.")
        while self.n_steps < end:
            # If it fails, the nodes have moved on and TensorFlow's state has not.
            self._is_mid_stretch = True
            stretch = min(end - self.n_steps, _LONGEST_STRETCH)
            try:
                probed = engine.advance(stretch)
            except tf.errors.OpError as error:
                if "KeyboardInterrupt" in error.message:  # Heard in TensorFlow's own Python code.
                    raise KeyboardInterrupt from None
                failure, self._host.failure = self._host.failure, None
                if failure is None:
                    raise
                raise failure from failure.__cause__
            self.data.record(self.n_steps + 1 + np.arange(stretch), probed)
            self.n_steps += stretch
            self._is_mid_stretch = False

    def reset(self, seed: int | None = None) -> None:
        self._open_engine().reset(include_processes=False)
        if seed is not None:
            self.seed = seed
        self._start()

    def close(self) -> None:
        if self._engine is not None:
            self._engine.close()
            self._engine = None

    def details(self) -> Details:
        notices = [] if self._noise.as_reference else [_OTHER_NOISE]
        return {"operators_in_python": len(self._host.operators), "notices": notices}

    def _start(self) -> None:
        self.n_steps, self._is_mid_stretch = 0, False
        self.data.forget()
        operators = self._host.operators
        trials = self._trials.versions(operators) if self._trials else [map(rewound, operators)]
        self._host.start(
            zip(versions, self._noise.generators(self.seed + index, operators), strict=True)
            for index, versions in enumerate(trials)
        )

    def _open_engine(self) -> Engine:
        if self._engine is None:
            raise SimulatorClosed("The simulation is closed.")
        return self._engine


def _choose_device(wanted: str | None) -> tuple[str, str]:
    """TensorFlow's name for the device, and the user's."""
    found = gpus()
    if wanted == "gpu" and not found:
        raise TargetUnavailableError(
            "TensorFlow finds no GPU.", "Install its CUDA libraries, or leave out device='gpu'."
        )
    if wanted == "cpu" or not found:
        return CPU, "CPU"
    name = tf.config.experimental.get_device_details(found[0]).get("device_name")
    return GPU, f"GPU ({name})" if name else "GPU"


def _build(network: nengo.Network, dt: float) -> Model:
    """Built in float64, as the reference is. nengo-dl would solve for decoders in float32."""
    has_tensors = any(isinstance(node, nengo_dl.TensorNode) for node in network.all_nodes)
    if not (has_tensors or any(each.learning_rule_type for each in network.all_connections)):
        return build_model(network, dt)
    # nengo-dl has build steps of its own for those two.
    builder = nengo_dl.builder.NengoBuilder()
    model = nengo_dl.builder.NengoModel(dt=dt, builder=builder, fail_fast=False)
    model.build(network)
    return model
