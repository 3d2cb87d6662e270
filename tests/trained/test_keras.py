import dataclasses

import nengo
import numpy as np
import pytest

import spikeport
from spikeport._keras import convert
from spikeport.core.dataset import read_data

pytestmark = pytest.mark.usefixtures("jobs_inline")


def convolutions(keras):
    layers, image = keras.layers, keras.Input((9, 8, 2))
    x = layers.Conv2D(4, (3, 2), 2, "same")(layers.Rescaling(2, -0.5)(image))
    skip = layers.ReLU()(layers.BatchNormalization()(x))
    x = layers.DepthwiseConv2D(3, padding="same", depth_multiplier=2, activation="relu")(skip)
    x = layers.Conv2D(4, 2, padding="same", dilation_rate=2, groups=2)(layers.Dropout(0.5)(x))
    x = layers.BatchNormalization()(layers.Activation("relu")(x + skip))
    x = layers.SeparableConv2D(3, 2)(layers.AveragePooling2D(2, padding="same")(x))
    side = layers.Conv2D(3, 1, 4)(layers.ZeroPadding2D(((0, 1), (0, 0)))(skip))
    x = layers.ReLU()(layers.Concatenate()([layers.Flatten()(x), layers.Flatten()(side)]))
    return keras.Model(image, layers.Dense(3)(x))


def sequence(keras):
    layers = keras.layers
    inner = keras.Sequential([layers.Conv1D(3, 3, padding="causal", activation="relu")])
    scaling = layers.Normalization(mean=[0.1, 0.2], variance=[2.0, 0.5])
    pooling = [layers.AveragePooling1D(2), layers.Dense(4), layers.GlobalAveragePooling1D()]
    return keras.Sequential([keras.Input((7, 2)), scaling, inner, *pooling])


def picker(keras, *start):
    """Scores the first three of six values."""
    last = keras.layers.Dense(3, activation="softmax")
    hidden = keras.layers.Dense(6, activation="relu", name="hidden")
    model = keras.Sequential([keras.Input((6,)), *start, hidden, last])
    hidden.set_weights([np.eye(6), np.zeros(6)])
    last.set_weights([5 * np.eye(6, 3), np.array([1, 0, -1.0])])
    return model


@pytest.mark.parametrize("make", [convolutions, sequence])
@pytest.mark.parametrize("is_signed", [True, False])
def test_with_rate_neurons_the_network_computes_what_keras_does(keras, make, is_signed):
    model, rng = make(keras), np.random.default_rng(0)
    model.set_weights(
        [
            rng.uniform(0.5, 2, w.shape) if "variance" in w.name else rng.normal(0.1, 0.5, w.shape)
            for w in model.weights
        ]
    )
    x = rng.normal(size=(16, *model.input_shape[1:])).astype(np.float32)
    x = x if is_signed else np.maximum(x, 0.5)
    conversion = convert(model, read_data((x, np.zeros(16))))
    assert conversion.coding.is_signed == is_signed
    coding = dataclasses.replace(conversion.coding, synapse=0)
    experiment = dataclasses.replace(conversion, coding=coding, shown=x[:1])()
    for layer in experiment.network.all_ensembles:
        layer.neuron_type = nengo.RectifiedLinear(layer.neuron_type.amplitude)
    with spikeport.Simulator(experiment.network) as sim:
        sim.run_steps(10)
    wanted = np.asarray(model(x[:1]))[0]
    assert sim.data[experiment.classifier.output][-1] == pytest.approx(wanted, rel=1e-3, abs=1e-3)


