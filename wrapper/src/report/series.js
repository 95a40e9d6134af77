// A series is the numbers of one field of one instance on one port. This has their statistics and their plot.
const MOST_LISTED = 300, MOST_PLOTTED = 24, MOST_DOTS = 150, PLOTTED_AT_FIRST = 6, MARGIN = 110, RIGHT_MARGIN = 70;

// Each has the times and the values of every run. A port also has a series of its own, which counts all its events.
const allSeries = new Map();
function seriesOf(port, instance, field) {
  const key = JSON.stringify([port, instance, field]);
  if (!allSeries.has(key)) {
    const name = `${port.join(".")}${instance === null ? "" : `[${instance}]`}${field && `.${field}`}`;
    allSeries.set(key, { port, name, isPort: instance === null && !field, inRuns: runs.map(() => ({ times: [], values: [], others: [] })) });
  }
  return allSeries.get(key);
}
runs.forEach(({ ports, series, count, time, port, value }, index) => {
  const ofPorts = ports.map((port) => seriesOf(port, null, "").inRuns[index]);
  const ofFields = series.map(([port, instance, field]) => seriesOf(ports[port], instance, field).inRuns[index]);
  for (let event = 0; event < count; event++) {
    const [content, own] = [value(event), ofPorts[port(event)]], known = own.times.length;
    const add = ({ times, values }, number) => (times.push(time(event)), values.push(numeric(number)));
    if (typeof content === "number") add(own, content);
    if (Array.isArray(content)) for (let at = 1; at < content.length; at += 2) add(ofFields[content[at]], content[at + 1]);
    if (own.times.length === known) own.others.push(time(event));
  }
});
const inOrder = new Intl.Collator("en", { numeric: true }).compare;
const series = [...allSeries.values()].sort((a, b) => inOrder(a.port.join("."), b.port.join(".")) || b.isPort - a.isPort || inOrder(a.name, b.name));
const isNumeric = ({ inRuns }) => inRuns.some(({ times }) => times.length);
const varies = ({ inRuns }) => inRuns.some(({ values }) => values.some((value) => value !== values[0]));
const differs = ({ inRuns: [a, b] }) =>
  b && (a.times.length !== b.times.length || a.times.some((time, at) => time !== b.times[at] || !Object.is(a.values[at], b.values[at])));
let plotted = new Set(), listed = [];

// At first, and when the filter leaves none, the plot shows one port whose values tell something.
function choosePlotted() {
  const taken = series.filter((one) => filter.takes(one.port) && isNumeric(one));
  if (taken.some((one) => plotted.has(one))) return;
  const lead = taken.find((one) => differs(one) && varies(one)) ?? taken.find(differs) ?? taken.find(varies) ?? taken[0];
  const ofItsPort = taken.filter((one) => one.port.join(".") === lead.port.join("."));
  plotted = new Set(ofItsPort.slice(0, PLOTTED_AT_FIRST));
}

const between = (times, from, to) => [firstWhere(times.length, (at) => times[at] >= from), firstWhere(times.length, (at) => times[at] > to)];

// A value from before `from` counts in the time-weighted mean for as long as it holds after that.
function statistics({ times, values, others }, from, to) {
  const [first, last] = between(times, from, to), [firstOther, lastOther] = between(others, from, to);
  let sum = 0, least = Infinity, most = -Infinity, area = 0, covered = 0;
  for (let at = Math.max(0, first - 1); at < last; at++) {
    const held = Math.min(to, times[at + 1] ?? to) - Math.max(from, times[at]);
    if (held > 0) (area += held * values[at]), (covered += held);
    if (at >= first) (sum += values[at]), (least = Math.min(least, values[at])), (most = Math.max(most, values[at]));
  }
  const figures = last > first ? [sum / (last - first), least, most] : [null, null, null];
  return [grouped(Math.max(0, last - first + lastOther - firstOther)), ...[...figures, covered ? area / covered : null].map((figure) => rounded(figure))];
}

function listSeries() {
  const wanted = element("find").value.toLowerCase();
  const matching = series.filter(({ port, name }) => filter.takes(port) && name.toLowerCase().includes(wanted));
  listed = matching.slice(0, MOST_LISTED);
  element("listed").textContent = [
    matching.length > listed.length ? `The first ${MOST_LISTED} of ${grouped(matching.length)} are listed.` : "",
    runs.some(({ isCut }) => isCut) ? "Some values have more fields or instances than this page holds." : "",
  ].join(" ");
  const title = (one) => {
    const onchange = ({ target }) => (plotted[target.checked ? "add" : "delete"](one), redraw());
    return make("label", {}, make("input", { type: "checkbox", checked: plotted.has(one), disabled: !isNumeric(one), onchange }), one.name);
  };
  const heads = ["Series", ...(other ? ["Run"] : []), "Count", "Mean", "Least", "Greatest", "Time-weighted mean"];
  fillTable("statistics", heads, listed.flatMap((one) => one.inRuns.map((numbers, index) => [
    index ? "" : title(one),
    ...(other ? ["AB"[index]] : []),
    ...statistics(numbers, filter.from(), Math.min(filter.to(), Math.max(runs[index].end, numbers.times.at(-1) ?? 0))),
  ])));
}

