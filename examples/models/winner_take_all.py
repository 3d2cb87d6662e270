"""A winner-take-all memory keeps only the strongest of the pointers in a mixture."""

import nengo
import nengo_spa as spa
import numpy as np

vocab = spa.Vocabulary(32, pointer_gen=np.random.RandomState(0))
vocab.populate("DOG; CAT; COW")
cues = ["0.9 * DOG + 0.6 * CAT", "0", "0.5 * DOG + 0.8 * COW"]

with spa.Network(seed=1) as model:
    cue = spa.Transcode(lambda t: cues[(t > 0.4) + (t > 0.55)], output_vocab=vocab)
    seen = spa.State(vocab)
    winner = spa.WTAAssocMem(0.3, vocab, mapping=vocab.keys(), function=lambda x: x > 0)
    cue >> seen
    seen >> winner
    nengo.Probe(winner.output, synapse=0.03, label="winner")