def test_a_file_keeps_its_accuracy_on_loihi_and_its_pixels_may_be_bytes(keras, blobs, tmp_path):
    picker(keras).save(tmp_path / "picker.keras")
    x, y = blobs
    np.savez(tmp_path / "bytes.npz", x=(255 * x).astype(np.uint8), y=np.eye(3)[y])
    result = spikeport.compare(tmp_path / "picker.keras", ["loihi"], data=tmp_path / "bytes.npz")
    document = result.to_dict()
    accuracy = document["targets"]["loihi"]["accuracy"]
    assert (result.verdict, document["reference"]["device"]) == ("match", "Keras")
    assert accuracy["reference"] == np.mean(np.argmax(picker(keras)(x), axis=1) == y) > 0.9
    assert accuracy["by_time"][0] < 0.6 < accuracy["by_time"][-1]
    assert 0 < accuracy["energy_joules"] < 1e-6
    assert accuracy["layers"]["hidden"]["error"] < 0.15
    assert 150 < accuracy["layers"]["hidden"]["highest_rate"] < 250


@pytest.mark.parametrize(("scale", "given", "is_scaled"), [(1, 255, True), (255, 255, False)])
def test_the_models_loss_says_how_pixels_are_scaled(keras, blobs, scale, given, is_scaled):
    x, y = blobs
    y[::10] = (y[::10] + 1) % 3
    model = picker(keras, keras.layers.Rescaling(1 / scale))
    conversion = convert(model, read_data(((given * x).round(), y)))
    assert any("scales them" in notice for notice in conversion.notices) == is_scaled
    assert conversion.trained.run(given * x)[0] == pytest.approx(
        5 * x[:, :3] + [1, 0, -1], abs=1e-3
    )


def test_features_may_have_any_unit_and_offset_or_never_vary(keras, blobs):
    x, y = blobs
    x = (x * [1, 100, 0.01, 5, 1, 0] + [0, 1e5, 0, -3, 0, 7]).astype(np.float32)
    scaling = keras.layers.Normalization(mean=x.mean(axis=0), variance=x.var(axis=0))
    model = picker(keras, scaling)
    model.get_layer("hidden").set_weights([np.eye(6) + 0.05, np.zeros(6)])
    accuracy = spikeport.compare(model, ["loihi"], data=(x, y)).to_dict()["targets"]["loihi"][
        "accuracy"
    ]
    assert accuracy["reference"] == accuracy["target"] == 1


def test_closer_calls_get_a_longer_presentation(keras, blobs):
    x, y = blobs
    ties = np.random.default_rng(0).uniform(size=x.shape)
    clear, close = (convert(picker(keras), read_data((each, y))).coding for each in (x, ties))
    assert clear.window < close.window


def test_every_layer_without_a_spiking_form_is_named_with_a_remedy(keras):
    layers = keras.layers
    odd = [
        layers.MaxPooling2D(name="pool"),
        layers.Conv2D(2, 1, activation="tanh", name="squashed"),
        layers.ReLU(6.0, name="capped"),
        layers.Softmax(name="early"),
    ]
    model = keras.Sequential([keras.Input((4, 4, 1)), *odd, layers.Dense(2)])
    named = r"'pool'.*average pooling.*'squashed'.*tanh.*'capped'.*ceiling.*'early'.*before"
    with pytest.raises(spikeport.SpikeportError, match=named):
        spikeport.compare(model)


def test_a_layer_that_is_read_wrongly_is_caught(keras):
    x = keras.Input((50,))
    dropped = keras.layers.Dropout(0.5, seed=0)(x)
    model = keras.Model(x, keras.layers.Dense(2)(dropped))
    model.layers[1].call = lambda inputs, training=False: 2 * inputs
    with pytest.raises(spikeport.SpikeportError, match="differs from Keras"):
        convert(model)


def test_code_in_a_file_is_refused_by_name_and_damage_is_reported(keras, tmp_path):
    doubling = keras.layers.Lambda(lambda x: 2 * x, name="doubling")
    picker(keras, doubling).save(tmp_path / "code.keras")
    (tmp_path / "cut.keras").write_bytes((tmp_path / "code.keras").read_bytes()[:300])
    for name, message in (("code", "'doubling'.*safe mode"), ("cut", "damaged")):
        with pytest.raises(spikeport.SpikeportError, match=message):
            spikeport.compare(tmp_path / f"{name}.keras")