function pen(id, height) {
  const canvas = element(id), width = canvas.clientWidth, scale = devicePixelRatio;
  Object.assign(canvas, { width: width * scale, height: height * scale }).style.height = `${height}px`;
  const context = canvas.getContext("2d");
  context.scale(scale, scale);
  context.font = "11px system-ui, sans-serif";
  const line = (...points) => {
    context.beginPath();
    for (const [x, y] of points) context.lineTo(x, y);
    context.stroke();
  };
  const ink = (style) => (context.strokeStyle = context.fillStyle = style);
  const markDifference = (x, bottom) => {
    ink("#cf1124"), context.setLineDash([2, 3]), line([x, 12], [x, bottom]), context.setLineDash([]);
    (context.textAlign = "center"), context.fillText("first difference", x, 9), (context.textAlign = "left");
  };
  return { context, line, ink, markDifference, width: Math.max(1, width - MARGIN - RIGHT_MARGIN) };
}

// For each pixel column that has values: the first, the least, the greatest and the last. A value holds until the next.
function columnsOf({ times, values }, from, to, columnOf) {
  const [first, last] = between(times, from, to), columns = new Map();
  for (let at = Math.max(0, first - 1); at < last; at++) {
    const [value, column] = [values[at], at < first ? -1 : columnOf(times[at])];
    if (!Number.isFinite(value)) continue;
    const [opening, least, most] = columns.get(column) ?? [value, value, value];
    columns.set(column, [opening, Math.min(least, value), Math.max(most, value), value]);
  }
  return columns;
}

function drawPlot(from, to) {
  const TOP = 16, BOTTOM = 232, { context, line, ink, markDifference, width } = pen("plot", 260);
  const columnOf = (time) => Math.round((width * (time - from)) / (to - from || 1));
  const chosen = [...plotted].filter(({ port }) => filter.takes(port));
  const lines = chosen.flatMap(({ inRuns }, index) =>
    inRuns.map((numbers, ofRun) => ({ index, ofRun, columns: columnsOf(numbers, from, to, columnOf) })));
  element("legend").replaceChildren(
    ...chosen.map(({ name }, index) => legendEntry(colour(index), name)),
    other ? make("span", { className: "note" }, `Solid is ${runName(0)}, and dashed is ${runName(1)}.`) : "");
  const values = lines.flatMap(({ columns }) => [...columns.values()].flat());
  ink("#616e7c");
  if (!values.length) return context.fillText("No numbers here. Choose series in the table below.", MARGIN, 120);
  const [low, high] = padded(values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b)));
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * (value - low)) / (high - low);
  context.textAlign = "right";
  for (const tick of ticks(low, high, 5)) {
    ink("#e4e7eb"), line([MARGIN, y(tick)], [MARGIN + width, y(tick)]);
    ink("#616e7c"), context.fillText(tick, MARGIN - 8, y(tick) + 4);
  }
  context.fillText("time", MARGIN - 30, BOTTOM + 18), (context.textAlign = "center");
  for (const tick of ticks(from, to, 8)) {
    const x = MARGIN + columnOf(tick);
    line([x, BOTTOM], [x, BOTTOM + 5]), context.fillText(tick, x, BOTTOM + 18);
  }
  line([MARGIN, BOTTOM], [MARGIN + width, BOTTOM]);
  if (difference && difference.time >= from && difference.time <= to) markDifference(MARGIN + columnOf(difference.time), BOTTOM);
  context.lineWidth = 1.5;
  for (const { index, ofRun, columns } of lines.filter(({ columns }) => columns.size)) {
    const points = [];
    ink(colour(index)), (context.globalAlpha = ofRun ? 0.6 : 1);
    for (const [column, levels] of columns) {
      const x = MARGIN + Math.max(0, column);
      if (points.length) points.push([x, points.at(-1)[1]]);
      points.push(...levels.map((value) => [x, y(value)]));
      if (column >= 0 && columns.size <= MOST_DOTS) context[ofRun ? "strokeRect" : "fillRect"](x - 2, y(levels[3]) - 2, 4, 4);
    }
    const end = Math.max(points.at(-1)[0], MARGIN + columnOf(Math.min(to, runs[ofRun].end)));
    context.setLineDash(ofRun ? [6, 4] : []), line(...points, [end, points.at(-1)[1]]), context.setLineDash([]);
  }
}

element("find").oninput = listSeries;
element("plot-all").onclick = () => ((plotted = new Set(listed.filter(isNumeric).slice(0, MOST_PLOTTED))), listSeries(), redraw());
element("plot-none").onclick = () => (plotted.clear(), listSeries(), redraw());
