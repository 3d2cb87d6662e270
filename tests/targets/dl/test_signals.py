import numpy as np
import pytest

pytestmark = pytest.mark.usefixtures("dl")


@pytest.mark.parametrize("seed", range(10))
def test_reads_and_writes_equal_those_on_an_array_over_two_steps(seed):
    from spikeport.targets.dl.signals import ReferencedSignals
    from spikeport.targets.dl.upstream import tf

    rng = np.random.RandomState(seed)
    array = rng.randint(9, size=(2, 1500, 2)).astype(np.float32)
    signals, carried = ReferencedSignals("float32", 2), tf.constant(array)
    actions = []
    for mode in [*rng.choice(["read", "update", "inc"], 12), "read"]:
        starts = 500 * rng.choice(3, rng.randint(1, 4), replace=mode != "update")
        spans = [(s + rng.randint(3), s + rng.choice([4, 9, 400])) for s in starts]
        actions.append((mode, spans, np.concatenate([np.arange(*span) for span in spans])))
    for _ in range(2):
        signals.bases["key"] = carried
        for mode, spans, rows in actions:
            signal = signals.get_tensor_signal(spans, "key", "float32", (len(rows), 2), True)
            if mode == "read":
                np.testing.assert_array_equal(signals.gather(signal), array[:, rows])
                continue
            values = rng.randint(9, size=signal.full_shape).astype(np.float32)
            signals.scatter(signal, tf.constant(values), mode)
            if mode == "update":
                array[:, rows] = 0
            np.add.at(array, (slice(None), rows), values)
        carried = signals.bases["key"]
