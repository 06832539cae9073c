// Outputs against time, and the path of steady states in its optimal region.

/** Maps values to a run of the page, with round ticks. */
function axis(values, from, to, padding = 0.08) {
  let [low, high] = extent(values.filter(Number.isFinite));
  const slack = Math.max((high - low) * padding, padding && 2e-5 * Math.max(1, Math.abs(high)));
  [low, high] = [low - slack, high + slack];
  const rough = (high - low) / Math.max(3, Math.abs(to - from) / 70);
  const step = [1, 2, 5, 10]
    .map((times) => times * 10 ** Math.floor(Math.log10(rough)))
    .find((size) => size >= rough * 0.75);
  const first = Math.ceil(low / step);
  const decimals = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 12);
  const ticks = range(Math.floor(high / step) - first + 1).map((count) => (first + count) * step);
  const place = (value) => from + ((value - low) / (high - low)) * (to - from);
  return Object.assign(place, { from, to, ticks: ticks.map((tick) => [place(tick), tick.toFixed(decimals)]) });
}

function chart(width, height, x, y, label, ...marks) {
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    y.ticks.map(([at, text]) => [
      svg("path", { class: "grid", d: `M${x.from} ${at}H${x.to}` }),
      svg("text", { class: "tick left", x: x.from - 6, y: at }, text),
    ]),
    x.ticks.map(([at, text]) => svg("text", { class: "tick", x: at, y: y.from + 13 }, text)),
    svg("path", { class: "base", d: `M${x.from} ${y.from}H${x.to}` }),
    marks,
  );
}

