// Parallel coordinates, a scatter plot and a table of the same points. Brushing the first filters
// the others. Users' text reaches the page only through textContent, or `plain` where Plotly
// reads markup.
(() => {
  const byId = id => document.getElementById(id);
  const { count, columns } = JSON.parse(byId("explorer-data").textContent);
  const ROWS = 10, HOVER_LINES = 14, FINE_TICKS = 150, MUTED = "#5b6675";
  const CONFIG = { displaylogo: false, responsive: true };
  const STATES = [
    ["#2458c5", "circle"], ["#b5caf3", "circle"], ["#8b95a3", "circle-open"],
    ["#e08a00", "cross-thin-open"], ["#d1283d", "x-thin-open"],
  ];

  const cut = (text, most) => {
    const letters = [...text];
    return letters.length > most ? letters.slice(0, most - 1).join("") + "…" : text;
  };
  const plain = (text, most) => cut(text, most).replace(/[&<>]/g, c => `&#${c.charCodeAt(0)};`);
  const rounded = x => Number.isInteger(x) && Math.abs(x) < 1e15 ? x : Number(x.toPrecision(6));
  const written = (column, point, format = rounded) => {
    const x = column.values[point];
    return Number.isNaN(x) ? "–" : column.labels ? column.labels[x] : String(format(x));
  };
  const element = (tag, text = "", ...children) => {
    const made = Object.assign(document.createElement(tag), { textContent: text });
    made.append(...children);
    return made;
  };

  for (const column of columns) {
    const bytes = Uint8Array.from(atob(column.data), letter => letter.charCodeAt(0));
    column.values = Array.from(new Float64Array(bytes.buffer));
    column.key = `${column.role} ${column.name}`;
  }
  const withRole = role => columns.filter(column => column.role === role);
  const withKey = key => columns.find(column => column.key === key);
  const [goals, variables, outputs] = ["goal", "variable", "output"].map(withRole);
  const [[state], [ids]] = ["state", "id"].map(withRole);
  const everyPoint = Array.from({ length: count }, (_, point) => point);

  byId("explorer-controls").hidden = false;
  byId("explorer-off").hidden = true;
  const room = Math.max(3, Math.floor(byId("parallel").clientWidth / 88));
  const firstOutputs = outputs.slice(0, Math.max(room - goals.length - variables.length, room / 4));
  const firstAxes = [...goals, ...firstOutputs, ...variables].slice(0, Math.max(room, goals.length));
  const [x, y] = goals.length > 1 ? goals : [variables[0] ?? ids, goals[0]];
  // Kept in the browser's history, so that it outlasts the reloads of a live page.
  const view = history.state?.explorer ?? {
    axes: firstAxes.map(column => column.key), brushes: {}, x: x.key, y: y.key, id: ids.values[0],
  };
  const remember = () => history.replaceState({ ...history.state, explorer: view }, "");

  // Parallel coordinates have only linear axes and no gaps, so each column is mapped to places.
  function axisOf(column) {
    const scale = column.log ? Math.log10 : number => number;
    const [low, top] = [column.low, column.high].map(scale);
    // A range of a few rounding errors cannot be divided into ticks.
    const high = top - low > 1e-12 * Math.abs(top) + 1e-280 ? top : low;
    const span = high - low || Math.abs(high) + 1, missing = low - span / 7;
    const places = column.values.map(number =>
      Number.isNaN(number) ? missing : Math.min(Math.max(scale(number), low), high));
    let ticks;
    if (column.labels) {
      const every = Math.ceil(column.labels.length / 14);
      ticks = column.labels.map((label, i) => [i, cut(label, 10)]).filter(([i]) => i % every === 0);
    } else if (column.log && span >= 1 && span < 3) {
      const numbers = [0, 1, 2, 3].flatMap(n => [1, 2, 5].map(f => f * 10 ** (Math.floor(low) + n)));
      ticks = numbers.map(number => [scale(number), short(number)])
        .filter(([place]) => low <= place && place <= high);
    } else if (column.log && span >= 3) {
      const powers = roundNumbers(low, high).filter(Number.isInteger);
      ticks = powers.map(power => [power, short(10 ** power)]);
    } else {
      const numbers = high > low ? roundNumbers(column.low, column.high) : [column.low];
      ticks = numbers.map(number => [scale(number), short(number)]);
    }
    // Outliers are drawn at the ends of the axis.
    for (const [end, sign, way] of [[low, "≤", -1], [high, "≥", 1]]) {
      if (high > low && column.values.some(number => way * (scale(number) - end) > span / 1e3)) {
        ticks = ticks.filter(([place]) => Math.abs(place - end) > span / 20);
        ticks.push([end, sign + Number((column.log ? 10 ** end : end).toPrecision(3))]);
      }
    }
    const hasGaps = column.values.some(Number.isNaN);
    if (hasGaps) ticks.push([missing, "none"]);
    const range = [hasGaps ? missing : low, high > low ? high : low + span];
    // Plotly snaps a brush to the ticks that it is given, so blank ones fill the axis.
    for (let step = 0; step <= FINE_TICKS; step++) {
      const place = range[0] + (range[1] - range[0]) * step / FINE_TICKS;
      if (ticks.every(([other]) => Math.abs(other - place) > span / 1e4)) ticks.push([place, ""]);
    }
    return { places, range, ticks: ticks.sort(([first], [second]) => first - second) };
  }

  // Plotly merges ticks with the same text, so each gets its index in invisible letters.
  const distinct = (text, index) =>
    text + index.toString(2).replaceAll("0", "\u200b").replaceAll("1", "\u2060");

  function roundNumbers(low, high) {
    const unit = 10 ** Math.floor(Math.log10((high - low) / 6));
    const step = [1, 2, 5, 10].map(factor => factor * unit).find(size => (high - low) / size <= 7);
    const first = Math.ceil(low / step - 1e-9), length = Math.floor(high / step + 1e-9) - first + 1;
    return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(14)));
  }

  function short(number) {
    const tidy = Number(number.toPrecision(12)), size = Math.abs(tidy);
    return size >= 1e6 || (size > 0 && size < 1e-3) ? tidy.toExponential() : String(tidy);
  }

  for (const column of columns) column.axis = axisOf(column);
  const shownAxes = () => columns.filter(column => view.axes.includes(column.key));

  function brushed() {
    const brushes = shownAxes().filter(column => view.brushes[column.key]).map(column => {
      const brush = view.brushes[column.key];
      return [column.axis.places, Array.isArray(brush[0]) ? brush : [brush]];
    });
    return everyPoint.filter(point => brushes.every(([places, ranges]) =>
      ranges.some(([low, high]) => low <= places[point] && places[point] <= high)));
  }

  function drawParallel() {
    const axes = shownAxes(), width = byId("parallel").clientWidth / axes.length;
    const dimensions = axes.map(column => ({
      name: column.key,
      label: plain(column.name, Math.max(5, Math.floor(width / 7))),
      values: column.axis.places,
      range: column.axis.range,
      tickvals: column.axis.ticks.map(([place]) => place),
      ticktext: column.axis.ticks.map(([, text], index) => distinct(text, index)),
      constraintrange: view.brushes[column.key],
    }));
    // The points come best first, and Plotly draws higher colours on top.
    const feasible = state.values.filter(code => code === 0).length;
    const color = everyPoint.map(point => state.values[point] ? 0 : 1 - 0.9 * point / feasible);
    const colorscale = [
      [0, "#d3d8df"], [0.05, "#d3d8df"], [0.1, "#fde725"], [0.4, "#35b779"], [0.7, "#31688e"],
      [1, "#440154"],
    ];
    const trace = {
      type: "parcoords", dimensions, line: { color, colorscale, cmin: 0, cmax: 1 },
      unselected: { line: { color: "#d3d8df", opacity: 0.3 } },
      labelfont: { size: 12 }, tickfont: { size: 11 }, rangefont: { color: "rgba(0,0,0,0)" },
    };
    const layout = { height: 380, margin: { l: 55, r: 35, t: 45, b: 15 } };
    return Plotly.react("parallel", [trace], layout, { ...CONFIG, displayModeBar: false });
  }

  function hoverText(point) {
    const listed = [...new Set([withKey(view.x), withKey(view.y), ...shownAxes(), ...variables])];
    const lines = listed.filter(column => column !== ids).slice(0, HOVER_LINES)
      .map(column => `${plain(column.name, 22)}: ${plain(written(column, point), 22)}`);
    return [`<b>id ${ids.values[point]}</b>`, ...lines].join("<br>");
  }

  function scatterAxis(column, isAcross) {
    const title = { text: plain(column.name, 45) };
    const axis = { title, automargin: true, zeroline: false, exponentformat: "e" };
    if (column.log) return { ...axis, type: "log", minorloglabels: "complete", nticks: 7 };
    if (!column.labels) return { ...axis, type: "linear" };
    const ticktext = column.labels.map(label => plain(label, isAcross ? 20 : 12));
    return { ...axis, type: "linear", tickvals: column.labels.map((_, index) => index), ticktext };
  }

  function drawScatter(points) {
    const [x, y] = [view.x, view.y].map(withKey), chosen = new Set(points);
    const trace = (own, name, marker, hoverinfo = "text") => ({
      type: "scatter", mode: "markers", name, marker, hoverinfo, customdata: own,
      x: own.map(point => x.values[point]), y: own.map(point => y.values[point]),
      hovertext: hoverinfo === "text" ? own.map(hoverText) : undefined,
    });
    const others = everyPoint.filter(point => !chosen.has(point));
    const picked = everyPoint.filter(point => ids.values[point] === view.id);
    const star = { symbol: "star", size: 15, color: "#ffc233", line: { color: "#1c2430", width: 1 } };
    const traces = [
      trace(others, "not brushed", { color: "#e1e5eb", size: 5 }, "skip"),
      ...STATES.map(([color, symbol], code) => trace(
        points.filter(point => state.values[point] === code).reverse(),
        state.labels[code], { color, symbol, size: 7, opacity: 0.75 },
      )).reverse(),
      trace(picked, "picked", star),
    ].filter(each => each.x.some((number, index) => !Number.isNaN(number + each.y[index])));
    const layout = {
      height: 420, margin: { l: 10, r: 10, t: 30, b: 10 }, font: { color: MUTED },
      xaxis: scatterAxis(x, true), yaxis: scatterAxis(y, false),
      hovermode: "closest", hoverlabel: { bgcolor: "#fff", align: "left" },
      showlegend: true, legend: { orientation: "h", y: 0, yref: "container", yanchor: "bottom" },
      uirevision: `${view.x} ${view.y}`,
    };
    const modeBarButtons = [["zoom2d", "pan2d", "autoScale2d"]];
    return Plotly.react("scatter", traces, layout, { ...CONFIG, modeBarButtons });
  }

  function fillTables(points) {
    const listed = [ids, ...shownAxes().filter(column => column !== ids)];
    // Of points that the axes cannot tell apart, as in a converged run, only the best is listed.
    const different = new Map(), cellsOf = point => listed.map(c => cut(written(c, point), 40));
    for (const point of points) {
      const reading = listed.slice(1).map(({ axis: { places, range: [low, high] } }) =>
        Math.round(1000 * (places[point] - low) / (high - low))).join();
      if (!different.has(reading)) different.set(reading, point);
      if (different.size === ROWS) break;
    }
    const rows = [...different.values()].map(point => {
      const row = element("tr", "", ...cellsOf(point).map(cell => element("td", cell)));
      row.classList.toggle("picked", ids.values[point] === view.id);
      row.classList.toggle("aside", state.values[point] > 0);
      row.tabIndex = 0;
      row.onclick = () => pick(point);
      row.onkeydown = event => event.key === "Enter" && pick(point);
      return row;
    });
    const header = element("tr", "", ...listed.map(column => element("th", cut(column.name, 40))));
    byId("brushed").replaceChildren(header, ...rows);
    const number = whole => whole.toLocaleString("en");
    byId("brushed-count").textContent = `${number(points.length)} of ${number(count)} points`;

    const point = ids.values.indexOf(view.id), all = [ids, ...columns.filter(c => c !== ids)];
    const heading = element("tr", "", element("th", "Name"), element("th", "Value"));
    byId("picked").replaceChildren(heading, ...(point < 0 ? [] : all).map(column => element(
      "tr", "", element("td", column.name), element("td", written(column, point, String)),
    )));
  }

  function update() {
    const points = brushed();
    remember();
    fillTables(points);
    return drawScatter(points);
  }

  function pick(point) {
    view.id = ids.values[point];
    update();
  }

  for (const [side, fallback] of [["x", x], ["y", y]]) {
    const menu = byId(`scatter-${side}`);
    if (!withKey(view[side])) view[side] = fallback.key;
    menu.append(...columns.map(column => new Option(cut(column.name, 45), column.key)));
    menu.value = view[side];
    menu.onchange = () => { view[side] = menu.value; update(); };
  }
  byId("axes").append(...columns.map(column => {
    const box = Object.assign(element("input"), { type: "checkbox" });
    box.checked = view.axes.includes(column.key);
    box.onchange = () => {
      view.axes = view.axes.filter(key => key !== column.key).concat(box.checked ? column.key : []);
      drawParallel();
      update();
    };
    return element("label", "", box, cut(column.name, 45));
  }));
  byId("clear-brushes").onclick = () => { view.brushes = {}; drawParallel(); update(); };

  drawParallel().then(plot => plot.on("plotly_restyle", () => {
    for (const { name, constraintrange } of plot.data[0].dimensions) {
      view.brushes[name] = constraintrange?.length ? constraintrange : undefined;
    }
    update();
  }));
  update().then(plot => plot.on("plotly_click", event => pick(event.points[0].customdata)));
})();
