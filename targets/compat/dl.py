"""Importing this module imports nengo-dl in a form that works with today's TensorFlow and Nengo.

Only nengo-dl's own modules see the changes; the user's TensorFlow and Keras 3 are untouched.
"""

from __future__ import annotations

import builtins
import functools
import importlib
import importlib.machinery
import sys
import types
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from spikeport.core.quiet import quiet_tensorflow
from spikeport.targets.compat.dl_neurons import teach_loihi_neurons


class _View:
    """An object, with some of its attributes replaced."""

    def __init__(self, viewed: Any, **replaced: Any) -> None:
        vars(self).update(replaced, _viewed=viewed)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._viewed, name)


class _AdjustedImports:
    """An import hook, under which nengo-dl's modules import `substitutes` by their names."""

    def __init__(self, substitutes: dict[str, object]) -> None:
        def adjusted_import(name: str, *arguments: Any, **options: Any) -> Any:
            return substitutes.get(name) or builtins.__import__(name, *arguments, **options)

        self._builtins = {**vars(builtins), "__import__": adjusted_import}

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        if name.partition(".")[0] != "nengo_dl":
            return None
        spec: Any = importlib.machinery.PathFinder.find_spec(name, path)
        if spec is not None:
            spec.loader = _View(spec.loader, create_module=self._create_module)
        return spec

    def _create_module(self, spec: Any) -> types.ModuleType:
        module = types.ModuleType(spec.name)
        vars(module)["__builtins__"] = self._builtins
        return module


@functools.cache
def gpus() -> list[Any]:
    """The GPUs that TensorFlow may use. This starts its runtime, which a fork does not survive."""
    import tensorflow as tf

    with quiet_tensorflow():
        tf.config.list_logical_devices()
        return list(tf.config.get_visible_devices("GPU"))


class _HasGPU:
    def __bool__(self) -> bool:
        return bool(gpus())


def _substitutes() -> dict[str, object]:
    import tensorflow as tf
    import tf_keras
    from tf_keras.src import layers
    from tf_keras.src.engine import functional

    parts = ("initializers", "losses", "metrics", "optimizers")
    return {
        # nengo-dl is written for Keras 2, and these names now lead to Keras 3.
        "tensorflow": _View(tf, keras=tf_keras, **{n: getattr(tf_keras, n) for n in parts}),
        # It also imports internals of Keras 2, which have moved.
        "keras.engine.functional": functional,
        "keras.layers": layers,
        # It starts a second TensorFlow to look for a GPU, which doubles the time to import.
        "subprocess": types.SimpleNamespace(call=lambda command: 1),
    }


def _accept_feedthrough(builder: Any) -> None:
    """Nengo 4.1 keeps a filter's D as a matrix, where nengo-dl expects a vector."""
    build_pre = builder.build_pre

    def flattened(process: Any) -> _View:
        def make_step(*arguments: Any, **options: Any) -> Any:
            step = process.make_step(*arguments, **options)
            step.D = np.ravel(step.D)
            return step

        return _View(process, make_step=make_step)

    def adjusted_build_pre(self: Any, signals: Any, config: Any) -> None:
        operators = self.ops
        self.ops = [_View(each, process=flattened(each.process)) for each in operators]
        try:
            build_pre(self, signals, config)
        finally:
            self.ops = operators

    builder.build_pre = adjusted_build_pre


def _keep_reversals(graph: Any) -> None:
    """nengo-dl takes any view of a whole signal for a reshaping, so that `x[::-1]` becomes `x`."""
    create_signals = graph.create_signals

    def adjusted_create_signals(self: Any, signals: Any) -> None:
        create_signals(self, signals)
        for view in list(self.signals):
            if view.is_view and view.size == view.base.size > 1 and view.elemstrides == (-1,):
                self.signals[view] = self.signals[view.base][::-1]

    graph.create_signals = adjusted_create_signals


def _patch() -> None:
    with quiet_tensorflow(), warnings.catch_warnings():
        # Among others: it predates Nengo 4, with which our tests run it.
        warnings.simplefilter("ignore")
        hook = _AdjustedImports(_substitutes())
        # A plain `import nengo_dl` that has failed leaves some of its modules behind.
        if "nengo_dl" not in sys.modules:
            for name in [name for name in sys.modules if name.startswith("nengo_dl.")]:
                del sys.modules[name]
        sys.meta_path.insert(0, hook)
        try:
            nengo_dl = importlib.import_module("nengo_dl")
        finally:
            sys.meta_path.remove(hook)
    nengo_dl.utils.tf_gpu_installed = _HasGPU()
    _accept_feedthrough(nengo_dl.process_builders.LinearFilterBuilder)
    _keep_reversals(nengo_dl.tensor_graph.TensorGraph)
    teach_loihi_neurons(nengo_dl)


_patch()
