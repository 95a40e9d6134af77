// The sequence chart, the plot and the lists of events, which share one window of the steps that pass the filter.
const MOST_ARROWS = 600, MOST_LABELS = 60, MOST_ROWS = 25, FEWEST_STEPS = 4, LANE = 56;

const lanes = run.ports.map((port) => names.indexOf(port[0]));
const receivers = run.ports.map(([federate, port]) =>
  innerLinks.filter(({ from }) => from[0] === federate && from[1] === port).map(({ to }) => names.indexOf(to[0])));
// For each run, its events that pass. `starts` has the place among the first run's where each step starts, and their count.
let passed, starts, steps, left, span, page;
const timeAt = (place) => run.time(passed[0][place]);

function applyFilter() {
  passed = runs.map(filter.events);
  starts = [];
  passed[0].forEach((event, place) => {
    const before = passed[0][place - 1];
    if (!place || run.time(event) !== run.time(before) || run.step(event) !== run.step(before)) starts.push(place);
  });
  steps = starts.push(passed[0].length) - 1;
  element("matching").textContent = `${grouped(passed[0].length)} of ${grouped(run.count)} events`;
  choosePlotted();
  listSeries();
  show(0, steps);
}

function drawSequence(first, last) {
  const height = Math.min(LANE, Math.max(Math.min(14, 16000 / names.length), 900 / names.length)), bottom = height * names.length;
  const { context, line, ink, markDifference, width } = pen("sequence", bottom + 45);
  const y = (lane) => height * (lane + 0.6), x = (step) => MARGIN + (width * (step - first + 0.5)) / (last - first);
  names.forEach((name, lane) => {
    ink("#d9dee3"), line([MARGIN, y(lane)], [MARGIN + width, y(lane)]);
    ink(colour(lane)), context.fillText(name, 0, y(lane) + 4, MARGIN - 8);
  });
  ink("#616e7c");
  for (let step = first; step < last; step += Math.ceil((90 * (last - first)) / width)) {
    context.fillText(+timeAt(starts[step]).toPrecision(10), x(step) - 10, bottom + 22);
    context.fillText(`step ${run.step(passed[0][starts[step]])}`, x(step) - 10, bottom + 35);
  }
  if (difference && steps) {
    // It stands before the first step that the runs do not share.
    const step = firstWhere(steps, (step) => passed[0][starts[step + 1] - 1] >= difference.shared);
    if (step >= first && step <= last && difference.time >= filter.from() && difference.time <= filter.to()) markDifference(x(step - 0.5), bottom);
  }
  const visible = starts[last] - starts[first];
  const density = names.map(() => new Uint32Array(width + 1));
  for (let step = first; step < last; step++) {
    for (let place = starts[step]; place < starts[step + 1]; place++) {
      const event = passed[0][place], port = run.port(event), lane = lanes[port], rank = place - starts[step];
      density[lane][Math.floor(x(step) - MARGIN)]++;
      if (visible > MOST_ARROWS) continue;
      const at = x(step) + rank * Math.min(110, width / (last - first) / 2 / (starts[step + 1] - starts[step]));
      ink(colour(lane)), context.fillRect(at - 3, y(lane) - 3, 6, 6);
      for (const to of receivers[port]) {
        const back = y(to) + Math.sign(lane - to) * 7;
        line([at, y(lane)], [at, y(to)]), line([at - 4, back], [at, y(to)], [at + 4, back]);
      }
      const label = `${run.ports[port][1]} ${run.text(event)}`;
      if (visible <= MOST_LABELS) context.fillText(label.slice(0, 24), at + 4, y(lane) + [-6, 14, -18][place % 3]);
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

// `views` holds, for each run, the first and the last place of its events that are in view.
function listEvents(views) {
  const pages = Math.max(1, ...views.map(([first, last]) => Math.ceil((last - first) / MOST_ROWS)));
  page = Math.max(0, Math.min(pages - 1, page));
  element("page").textContent = `Page ${grouped(page + 1)} of ${grouped(pages)}`;
  views.forEach(([first, last], index) => {
    const { time, step, ports, port, text } = runs[index], id = index ? "other-events" : "events";
    const events = passed[index].slice(first + page * MOST_ROWS, Math.min(last, first + (page + 1) * MOST_ROWS));
    fillTable(id, [other ? `Time in ${"AB"[index]}` : "Time", "Step", "Port", "Value"],
      events.map((event) => [time(event), step(event), ports[port(event)].join("."), text(event)]));
    if (events.includes(difference?.shared)) element(id).rows[1 + events.indexOf(difference.shared)].className = "marked";
  });
}

function redraw() {
  const first = Math.round(left), last = Math.min(steps, first + Math.round(span));
  const times = steps ? [timeAt(starts[first]), timeAt(starts[last] - 1)] : [];
  element("window").textContent = steps ? `${grouped(starts[last] - starts[first])} events, from time ${times.join(" to ")}` : "No events";
  // At either end the window reaches as far as the filter does, since values hold and the other run may go on.
  const end = Math.min(filter.to(), Math.max(...runs.map(({ end, count, time }) => Math.max(end, count ? time(count - 1) : 0))));
  const [from, to] = [first ? times[0] : filter.from(), last < steps ? times[1] : end];
  const placeInOther = (holds) => firstWhere(passed[1].length, (place) => holds(other.time(passed[1][place])));
  drawSequence(first, last);
  drawPlot(from, to);
  listEvents([[starts[first], starts[last]], ...(other ? [[placeInOther((time) => time >= from), placeInOther((time) => time > to)]] : [])]);
}

function show(newLeft, newSpan) {
  span = Math.min(steps, Math.max(FEWEST_STEPS, newSpan));
  left = Math.max(0, Math.min(steps - span, newLeft));
  page = 0;
  redraw();
}

function zoom(factor, pivot = 0.5) {
  const wanted = Math.min(steps, Math.max(FEWEST_STEPS, span * factor));
  show(left + pivot * (span - wanted), wanted);
}

const stepAt = (time) => firstWhere(steps, (step) => timeAt(starts[step]) >= time);
for (const canvas of [element("sequence"), element("plot")]) {
  const share = (pixels) => pixels / (canvas.clientWidth - MARGIN - RIGHT_MARGIN);
  canvas.onwheel = (wheel) => (wheel.preventDefault(), zoom(wheel.deltaY > 0 ? 1.5 : 1 / 1.5, share(wheel.offsetX - MARGIN)));
  canvas.onpointermove = (move) => move.buttons && show(left - share(move.movementX) * span, span);
}
element("in").onclick = () => zoom(1 / 4);
element("out").onclick = () => zoom(4);
element("all").onclick = () => show(0, steps);
element("time").onchange = () => show(stepAt(element("time").valueAsNumber), Math.min(span, 20));
element("earlier").onclick = () => (page--, redraw());
element("later").onclick = () => (page++, redraw());
element("show-difference").onclick = () => {
  for (const id of ["federate", "port", "from", "to"]) element(id).value = "";
  offerPorts(), applyFilter();
  show(firstWhere(steps, (step) => starts[step + 1] > difference.shared) - 6, 12);
  element("filter").scrollIntoView();
};
element("filter").onchange = () => (offerPorts(), applyFilter());
onresize = redraw;
applyFilter();
