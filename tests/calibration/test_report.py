"""The report, as a reader uses it in a browser."""

import base64
import dataclasses
import json
import re
import shutil

import numpy as np
import pytest

import spikeport
from spikeport._sources import source_of
from spikeport.calibration.records import trace_key
from spikeport.calibration.report.page import render
from spikeport.calibration.runs import run_job

MARKUP = "</script><img src=x onerror=alert(1)> $$x$$"
MODEL = f"""
import nengo_spa as spa
words = spa.Vocabulary(16, pointer_gen=np.random.RandomState(0))
words.populate("CAT; DOG")
with spa.Network(seed=0) as model:
    state = spa.State(words, neurons_per_dimension=20, represent_cc_identity=False)
    spa.Transcode(lambda t: "CAT" if t < 0.3 else "DOG", output_vocab=words) >> state
    nengo.Probe(state.output, synapse=0.03, label="state")
    nengo.Probe(nengo.Node(lambda t: t), label={MARKUP!r})
"""
RECORDED = "reference (recorded)"


@pytest.fixture
def glitched(script, tmp_path, jobs_inline):
    """A comparison with a recording in which dimension 11 jumps at 0.45 s."""
    path = script(MODEL)
    job = run_job(source_of(path, 0.6), "reference")
    recording = job.function(**job.arguments).recording
    recording.data["state"] = recording.data["state"].copy()
    recording.data["state"][445:455, 11] += 1.0
    recording.save(tmp_path / "run.npz")
    return spikeport.compare(path, ["reference"], recording=tmp_path / "run.npz")


@pytest.fixture
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        context = driver.chromium.launch(executable_path=browser).new_context(offline=True)
        context.set_default_timeout(120_000)
        yield context.new_page()


def window(page):
    return page.evaluate("[explorer.time.start, explorer.time.end]")


def lines(page):
    """What the first panel draws, by run."""
    shown = "explorer.trace.figure.renderers.filter((r) => r.visible && r.name)"
    return dict(page.evaluate(f"{shown}.map((r) => [r.name, [...r.data_source.data.y]])"))


def test_the_page_opens_at_the_worst_moment_and_answers_its_controls(glitched, page, tmp_path):
    report, faults, requests = glitched.save(tmp_path), [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    page.evaluate("explorer.ready.then(() => true)")

    opening = window(page)
    assert opening == pytest.approx([0.35, 0.55], abs=0.01)
    assert "dimension 11 is off by" in page.inner_text("#moment")
    recorded = glitched.trace(RECORDED, "state")
    assert lines(page)[RECORDED] == pytest.approx(recorded[:, 11], abs=1e-4)
    drawn = (traces := page.locator("#traces")).screenshot()

    page.get_by_label(RECORDED).uncheck()
    assert list(lines(page)) == ["reference"] and traces.screenshot() != drawn
    page.select_option("#view", label="similarity to DOG")
    similarity = lines(page)["reference"]
    assert similarity[250] < 0.5 < similarity[-1]

    box = traces.bounding_box()
    page.mouse.move(box["x"] + 500, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 700, box["y"] + 100, steps=3)
    page.mouse.up()
    assert window(page)[0] < opening[0] - 0.01
    page.click("#whole")
    assert window(page) == [0, 0.6]

    page.select_option("#probe", label=MARKUP)
    assert len(lines(page)["reference"]) == 600 and page.locator("#view option").count() == 1
    page.locator("[data-probe='0']").click()
    assert window(page) == opening and RECORDED in lines(page)
    assert not faults and all(url.startswith(("file:", "data:")) for url in requests)


def test_a_long_wide_probe_fits_with_every_dimension_and_every_brief_event(glitched):
    rng, result, arrays = np.random.default_rng(0), glitched._result, dict(glitched._arrays)
    noise = rng.normal(size=(6000, 512))
    for key in [key for key in arrays if re.search("seed.*probe0", key)]:
        arrays[key] = noise
    arrays[trace_key(RECORDED, 0, 0)] = spiked = noise.copy()
    spiked[4321, 300], spiked[5000:, 7] = 50.0, np.inf
    probes = [dataclasses.replace(result.probes[0], pointers=[]), *result.probes[1:]]
    text = render(dataclasses.replace(result, probes=probes, seconds=6.0), arrays)
    assert len(text.encode()) < 5e6
    packed = json.loads(re.search('id="packed">(.*?)</script>', text)[1])["probes"][0]
    assert len(packed["views"]) == 513
    block = next(block for block in packed["blocks"] if 300 in block["views"])
    scales = np.frombuffer(base64.b64decode(block["scales"])).reshape(len(block["views"]), -1, 2)
    low, step = scales[block["views"].index(300), 1]
    assert low + step * 65534 == pytest.approx(50.0)
    times = np.frombuffer(base64.b64decode(block["times"]))
    assert len(times) < 1000 and np.allclose(np.diff(times[abs(times - 0.45) < 0.03]), 0.001)
