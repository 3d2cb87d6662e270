"""nengo-dl and TensorFlow, imported through the compatibility layer."""

from spikeport.targets.compat.dl import gpus

# isort: split
import nengo_dl
import tensorflow as tf
from tensorflow.python.eager import context as eager_context

__all__ = ["eager_context", "gpus", "nengo_dl", "tf"]
