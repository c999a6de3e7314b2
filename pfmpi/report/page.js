"use strict";
// Text from the run enters the page only as text nodes and attribute values.
const run = JSON.parse(document.getElementById("data").textContent);
const AREA = { left: 72, right: 750, top: 12, bottom: 452 };
const MARKERS = {
  fold: "M-4,0a4,4 0 1,0 8,0a4,4 0 1,0 -8,0",
  branch_point: "M-3.5,-3.5h7v7h-7z",
  hopf: "M0,-5L5,0L0,5L-5,0z",
  period_doubling: "M0,-5L5,4H-5z",
  torus: "M0,-5L4.8,-1.5L3,4H-3L-4.8,-1.5z",
  level: "M-5,-1.5h3.5v-3.5h3v3.5h3.5v3h-3.5v3.5h-3v-3.5h-3.5z",
};
const state = { x: null, y: null, limits: null, hidden: new Set(), branch: null, index: 0 };
const byId = (id) => document.getElementById(id);
const diagram = byId("diagram");
const symbol = (name) => run.symbols[name] ?? name;
const pictured = (point) => point.name in run.pictures;
const EXTREME = [1e-4, 1e6]; // beyond these sizes, numbers are written with an exponent
const ROUND_OFF = 1e-11; // of an axis's values; a narrower span cannot be drawn

// Numbers along one axis share a `size`, so that all are written alike.
function number(value, digits = 8, size = Math.abs(value)) {
  if (value == null) return "–";
  const rounded = +value.toPrecision(digits);
  const plain = !rounded || (size >= EXTREME[0] && size < EXTREME[1]);
  return plain ? String(rounded) : rounded.toExponential().replace("e+", "e");
}
const sizeOf = ([low, high]) => Math.max(Math.abs(low), Math.abs(high));

function filled(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  for (const child of children) node.append(child);
  return node;
}
const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(diagram.namespaceURI, tag), attributes, children);
const row = (tag, cells, attributes) => html("tr", attributes, ...cells.map((c) => html(tag, {}, c)));

// The diagram

function visible() {
  const has = (branch) => state.x in branch.columns && state.y in branch.columns;
  const view = run.views.find((one) => one.x === state.x && one.y === state.y);
  const belongs = (branch) => !view || view.branches.includes(branch.name);
  return run.branches.filter((one) => has(one) && belongs(one) && !state.hidden.has(one.name));
}

function showAll() {
  state.limits = [state.x, state.y].map((column) => {
    const values = visible().flatMap((one) => one.columns[column]).filter((one) => one != null);
    if (!values.length) return [0, 1];
    const low = values.reduce((a, b) => Math.min(a, b));
    const high = values.reduce((a, b) => Math.max(a, b));
    const margin = high - low > ROUND_OFF * sizeOf([low, high]) ? 0.05 * (high - low) : 0.1 * (Math.abs(low) || 1);
    return [low - margin, high + margin];
  });
  draw();
}

function toScreen(x, y) {
  const [[x0, x1], [y0, y1]] = state.limits;
  return [
    AREA.left + ((x - x0) / (x1 - x0)) * (AREA.right - AREA.left),
    AREA.bottom - ((y - y0) / (y1 - y0)) * (AREA.bottom - AREA.top),
  ];
}
const known = (branch, i) => [state.x, state.y].every((column) => branch.columns[column][i] != null);
const place = (branch, i) => toScreen(branch.columns[state.x][i], branch.columns[state.y][i]);

function ticks([low, high]) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 7));
  const step = power * [1, 2, 5, 10].find((one) => (high - low) / (one * power) <= 7.5);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function marker(kind, colour, [x, y]) {
  const [d, fill] = [MARKERS[kind] ?? MARKERS.torus, kind === "fold" ? colour : "white"];
  return svg("path", { d, fill, stroke: colour, "stroke-width": 1.4, transform: `translate(${x},${y})` });
}

const ring = ([cx, cy], r = 8) => svg("circle", { class: "split", cx, cy, r, stroke: run.split[0] });

function band(kind, d) {
  const [stroke, meaning] = run.doubts[kind];
  return svg("path", { class: "doubt", d, stroke, "data-kind": kind }, svg("title", {}, meaning));
}

function bands(branch) {
  return branch.doubts.map(([kind, first, last]) => {
    const entries = Array.from({ length: last - first + 1 }, (_, i) => first + i);
    const step = (i) => `${i > first && known(branch, i - 1) ? "" : `M${place(branch, i)}`}L${place(branch, i)}`;
    return band(kind, entries.filter((i) => known(branch, i)).map(step).join(""));
  });
}

