// The sequence chart and the plot, which share one window of steps.
const MOST_ARROWS = 600, MOST_LABELS = 60, MOST_ROWS = 25, FEWEST_STEPS = 4, LANE = 56, MARGIN = 110;

// The first event of each step, and then the number of events.
const starts = [];
for (let event = 0; event < count; event++) {
  if (!event || timeOf(event) !== timeOf(event - 1) || stepOf(event) !== stepOf(event - 1)) starts.push(event);
}
const steps = starts.push(count) - 1;
const lanes = ports.map((port) => names.indexOf(port[0]));
const receivers = ports.map(([federate, port]) =>
  innerLinks.filter(({ from }) => from[0] === federate && from[1] === port).map(({ to }) => names.indexOf(to[0])));
const numericPorts = new Set();
for (let event = 0; event < count; event++) if (typeof valueOf(event) === "number") numericPorts.add(portOf(event));
for (const port of numericPorts) element("port").add(new Option(ports[port].join("."), port));
let left = 0, span = steps;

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
  return { context, line, ink, width: width - MARGIN - 70 };
}

function drawSequence(first, last) {
  const height = Math.min(LANE, Math.max(14, 900 / names.length));
  const { context, line, ink, width } = pen("sequence", height * names.length + 45);
  const y = (lane) => height * (lane + 0.6), x = (step) => MARGIN + (width * (step - first + 0.5)) / (last - first);
  names.forEach((name, lane) => {
    ink("#d9dee3"), line([MARGIN, y(lane)], [MARGIN + width, y(lane)]);
    ink(colour(lane)), context.fillText(name, 0, y(lane) + 4, MARGIN - 8);
  });
  ink("#616e7c");
  for (let step = first; step < last; step += Math.ceil((90 * (last - first)) / width)) {
    context.fillText(+timeOf(starts[step]).toPrecision(12), x(step) - 10, height * names.length + 22);
    context.fillText(`step ${stepOf(starts[step])}`, x(step) - 10, height * names.length + 35);
  }
  const visible = starts[last] - starts[first];
  const density = names.map(() => new Uint32Array(Math.max(0, width) + 1));
  for (let step = first; step < last; step++) {
    for (let event = starts[step]; event < starts[step + 1]; event++) {
      const lane = lanes[portOf(event)], rank = event - starts[step];
      density[lane][Math.floor(x(step) - MARGIN)]++;
      if (visible > MOST_ARROWS) continue;
      const at = x(step) + rank * Math.min(110, width / (last - first) / 2 / (starts[step + 1] - starts[step]));
      ink(colour(lane)), context.fillRect(at - 3, y(lane) - 3, 6, 6);
      for (const to of receivers[portOf(event)]) {
        const back = y(to) + Math.sign(lane - to) * 7;
        line([at, y(lane)], [at, y(to)]), line([at - 4, back], [at, y(to)], [at + 4, back]);
      }
      const label = `${ports[portOf(event)][1]} ${valueOf(event)}`;
      if (visible <= MOST_LABELS) context.fillText(label.slice(0, 24), at + 4, y(lane) + [-6, 14, -18][event % 3]);
    }
  }
  if (visible <= MOST_ARROWS) return;
  const most = Math.max(...density.map((columns) => Math.max(...columns)));
  density.forEach((columns, lane) => {
    ink(colour(lane));
    columns.forEach((number, column) => {
      const half = Math.ceil((height * 0.4 * number) / most);
      context.fillRect(MARGIN + column, y(lane) - half, 1, 2 * half);
    });
  });
}

// A value holds until the next. Each pixel column shows the least and the greatest of its values.
function drawPlot(first, last) {
  const { context, line, ink, width } = pen("plot", 170), port = Number(element("port").value);
  const [from, to] = [timeOf(starts[first]), timeOf(starts[last] - 1)], columns = new Map();
  for (let event = 0; event < starts[last]; event++) {
    const value = valueOf(event);
    if (portOf(event) !== port || typeof value !== "number") continue;
    const column = Math.max(0, Math.round((width * (timeOf(event) - from)) / (to - from || 1)));
    const known = (event >= starts[first] && columns.get(column)) || [value, value];
    columns.set(column, [Math.min(known[0], value), Math.max(known[1], value), value]);
  }
  ink("#616e7c");
  if (!columns.size) return context.fillText("No numbers here", MARGIN, 80);
  const values = [...columns.values()].flat(), [low, high] = [Math.min(...values), Math.max(...values)];
  const y = (value) => 145 - (130 * (value - low)) / (high - low || 1);
  for (const value of [low, high]) context.fillText(+value.toPrecision(6), 40, y(value) + 4);
  context.fillText(`time ${from}`, MARGIN, 165), context.fillText(+to.toPrecision(12), MARGIN + width - 20, 165);
  const points = [];
  for (const [column, levels] of columns) {
    if (points.length) points.push([MARGIN + column, points.at(-1)[1]]);
    points.push(...levels.map((value) => [MARGIN + column, y(value)]));
  }
  ink(colour(lanes[port])), line(...points, [MARGIN + width, points.at(-1)[1]]);
}

function show(newLeft, newSpan) {
  if (!steps) return;
  span = Math.min(steps, Math.max(FEWEST_STEPS, newSpan));
  left = Math.max(0, Math.min(steps - span, newLeft));
  const first = Math.round(left), last = Math.min(steps, first + Math.round(span)), visible = starts[last] - starts[first];
  drawSequence(first, last);
  drawPlot(first, last);
  element("window").textContent = `${grouped(visible)} events, from time ${timeOf(starts[first])} to ${timeOf(starts[last] - 1)}`;
  const rows = Array.from({ length: Math.min(MOST_ROWS, visible) }, (_, index) => starts[first] + index);
  fillTable("events", ["Time", "Step", "Port", "Value"],
    rows.map((event) => [timeOf(event), stepOf(event), ports[portOf(event)].join("."), valueOf(event)]));
}

function zoom(factor, pivot = 0.5) {
  const wanted = Math.min(steps, Math.max(FEWEST_STEPS, span * factor));
  show(left + pivot * (span - wanted), wanted);
}

for (const canvas of [element("sequence"), element("plot")]) {
  const share = (pixels) => pixels / (canvas.clientWidth - MARGIN - 70);
  canvas.onwheel = (wheel) => (wheel.preventDefault(), zoom(wheel.deltaY > 0 ? 1.5 : 1 / 1.5, share(wheel.offsetX - MARGIN)));
  canvas.onpointermove = (move) => move.buttons && show(left - share(move.movementX) * span, span);
}
element("in").onclick = () => zoom(1 / 4);
element("out").onclick = () => zoom(4);
element("all").onclick = () => show(0, steps);
element("time").onchange = () => {
  const step = starts.findIndex((event) => event === count || timeOf(event) >= element("time").valueAsNumber);
  show(step, Math.min(span, 20));
};
element("port").onchange = onresize = () => show(left, span);
show(0, steps);
