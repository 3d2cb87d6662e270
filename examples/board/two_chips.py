"""A scene is unbound with one role and then another, and the noisy answer is cleaned up.

It takes two chips.
"""

import nengo
import nengo_spa as spa
import numpy as np

vocab = spa.Vocabulary(96, pointer_gen=np.random.RandomState(0))
vocab.populate("COLOUR.unitary(); SHAPE.unitary(); RED; BLUE; CIRCLE; SQUARE")
fillers = ["RED", "BLUE", "CIRCLE", "SQUARE"]

with spa.Network(seed=1) as model:
    scene = spa.State(vocab)
    role = spa.State(vocab)
    answer = spa.State(vocab)
    cleanup = spa.WTAAssocMem(0.3, vocab, mapping=fillers, function=lambda x: x > 0)
    spa.Transcode("0.7 * (COLOUR * RED + SHAPE * SQUARE)", output_vocab=vocab) >> scene
    spa.Transcode(lambda t: "COLOUR" if t < 0.5 else "SHAPE", output_vocab=vocab) >> role
    scene * ~role >> answer
    answer >> cleanup
    nengo.Probe(answer.output, synapse=0.03, label="answer")
    nengo.Probe(cleanup.output, synapse=0.03, label="cleanup")
