"""A thresholding associative memory maps strong cues to responses, and ignores a weak one."""

import nengo
import nengo_spa as spa
import numpy as np

vocab = spa.Vocabulary(32, pointer_gen=np.random.RandomState(0))
vocab.populate("DOG; CAT; COW; BARK; PURR; MOO")
sounds = {"DOG": "BARK", "CAT": "PURR", "COW": "MOO"}
cues = ["DOG", "0.15 * CAT", "0.8 * COW + 0.1 * DOG"]

with spa.Network(seed=1) as model:
    cue = spa.Transcode(lambda t: cues[int(t / 0.34) % 3], output_vocab=vocab)
    seen = spa.State(vocab)
    recall = spa.ThresholdingAssocMem(0.3, vocab, mapping=sounds, function=lambda x: x > 0)
    cue >> seen
    seen >> recall
    nengo.Probe(recall.output, synapse=0.03, label="recall")
