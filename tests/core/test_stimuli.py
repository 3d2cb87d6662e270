"""Generated stimuli, recorded ones, and the files that users write."""

import numpy as np
import pytest

from spikeport import Recording, SpikeportError
from spikeport._sources import source_of
from spikeport.core import archives
from spikeport.core.settings import read_settings
from spikeport.core.signal_files import read_signal
from spikeport.core.survey import survey

SLIDERS = """
with nengo.Network() as model:
    slider, offset = nengo.Node([0, 0]), nengo.Node(0.3)
    wide = nengo.Ensemble(20, 2, radius=5)
    nengo.Connection(slider, wide, transform=2)
"""
CLEAN = "time,x,y\n0,0.5,-1.25\n0.002,1.5,2\n"
EXPECTED = [[1, 0.375], [1.5, 2]]


def test_sliders_get_a_seeded_slow_signal_within_range(script):
    path = script(SLIDERS)
    slider, offset = source_of(path, stimulate=True).load().network.nodes
    signal = slider.output.inputs
    assert np.linalg.norm(signal, axis=1).max() == pytest.approx(0.8 * 5 / 2)
    assert np.abs(np.diff(signal, axis=0)).max() < 0.04 and offset.output == 0.3
    again, other = (source_of(path, seed=s, stimulate=True).load() for s in (0, 1))
    assert np.array_equal(again.network.nodes[0].output.inputs, signal)
    assert not np.allclose(other.network.nodes[0].output.inputs, signal)


@pytest.mark.parametrize("feed", ["spa.Transcode('0', output_vocab=vocab) >> state", ""])
def test_spa_inputs_get_pointers_of_their_vocabulary(script, feed):
    path = script(f"""
        import nengo_spa as spa
        vocab = spa.Vocabulary(16)
        vocab.populate("A; B")
        with spa.Network() as model:
            state = spa.State(vocab)
            {feed}
    """)
    assert survey(source_of(path)).is_idle
    experiment = source_of(path, stimulate=True).load()
    (signal,) = [n.output.inputs for n in experiment.network.all_nodes if not n.size_in]
    (vocabulary,) = experiment.vocabularies.values()
    assert np.allclose(np.unique(signal, axis=0), np.unique(vocabulary.vectors, axis=0))


def test_a_file_feeds_a_node_and_sets_the_time(script, tmp_path):
    np.save(tmp_path / "signal.npy", np.arange(8.0).reshape(4, 2))
    experiment = source_of(script(SLIDERS), inputs={"Slider": tmp_path / "signal.npy"}).load()
    assert experiment.steps == 4
    assert experiment.network.nodes[0].output.run_steps(4)[:, 1].tolist() == [1, 3, 5, 7]
    with pytest.raises(SpikeportError, match="Did you mean 'slider'"):
        source_of(script(SLIDERS), inputs={"slidr": tmp_path / "signal.npy"}).load()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "\t").upper().encode(),
        CLEAN.replace(",", "  ").encode(),
        f"Données du 3 mai,,\n\n{CLEAN},,\n".encode("cp1252"),
        CLEAN.partition("\n")[2].encode(),
        b"x,Time (ms),y\n0.5,0,-1.25\n1.5,2,2\n",
        b"# x Time(ms) y\n0.5 0 -1.25\n1.5 2 2\n",
        b"x,y,remark\n1,0.375,good\n# a pause\n1.5,2,\n",
        b",x,y\n0,1,0.375\n1,1.5,2\n",
    ],
)
def test_a_signal_reads_the_same_however_it_was_saved(tmp_path, content):
    (path := tmp_path / "signal.csv").write_bytes(content)
    assert read_signal(path, 2, 0.001).tolist() == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        (CLEAN.replace("1.5", "n/a"), "line 3, column 'x'"),
        (CLEAN.replace("0.002", "#DIV/0!"), "line 3, column 'time'"),
        (CLEAN.replace("1.5", ""), "empty"),
        (CLEAN.replace("0.002", "0"), "do not rise"),
        ("time,x\n0,1\n1,2\n", "1 column"),
        ("x;y\n1,234;2\n3;4\n", "thousands"),
        ("x\n0,5\n1,5\n", "decimals or columns"),
    ],
)
def test_an_unclear_signal_gets_a_message(tmp_path, content, message):
    (path := tmp_path / "signal.csv").write_text(content)
    with pytest.raises(SpikeportError, match=message):
        read_signal(path, 2, 0.001)


def test_settings_take_any_case_and_paths_from_their_own_folder(tmp_path):
    path = tmp_path / "settings.toml"
    lines = ["Time = 2", "targets = [“dl”]", "[tolerances]", "a.b = 0.2", "[Inputs]", "x = 'x.csv'"]
    path.write_text("\r\n".join(lines), "utf-16")
    assert read_settings(path) == {
        "time": 2.0,
        "targets": "dl",
        "tolerances": {"a.b": 0.2},
        "inputs": {"x": tmp_path / "x.csv"},
    }
    for wrong, message in [
        ("tme = 1", "'time'"),
        ("time = 1,5", "point"),
        ("seeds = 'a'", "whole"),
    ]:
        path.write_text(wrong)
        with pytest.raises(SpikeportError, match=message):
            read_settings(path)


def test_a_damaged_or_newer_recording_is_refused(tmp_path):
    path, recording = (
        tmp_path / "r.npz",
        Recording("m", "t", "CPU", 0.001, 2, {"p": np.ones((2, 1))}),
    )
    recording.save(path)
    assert Recording.load(path).header() == recording.header()
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(SpikeportError, match="damaged"):
        Recording.load(path)
    archives.write_archive(path, {**recording.header(), "format_version": 99}, {})
    with pytest.raises(SpikeportError, match="newer"):
        Recording.load(path)
