"""nengo-dl's simulator, set up for running a built model and nothing else."""

from __future__ import annotations

import contextlib
import copy
import warnings
from collections.abc import Iterator
from typing import Any

import nengo
import numpy as np
from nengo.builder import Model

from spikeport.targets.dl.planner import plan
from spikeport.targets.dl.signals import ReferencedSignals
from spikeport.targets.dl.upstream import eager_context, nengo_dl, tf

CPU, GPU = "/cpu:0", "/gpu:0"


class Engine(nengo_dl.Simulator):
    def __init__(
        self, model: Model, operators: list[Any], device: str, trials: int, seed: int
    ) -> None:
        model = copy.copy(model)
        model.operators, model.params = operators, dict(model.params)
        model.toplevel = _settings_for(model.toplevel)
        # A step is hundreds of small operations, which take less time than handing them to threads.
        self._executor = "SINGLE_THREADED_EXECUTOR" if device == CPU else ""
        with warnings.catch_warnings(), _kept_global_seed():
            warnings.filterwarnings("ignore", "Unknown incer type|.*channels_last")
            super().__init__(
                None, model.dt, seed, model, device, minibatch_size=trials, progress_bar=False
            )

    def advance(self, steps: int) -> list[np.ndarray]:
        """Each probe's values over the next `steps`, as (trial, step, ...)."""
        with tf.experimental.function_executor_type(self._executor):
            *probed, _ = self._loop(tf.constant([[steps]], tf.int32))
        return [values.numpy() for values in probed]

    def close(self) -> None:
        self._loop: Any = None
        super().close()

    def _build_keras(self, progress: Any = None) -> None:
        """Trace the loop once. A Keras model would trace it twice, and is slow to call."""
        graph = self.tensor_graph
        graph.signals.__class__ = ReferencedSignals

        def loop(steps: Any) -> Any:
            with tf.device(graph.device):
                return graph([steps], training=False, stateful=True)

        with tf.device(graph.device):
            graph.build()
        with tf.experimental.function_executor_type(self._executor):
            steps = tf.TensorSpec((1, 1), tf.int32)
            self._loop = tf.function(loop, autograph=False).get_concrete_function(steps)
        graph.build_post()


@contextlib.contextmanager
def _kept_global_seed() -> Iterator[None]:
    """nengo-dl seeds all of TensorFlow, which would make the user's own draws repeat."""
    seed = eager_context.global_seed()
    try:
        yield
    finally:
        tf.random.set_seed(seed)


def _settings_for(network: nengo.Network) -> nengo.Network:
    """What nengo-dl reads its settings from, so that the user's network gets none.

    It has no nodes, so nengo-dl evaluates none ahead of the run.
    """
    holder = nengo.Network(add_to_container=False)
    holder.ensembles.extend(network.all_ensembles)
    holder.connections.extend(network.all_connections)
    settings = {
        "inference_only": True,
        "planner": plan,
        "dtype": nengo_dl.config.get_setting(network, "dtype", "float32"),
    }
    holder.config.configures(nengo.Network)
    for name, value in settings.items():
        holder.config[nengo.Network].set_param(name, nengo.params.Parameter(name, value))
    return holder