// The cubic to each entry's successor, as SVG, with the tangents of diagram.py.
function arcs(branch) {
  const points = branch.points.map((_, i) => (known(branch, i) ? place(branch, i) : [NaN, NaN]));
  const chords = points.slice(1).map((next, i) => next.map((x, k) => x - points[i][k]));
  const lengths = chords.map((chord) => Math.max(Math.hypot(...chord), Number.EPSILON));
  const last = chords.length - 1;
  const slope = (i, k) => chords[i][k] / lengths[i];
  const inner = (i, k) => (lengths[i] * slope(i - 1, k) + lengths[i - 1] * slope(i, k)) / (lengths[i] + lengths[i - 1]);
  const tangent = (i, k) => {
    const [before, after] = [slope(Math.max(i - 1, 0), k), slope(Math.min(i, last), k)];
    if (!last) return after;
    const rate = !i ? 2 * after - inner(1, k) : i > last ? 2 * after - inner(last, k) : inner(i, k);
    const limit = 3 * Math.min(Math.abs(before), Math.abs(after));
    return before * after > 0 && rate * after > 0 ? Math.max(-limit, Math.min(rate, limit)) : 0;
  };
  const handle = (i, length) => points[i].map((x, k) => x + (length * tangent(i, k)) / 3);
  return lengths.map((length, i) => `C${handle(i, length)} ${handle(i + 1, -length)} ${points[i + 1]}`);
}

function curves(branch) {
  const [paths, pieces] = [new Map(), arcs(branch)];
  branch.stable.forEach((stable, i) => {
    if (!known(branch, i) || !known(branch, i + 1)) return;
    const joined = i && branch.stable[i - 1] === stable && known(branch, i - 1);
    const start = joined ? "" : `M${place(branch, i)}`;
    paths.set(stable, `${paths.get(stable) ?? ""}${start}${pieces[i]}`);
  });
  return [...paths].map(([stable, d]) =>
    svg("path", {
      class: "curve",
      d,
      stroke: branch.colour,
      "stroke-width": stable == null ? 2 : stable ? 3.6 : 1.1,
      "stroke-dasharray": branch.kind === "orbit" ? "8 3" : "none",
    }),
  );
}

function dots(branch, wanted) {
  return branch.points.flatMap((point, i) => {
    if (!wanted(point) || !known(branch, i)) return [];
    const [cx, cy] = place(branch, i);
    const dot = point.kind
      ? marker(point.kind, branch.colour, [cx, cy])
      : svg("circle", { cx, cy, r: 2.6, fill: branch.colour, stroke: "white", "stroke-width": 0.7 });
    filled(dot, { "data-name": point.name }, [svg("title", {}, point.name)]);
    return point.split ? [ring([cx, cy]), dot] : [dot];
  });
}

function draw() {
  const { left, right, top, bottom } = AREA;
  const box = { x: left, y: top, width: right - left, height: bottom - top };
  const label = (text, x, y, anchor, more) => svg("text", { x, y, "text-anchor": anchor, ...more }, text);
  const axes = [];
  for (const value of ticks(state.limits[0])) {
    const [x] = toScreen(value, 0);
    axes.push(svg("path", { class: "grid", d: `M${x},${top}V${bottom}` }));
    axes.push(label(number(value, 12, sizeOf(state.limits[0])), x, bottom + 18, "middle", { class: "tick" }));
  }
  for (const value of ticks(state.limits[1])) {
    const [, y] = toScreen(0, value);
    axes.push(svg("path", { class: "grid", d: `M${left},${y}H${right}` }));
    axes.push(label(number(value, 12, sizeOf(state.limits[1])), left - 6, y + 4, "end", { class: "tick" }));
  }
  const shown = visible();
  const content = [
    ...shown.flatMap(bands),
    ...shown.flatMap(curves),
    ...shown.flatMap((branch) => dots(branch, (point) => !point.kind && pictured(point))),
    ...shown.flatMap((branch) => dots(branch, (point) => point.kind)),
  ];
  if (shown.includes(state.branch) && known(state.branch, state.index)) {
    const [cx, cy] = place(state.branch, state.index);
    content.push(svg("circle", { class: "chosen", cx, cy, r: 9 }));
  }
  diagram.replaceChildren(
    svg("clipPath", { id: "inside" }, svg("rect", box)),
    ...axes,
    filled(svg("g"), { "clip-path": "url(#inside)" }, content),
    svg("rect", { class: "frame", ...box }),
    label(symbol(state.x), (left + right) / 2, bottom + 42, "middle"),
    label(symbol(state.y), -(top + bottom) / 2, 13, "middle", { transform: "rotate(-90)" }),
  );
}

