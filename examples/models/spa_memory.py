"""A working memory is loaded from another state, and holds its pointer for two seconds."""

import nengo
import nengo_spa as spa
import numpy as np

seconds = 2.2
vocab = spa.Vocabulary(32, pointer_gen=np.random.RandomState(0))
vocab.populate("KEY; LOCK")

with spa.Network(seed=1) as model:
    cue = spa.Transcode(lambda t: "KEY" if t < 0.2 else "0", output_vocab=vocab)
    vision = spa.State(vocab)
    memory = spa.State(vocab, feedback=1, feedback_synapse=0.3, neurons_per_dimension=80)
    cue >> vision
    0.6 * vision >> memory
    nengo.Probe(memory.output, synapse=0.03, label="memory")
