// Draws what traces.py packed, with BokehJS. Users' text is only ever set as text.
"use strict";

const explorer = (() => {
  const packed = JSON.parse(document.getElementById("packed").textContent);
  const element = (id) => document.getElementById(id);
  const GAP = 65535;
  const POINTER_COLOURS = ["#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377", "#888888", "#000000"];
  const DASHES = ["solid", "dashed", "dotted", "dashdot", "dotdash"];
  const runs = packed.colours.map(([run]) => run);
  const colours = new Map(packed.colours);
  const hidden = new Set();
  const time = new Bokeh.Range1d({ start: 0, end: packed.seconds, bounds: [0, packed.seconds] });
  const whole = new Bokeh.Range1d({ start: 0, end: packed.seconds });
  let probe = null;

  function numbers(text, Kind) {
    return new Kind(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  }

  // The times of a view, and a line for each run and for both edges of the copies' band.
  function unpack(view) {
    const block = probe.blocks.find((each) => each.views.includes(view));
    block.data ??= [numbers(block.times, Float64Array), numbers(block.scales, Float64Array), numbers(block.codes, Uint16Array)];
    const [times, scales, codes] = block.data;
    const count = probe.runs.length + 2;
    const lines = Array.from({ length: count }, (_, line) => {
      const row = block.views.indexOf(view) * count + line;
      const own = codes.subarray(row * times.length, (row + 1) * times.length);
      return Float64Array.from(own, (code) => (code === GAP ? NaN : scales[2 * row] + code * scales[2 * row + 1]));
    });
    return { times, lines };
  }

  function chart(height, range, label) {
    const tools = range === whole ? "" : "xpan,xbox_zoom,xwheel_zoom,reset,save";
    const figure = Bokeh.Plotting.figure({
      height, sizing_mode: "stretch_width", x_range: range, y_range: new Bokeh.Range1d(), y_axis_label: label,
      tools, toolbar_location: tools ? "right" : null, min_border_left: 70, min_border_right: tools ? 0 : 30,
    });
    figure.toolbar.logo = null;
    figure.axis.axis_label_text_font_style = "normal";
    return { figure, drawn: [] };
  }

  // The vertical axis follows what is in sight, so that zooming in on time shows small differences.
  function fit({ figure, drawn }) {
    let [low, high] = [Infinity, -Infinity];
    for (const [, renderer] of drawn.filter(([run]) => !hidden.has(run))) {
      const { x, ...lines } = renderer.data_source.data;
      for (const line of Object.values(lines)) {
        line.forEach((value, n) => {
          const isInSight = (x[n + 1] ?? x[n]) >= figure.x_range.start && (x[n - 1] ?? x[n]) <= figure.x_range.end;
          if (isInSight && !Number.isNaN(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
        });
      }
    }
    const margin = 0.06 * (high - low || Math.abs(high) || 1);
    if (low <= high) figure.y_range.setv({ start: low - margin, end: high + margin });
  }

  function add(panel, run, glyph, data, style) {
    const source = new Bokeh.ColumnDataSource({ data });
    const fields = Object.fromEntries(Object.keys(data).map((name) => [name, { field: name }]));
    const renderer = panel.figure[glyph]({ ...fields, source, visible: !hidden.has(run), ...style });
    panel.drawn.push([run, renderer]);
    return renderer;
  }

  function clear(panel) {
    panel.figure.renderers = [];
    panel.drawn = [];
  }

  function drawView(panel, view) {
    const { times, lines } = unpack(view);
    clear(panel);
    add(panel, null, "varea", { x: times, y1: lines.at(-2), y2: lines.at(-1) }, { color: "#c9ced4" });
    return probe.runs.map((run, n) => add(panel, run, "line", { x: times, y: lines[n] },
      { color: colours.get(run), line_width: n ? 1.3 : 2.2, name: run }));
  }

  const trace = chart(290, time, "value");
  const pointers = chart(200, time, "similarity");
  const overview = chart(130, whole, "distance");
  const spikes = chart(80 + 80 * runs.length, new Bokeh.Range1d({ start: 0, end: packed.seconds, bounds: "auto" }), "");
  for (const edge of [time.properties.start, time.properties.end]) edge.change.connect(() => [trace, pointers].forEach(fit));
  const hover = new Bokeh.HoverTool({ tooltips: [["run", "$name"], ["time", "@x{0.000} s"], ["value", "@y"]] });
  trace.figure.add_tools(hover);
  overview.figure.add_tools(new Bokeh.RangeTool({ x_range: time }));
  overview.figure.xaxes[0].axis_label = spikes.figure.xaxes[0].axis_label = "time (s)";
  overview.figure.yaxes[0].ticker.desired_num_ticks = 3;
  const marks = [trace, pointers, overview].map(({ figure }) => {
    const mark = new Bokeh.BoxAnnotation({ fill_color: "#f2c94c", fill_alpha: 0.4, line_color: "#f2c94c", level: "underlay" });
    figure.add_layout(mark);
    return mark;
  });

  function fill(select, entries) {
    select.replaceChildren(...entries.map(([value, name]) => new Option(name, value)));
  }

  function swatch(text, colour) {
    const item = document.createElement("span");
    item.className = "swatch";
    item.style.setProperty("--colour", colour);
    item.textContent = text;
    return item;
  }

  function showView(view) {
    element("view").value = view;
    hover.renderers = drawView(trace, view);
    [trace, pointers, overview].forEach(fit);
  }

  function showPointers() {
    const shown = Object.entries(probe.pointers);
    pointers.figure.visible = shown.length > 0;
    element("pointer-key").style.display = shown.length ? "" : "none";
    clear(pointers);
    shown.forEach(([view], k) => {
      const { times, lines } = unpack(Number(view));
      probe.runs.forEach((run, n) => add(pointers, run, "line", { x: times, y: lines[n] },
        { color: POINTER_COLOURS[k], line_dash: DASHES[n % DASHES.length], line_width: 1.5 }));
    });
    element("pointer-key").replaceChildren(...shown.map(([, name], k) => swatch(name, POINTER_COLOURS[k])),
      probe.runs.map((run, n) => `${run}: ${DASHES[n % DASHES.length]}`).join(", "));
  }

  // The worst moment of the runs that are shown, or of one run.
  function showWorst(run) {
    const moment = probe.moments.find((each) => (run ? each.run === run : !hidden.has(each.run)));
    const reach = moment ? Math.max(0.1, 3 * moment.window) : Infinity;
    const middle = moment?.time ?? 0;
    time.setv({ start: Math.max(0, middle - reach), end: Math.min(packed.seconds, middle + reach) });
    time.setv({ reset_start: 0, reset_end: packed.seconds });
    showView(moment?.view ?? probe.opening);
    for (const mark of marks) {
      mark.visible = Boolean(moment);
      if (moment) mark.setv({ left: middle - moment.window / 2, right: middle + moment.window / 2 });
    }
    const short = (value) => Number(value.toPrecision(2));
    element("moment").textContent = !moment ? "" : `Yellow marks the worst moment on ${moment.run}, at ${middle.toFixed(2)} s: `
      + `${probe.views[moment.view]} is off by ${short(moment.difference)}, where ${short(moment.limit)} passes.`;
  }

  function showProbe(index, run) {
    probe = packed.probes[index];
    element("probe").value = index;
    element("note").textContent = probe.note;
    fill(element("view"), Object.entries(probe.views).map(([view, name]) => [view, name.replace(/^the /, "")]));
    drawView(overview, probe.distance);
    showPointers();
    showWorst(run);
  }

  function showSpikes(index) {
    const { neurons, spikes: byRun } = packed.rasters[index];
    const middles = new Map();
    clear(spikes);
    runs.filter((run) => Object.hasOwn(byRun, run)).forEach((run, row) => {
      const pairs = numbers(byRun[run], Uint16Array);
      const column = (value) => Float64Array.from({ length: pairs.length / 2 }, (_, n) => value(pairs[2 * n], pairs[2 * n + 1]));
      const x = column((step) => (step + 1) * packed.dt);
      const level = (offset) => column((_, neuron) => -row + 0.9 * ((neuron + offset) / neurons - 0.5));
      add(spikes, run, "segment", { x0: x, x1: x, y0: level(0), y1: level(1) }, { color: colours.get(run) });
      middles.set(0 - row, run);
    });
    spikes.figure.yaxis.ticker = new Bokeh.FixedTicker({ ticks: [...middles.keys()] });
    spikes.figure.yaxis.major_label_overrides = middles;
    spikes.figure.y_range.setv({ start: 0.5 - middles.size, end: 0.5 });
    spikes.figure.ygrid.visible = false;
    element("spike-note").textContent = `The first ${neurons} neurons.`;
  }

  function setShown(run, isShown) {
    if (isShown) hidden.delete(run); else hidden.add(run);
    for (const panel of [trace, pointers, overview, spikes]) {
      for (const [owner, renderer] of panel.drawn) renderer.visible = !hidden.has(owner);
    }
    [trace, pointers, overview].forEach(fit);
  }

  const shown = [];
  if (packed.probes.length) {
    const boxes = new Map(runs.map((run) => {
      const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: true });
      box.onchange = () => setShown(run, box.checked);
      element("runs").appendChild(document.createElement("label")).append(box, swatch(run, colours.get(run)));
      return [run, box];
    }));
    element("runs").append(swatch("copies of the reference", "#c9ced4"));
    fill(element("probe"), packed.probes.map((each, index) => [index, each.name]));
    element("probe").onchange = (event) => showProbe(Number(event.target.value));
    element("view").onchange = (event) => showView(Number(event.target.value));
    element("worst").onclick = () => showWorst();
    element("whole").onclick = () => time.setv({ start: 0, end: packed.seconds });
    for (const link of document.querySelectorAll("[data-probe]")) {
      link.onclick = () => {
        const { run } = link.dataset;
        if (hidden.has(run)) boxes.get(run).click();
        showProbe(Number(link.dataset.probe), run);
        element("explorer").scrollIntoView();
      };
    }
    showProbe(0);
    const children = [trace.figure, pointers.figure, overview.figure];
    shown.push(Bokeh.Plotting.show(new Bokeh.Column({ children, sizing_mode: "stretch_width" }), element("traces")));
  }
  if (packed.rasters.length) {
    fill(element("ensemble"), packed.rasters.map((each, index) => [index, each.name]));
    element("ensemble").onchange = (event) => showSpikes(Number(event.target.value));
    showSpikes(0);
    shown.push(Bokeh.Plotting.show(spikes.figure, element("spikes")));
  }
  return { ready: Promise.all(shown), time, trace, pointers, spikes };
})();