function pointer(event) {
  const inverse = diagram.getScreenCTM().inverse();
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(inverse);
  return [x, y];
}

const shares = ([x, y]) => [
  (x - AREA.left) / (AREA.right - AREA.left),
  (AREA.bottom - y) / (AREA.bottom - AREA.top),
];

// Puts what was under `from` under `to`, and scales the limits about it.
function move(from, to, factor) {
  const [before, after] = [shares(from), shares(to)];
  const limits = state.limits.map(([low, high], axis) => {
    const [held, span] = [low + before[axis] * (high - low), factor * (high - low)];
    return [held - after[axis] * span, held + (1 - after[axis]) * span];
  });
  const fits = ([low, high]) => high - low > ROUND_OFF * sizeOf([low, high]) && Number.isFinite(high - low);
  if (limits.every(fits)) state.limits = limits;
  draw();
}

function chooseNearest([x, y]) {
  let best = { distance: 40 };
  for (const branch of visible()) {
    branch.points.forEach((point, index) => {
      const [px, py] = place(branch, index);
      const favour = point.kind ? 6 : pictured(point) ? 3 : 0;
      const distance = Math.hypot(px - x, py - y) - favour;
      if (known(branch, index) && distance < best.distance) best = { distance, branch, index };
    });
  }
  if (best.branch) choose(best.branch, best.index);
}

function listen() {
  let drag = null;
  diagram.addEventListener("wheel", (event) => {
    event.preventDefault();
    move(pointer(event), pointer(event), event.deltaY > 0 ? 1.2 : 1 / 1.2);
  }, { passive: false });
  diagram.addEventListener("pointerdown", (event) => (drag = { at: pointer(event), moved: false }));
  window.addEventListener("pointermove", (event) => {
    if (!drag) return;
    const at = pointer(event);
    if (!drag.moved && Math.hypot(at[0] - drag.at[0], at[1] - drag.at[1]) < 4) return;
    move(drag.at, at, 1);
    drag = { at, moved: true };
  });
  window.addEventListener("pointerup", () => {
    if (drag && !drag.moved) chooseNearest(drag.at);
    drag = null;
  });
  window.addEventListener("keydown", (event) => {
    const index = state.index + { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.target.tagName !== "SELECT" && state.branch.points[index]) choose(state.branch, index);
  });
  byId("reset").onclick = showAll;
  const columns = [...new Set(run.branches.flatMap((branch) => Object.keys(branch.columns)))];
  for (const axis of ["x", "y"]) {
    filled(byId(axis), {}, columns.map((name) => html("option", { value: name }, symbol(name))));
    byId(axis).onchange = () => useAxes({ x: byId("x").value, y: byId("y").value });
  }
}

function useAxes({ x, y }) {
  state.x = byId("x").value = x;
  state.y = byId("y").value = y;
  showAll();
}

// The chosen point

function choose(branch, index) {
  Object.assign(state, { branch, index });
  const point = branch.points[index];
  const value = (column) => branch.columns[column][index];
  const uniform = branch.uniform[index];
  const [nearest] = branch.points
    .map((one, i) => ({ name: one.name, gap: Math.abs(i - index) }))
    .filter((one) => !uniform && pictured(one))
    .sort((a, b) => a.gap - b.gap);
  byId("point-name").textContent = point.name;
  byId("picture").hidden = !nearest;
  if (nearest) byId("picture").src = run.pictures[nearest.name];
  let caption = uniform ? "A uniform state." : "This branch has no picture.";
  if (nearest) caption = nearest.gap ? `The picture is the nearest one: ${nearest.name}.` : "";
  byId("caption").textContent = caption;
  const counted = ["step", "unstable", "unstable_exact", "unstable_unexplained", "unstable_imaginary"];
  // Those belong to steps, and not to events.
  byId("values").replaceChildren(
    ...Object.keys(branch.columns)
      .filter((column) => !(point.kind && counted.includes(column)))
      .flatMap((column) => [html("dt", {}, symbol(column)), html("dd", {}, number(value(column)))]),
  );
  for (const one of byId("events").rows) one.classList.toggle("chosen", one.dataset.name === point.name);
  draw();
}

// Tables

