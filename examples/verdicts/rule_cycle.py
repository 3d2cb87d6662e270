"""Four rules call each other round and round, as fast as the basal ganglia allow. Use --seeds 6."""

import nengo
import nengo_spa as spa
import numpy as np

seasons = ["SPRING", "SUMMER", "AUTUMN", "WINTER"]
vocab = spa.Vocabulary(16, pointer_gen=np.random.RandomState(3))
vocab.populate(";".join(seasons))
seconds = 0.8
with spa.Network(seed=13) as model:
    season = spa.State(vocab)
    spa.Transcode(lambda t: "SPRING" if t < 0.05 else "0", output_vocab=vocab) >> season
    with spa.ActionSelection() as rules:
        for now, then in zip(seasons, seasons[1:] + seasons[:1], strict=True):
            spa.ifmax(spa.dot(season, vocab[now]), vocab[then] >> season)
    nengo.Probe(season.output, synapse=0.01, label="season")
    nengo.Probe(rules.thalamus.output, synapse=0.01, label="rule")