function showCurves({ outputs, moves, count, complete, timed, waiting }) {
  const UNFOLDED = 4;
  const RUNS = [
    ["own", complete ? "This plan" : "This sequence, as far as it was simulated"],
    ["other", waiting ? "Best plan that waits for each step" : "Best plan without adjustments"],
  ];
  const titleOf = (output) => (output.unit ? `${output.name} (${output.unit})` : output.name);
  /** The optimal region of an output: between its first and its last steady value. */
  const region = ({ runs: [{ steady }] }) => extent([steady[0], steady.at(-1)]);
  const box = ([left, right], [bottom, top]) =>
    complete &&
    svg("rect", {
      class: "region",
      x: left,
      y: top,
      width: Math.max(right - left, 1),
      height: Math.max(bottom - top, 1),
    });
  const duration = Math.max(...outputs[0].runs.map((run) => run.t.at(-1)));
  // A timed sequence is shown close up, from just before its first switching until its ringing has faded.
  const [first, last] = extent(moves[0].filter((move) => move.switching).map((move) => move.at));
  const burst = timed ? [first - 0.5, last + 5] : [0, duration];
  const isOn = (x, time) => x(time) >= x.from - 1 && x(time) <= x.to + 1;

  function againstTime(output) {
    const width = 1000 / moves.length;
    const [whole, close] = [[0, duration], burst].map((span) => axis(span, 56, width - 14, 0));
    [whole, close].forEach((x) => x.ticks.forEach((tick) => (tick[1] += " s")));
    const y = axis(
      output.runs.flatMap((run) => extent(run.y)),
      150,
      18,
    );
    const panel = (run, index, x, shown = range(run.t.length).filter((row) => isOn(x, run.t[row]))) =>
      chart(
        width,
        172,
        x,
        y,
        `${output.name} against time: ${RUNS[index][1]}`,
        box([x.from, x.to], region(output).map(y)),
        moves[index].filter((move) => isOn(x, move.at)).map((move) =>
          move.switching
            ? svg(
                "g",
                {},
                svg("title", {}, move.switching),
                svg("path", { class: "event", d: `M${x(move.at)} 16V150` }),
                svg("text", { class: "step", x: x(move.at), y: 8 }, String(move.number ?? "")),
              )
            : svg("path", { class: "ramp", d: `M${x(move.at)} 143l4 7h-8Z` }),
        ),
        svg("path", { class: `curve ${RUNS[index][0]}`, d: polyline(shown.map((row) => [x(run.t[row]), y(run.y[row])])) }),
      );
    return html(
      "figure",
      {},
      html("figcaption", {}, html("b", {}, titleOf(output))),
      html("div", { class: "panels" }, output.runs.map((run, index) => panel(run, index, timed && index === 0 ? close : whole))),
    );
  }

  const orderOf = (run) =>
    run
      .filter((move) => move.switching)
      .map((move) => `${move.number ?? ""} ${move.switching}`)
      .join(" · ");
  const which = count > UNFOLDED ? `The outputs that move most come first; trajectory.csv has all ${count}. ` : "";
  const rest = outputs.slice(UNFOLDED);
  const more = html("details", { class: "optional" }, html("summary", {}, `${rest.length} more`));
  more.addEventListener("toggle", () => more.append(...rest.splice(0).map(againstTime)));
  fill(document.getElementById("trajectories"), {}, [
    html(
      "p",
      { class: "note" },
      `${which}A number marks that switching of the order, and a triangle the start of a ramp.${timed ? " The timed sequence is shown close up, on a time scale of its own." : ""}${complete ? " The band is the optimal region." : ""}`,
    ),
    html(
      "div",
      { class: "panels heads" },
      moves.map((run, index) => html("p", {}, html("b", { class: RUNS[index][0] }, RUNS[index][1]), orderOf(run))),
    ),
    outputs.slice(0, UNFOLDED).map(againstTime),
    rest.length > 0 && more,
  ]);

  /** One output's steady states against another's, or against their own sequence. */
  function plane(across, up) {
    const along = (index) => (across ? across.runs[index].steady : range(up.runs[index].steady.length));
    const x = axis(
      moves.flatMap((_, index) => along(index)),
      76,
      980,
    );
    const y = axis(
      up.runs.flatMap((run) => run.steady),
      370,
      10,
    );
    if (!across) x.ticks = x.ticks.filter(([, text]) => Number.isInteger(Number(text)));
    const walk = (index) => {
      const points = along(index).map((value, state) => [x(value), y(up.runs[index].steady[state])]);
      const stop = (move, [cx, cy]) =>
        svg(
          "g",
          { class: move.switching ? "stop" : "stop adjusted" },
          svg("title", {}, `Step ${move.step}: ${move.switching ?? "adjusted"}`),
          svg("circle", { cx, cy, r: move.switching ? 9 : 3.5 }),
          move.switching && svg("text", { x: cx, y: cy }, String(move.number ?? "")),
        );
      const stops = moves[index].map((move, position) => stop(move, points[position + 1]));
      return svg("g", { class: RUNS[index][0] }, svg("path", { class: "curve", d: polyline(points) }), stops);
    };
    const end = (state, text) => {
      const [cx, cy] = [x(along(0).at(state)), y(up.runs[0].steady.at(state))];
      return [svg("circle", { class: "end", cx, cy, r: 12 }), svg("text", { class: "step", x: cx, y: cy - 21 }, text)];
    };
    return chart(
      1000,
      412,
      x,
      y,
      "The path of steady states",
      box(across ? region(across).map(x) : [x.from, x.to], region(up).map(y)),
      range(moves.length).reverse().map(walk),
      end(0, "start"),
      complete && end(-1, "end"),
      svg("text", { class: "name", x: 528, y: 403 }, across ? shorten(titleOf(across), 90) : "state"),
      svg("text", { class: "name", transform: "translate(10 190) rotate(-90)" }, shorten(titleOf(up), 50)),
    );
  }

  const figure = html("figure");
  const choosers = [0, 1].map((place) => {
    const select = html(
      "select",
      {},
      outputs.map((output) => html("option", {}, shorten(output.name, 50))),
    );
    select.selectedIndex = Math.min(place, outputs.length - 1);
    select.addEventListener("change", redraw);
    return select;
  });
  function redraw() {
    const [across, up] = choosers.map((select) => outputs[select.selectedIndex]);
    figure.replaceChildren(plane(across === up ? null : across, up));
  }
  const meaning = complete
    ? "The box is the optimal region, which the first and the last state span. A smooth path stays in it and runs straight. "
    : "";
  fill(document.getElementById("paths"), {}, [
    html(
      "p",
      { class: "note" },
      `${meaning}A number is the state after that switching, and a dot the state after an adjustment.`,
    ),
    html(
      "div",
      { class: "heads keys" },
      moves.map((_, index) => html("b", { class: RUNS[index][0] }, RUNS[index][1])),
      outputs.length > 2 &&
        html("nav", {}, html("label", {}, "Across ", choosers[0]), html("label", {}, "Up ", choosers[1])),
    ),
    figure,
  ]);
  redraw();
}

if (data.curves) showCurves(data.curves);