function eventRow(branch, point, index) {
  const value = (column) => branch.columns[column][index];
  const verdict = run.verdicts[point.name];
  const error = [verdict?.error?.toExponential(1), verdict?.outcome.replace("confirmed", "")];
  const cells = [point.name, `${symbol(branch.parameter)} = ${number(value(branch.parameter))}`];
  const multiplicity = `${point.multiplicity}${point.split ? ` (${run.split[1]})` : ""}`;
  cells.push(number(value("rms"), 6), multiplicity, verdict ? error.join(" ") : "not verified");
  const node = row("td", cells, { "data-name": point.name });
  node.onclick = () => {
    if (!visible().includes(branch)) useAxes(run.views.find((one) => one.branches.includes(branch.name)));
    choose(branch, index);
    byId("point").scrollIntoView({ block: "nearest" });
  };
  return node;
}

function graphNode(branch) {
  const box = html("input", { type: "checkbox", checked: "" });
  const name = html("b", {}, branch.name);
  box.style.accentColor = name.style.color = branch.colour;
  box.onchange = () => {
    state.hidden[box.checked ? "delete" : "add"](branch.name);
    draw();
  };
  const origin = branch.origin && `from ${branch.origin}`;
  const steps = `${branch.columns.step.at(-1)} steps`;
  const about = [branch.symmetry, branch.kind, origin, steps, `end: ${branch.end}`].filter(Boolean);
  const children = run.branches.filter((one) => one.parent === branch.name).map(graphNode);
  const text = html("label", {}, box, name, html("span", { class: "hint" }, about.join(" · ")));
  return html("li", {}, text, html("ul", {}, ...children));
}

function jobLines(value, key) {
  const isTable = (one) => one && typeof one === "object" && !Array.isArray(one);
  if (isTable(value) || (Array.isArray(value) && value.some(isTable))) {
    return Object.entries(value).flatMap(([name, one]) => jobLines(one, key ? `${key}.${name}` : name));
  }
  return value == null || value.length === 0 ? [] : [`${key} = ${JSON.stringify(value)}`];
}

function describe() {
  document.title = byId("title").textContent = run.name;
  const events = run.branches.flatMap((branch) =>
    branch.points.flatMap((point, index) => (point.kind ? [eventRow(branch, point, index)] : [])),
  );
  byId("summary").textContent = [
    run.job.model,
    `${run.nodes.toLocaleString("en")} nodes`,
    `solver: ${run.solver}`,
    `branches: ${run.branches.length}`,
    `events: ${events.length}`,
    run.outcome,
  ].join(" · ");
  byId("gaps").textContent = run.gaps.join("\n");
  filled(byId("notes"), {}, run.notes.map((note) => html("li", {}, note)));
  const headings = ["event", "parameter", "rms", "multiplicity", "discretisation error"];
  filled(byId("events"), {}, [row("th", headings), ...events]);
  const isRoot = (branch) => !run.branches.some((one) => one.name === branch.parent);
  filled(byId("graph"), {}, run.branches.filter(isRoot).map(graphNode));
  byId("job").textContent = jobLines(run.job, "").join("\n");
  const versions = (launch) => Object.entries(launch.versions).map((one) => one.join(" ")).join(", ");
  filled(byId("launches"), {}, [
    row("th", ["started", "ranks", "groups", "versions"]),
    ...run.launches.map((one) => row("td", [one.started, one.ranks, one.groups, versions(one)])),
  ]);
  byId("key").append(`Thick: ${run.stable.join(" ")}. `);
  byId("key").append("Thin: unstable. Between: not known. Dashed: periodic orbits. Small dots have pictures.");
  const key = (sign, text) =>
    byId("key").append(html("span", {}, svg("svg", { viewBox: "-7 -6 14 12" }, sign), text));
  for (const kind of Object.keys(MARKERS).filter((one) => one in run.symbols)) {
    key(marker(kind, "#222", [0, 0]), symbol(kind));
  }
  for (const kind of new Set(run.branches.flatMap((branch) => branch.doubts.map(([one]) => one)))) {
    key(band(kind, "M-7,0H7"), run.doubts[kind][1]);
  }
  if (run.branches.some((branch) => branch.points.some((point) => point.split))) {
    key(ring([0, 0], 5), run.split[1]);
  }
}

describe();
if (run.branches.length) {
  listen();
  useAxes(run.views[0]);
  const first = visible().find((branch) => branch.points.some(pictured)) ?? visible()[0];
  choose(first, Math.max(first.points.findLastIndex(pictured), 0));
}
