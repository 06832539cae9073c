// The network diagram: one frame on the screen, and the last frame of every step on paper.

function showDiagram(network) {
  const { words, frames } = network;
  const WIDTH = 1000;
  /** Up to this many nodes, there is room to write values beside them. */
  const ROOMY = 60;
  const SMALL = 15;
  const LOADS = [
    [0.5, "under 50%"],
    [0.8, "50–80%"],
    [1, "80–100%"],
    [Infinity, "over 100%"],
  ];
  const LEVELS = ["#6ba3d6", "#bcd7ee", "#ffffff", "#f8d9a8", "#eda85a"];
  const nodeById = new Map(network.nodes.map((node) => [node.id, node]));
  const heaviest = Math.max(1e-9, ...network.edges.map((edge) => Math.max(...(edge.flow ?? []).map(Math.abs))));
  const views = new Map();

  /** The nodes near one switched edge, or all of them, with their places. */
  function viewOf(near) {
    if (views.has(near)) return views.get(near);
    const nodes = near ? near.nodes.map((id) => nodeById.get(id)) : network.nodes;
    const index = new Map(nodes.map((node, position) => [node.id, position]));
    const edges = network.edges.filter((edge) => edge.ends.every((end) => index.has(end)));
    const bundles = new Map();
    for (const edge of edges.filter(({ ends }) => ends[0] !== ends[1])) {
      const key = String(extent(edge.ends));
      bundles.set(key, [...(bundles.get(key) ?? []), edge]);
    }
    const links = [...bundles.values()].map(([edge]) => edge.ends.map((end) => index.get(end)));
    const [height, radius, clearance] =
      nodes.length <= SMALL ? [460, 17, 120] : nodes.length <= ROOMY ? [620, 12, 66] : [680, 10, 36];
    const places = layOut(nodes.length, links, WIDTH, height, clearance);
    const view = { nodes, edges, bundles, height, radius, near, placeOf: (id) => places[index.get(id)] };
    views.set(near, view);
    return view;
  }

  /** Parallel edges bow apart. */
  function courseOf(edge, bundle, view) {
    const [a, b] = edge.ends.map(view.placeOf);
    const way = edge.ends[0] < edge.ends[1] ? 1 : -1;
    const bow = (way * (bundle.indexOf(edge) - (bundle.length - 1) / 2) * view.radius * 1.3) / gap(a, b);
    const off = (times) => [
      (a[0] + b[0]) / 2 - times * bow * (b[1] - a[1]),
      (a[1] + b[1]) / 2 + times * bow * (b[0] - a[0]),
    ];
    const angle = (Math.atan2(b[1] - a[1], b[0] - a[0]) * 180) / Math.PI;
    return { path: `M${a}Q${off(2)} ${b}`, middle: off(1), angle, length: gap(a, b) };
  }

  function drawEdge(edge, bundle, view, frame) {
    const { path, middle, angle, length } = courseOf(edge, bundle, view);
    const [flow, load] = [edge.flow?.[frame.state] ?? 0, edge.load?.[frame.state] ?? null];
    const isClosed = edge.closed?.[frame.state] !== 0;
    const kind = !isClosed ? "open" : load === null ? "unrated" : `load${LOADS.findIndex(([most]) => load <= most)}`;
    const width = isClosed ? 1.3 + 5 * Math.sqrt(Math.abs(flow) / heaviest) : 1.6;
    const share = load === null ? "no rating" : `${(100 * load).toFixed(0)}%`;
    const power = `${Math.abs(flow).toFixed(0)} ${words.flow_unit}`;
    const isSwitched = frame.edge === edge.id;
    const halo = isSwitched
      ? `halo now${frame.fails ? " fails" : ""}`
      : network.near.some((near) => near.edge === edge.id) && "halo";
    const isRoomy = view.nodes.length <= ROOMY && isClosed;
    const size = 3.5 + width * 0.7;
    const arrow = svg("path", {
      class: "arrow",
      d: `M${size} 0L${-size} ${size}L${-size} ${-size}Z`,
      transform: `translate(${middle}) rotate(${flow < 0 ? angle + 180 : angle})`,
    });
    const line = svg(
      "g",
      { class: `edge ${kind}` },
      svg("title", {}, `${edge.title}: ${isClosed ? `${power}, ${share}` : "open"}`),
      svg("path", { class: "wire", d: path, "stroke-width": width }),
      isRoomy && Math.abs(flow) >= 0.5 && arrow,
    );
    const isLabelled = isRoomy && !isSwitched && length > 2 * view.radius + 90 && bundle.length === 1;
    const upright = angle > 90 ? angle - 180 : angle < -90 ? angle + 180 : angle;
    const label = svg(
      "text",
      { class: "value", y: -size - 4, transform: `translate(${middle}) rotate(${upright})` },
      load === null ? power : `${power} · ${share}`,
    );
    const glow = halo && svg("path", { class: halo, d: path, "stroke-width": view.radius * (isSwitched ? 2 : 1.2) });
    return { glow, line, label: isLabelled && label, middle: isSwitched && middle, power: isClosed && power };
  }

  /** The direction from a node in which the widest gap between its edges lies. */
  function freeDirection(node, view) {
    const [x, y] = view.placeOf(node.id);
    const others = view.edges
      .filter(({ ends }) => ends.includes(node.id))
      .map(({ ends }) => ends[0] + ends[1] - node.id);
    const angles = others
      .map(view.placeOf)
      .map((place) => Math.atan2(place[1] - y, place[0] - x))
      .sort((a, b) => a - b);
    const gaps = angles.map((angle, index) => [(angles[index + 1] ?? angles[0] + 2 * Math.PI) - angle, angle]);
    const [size, start] = gaps.reduce((a, b) => (b[0] > a[0] ? b : a), [0, Math.PI / 2]);
    return { angle: start + size / 2, isCutOff: others.length < node.degree };
  }

  function drawNode(node, view, frame) {
    const [level, value] = [node.level?.[frame.state], node.value?.[frame.state]];
    const position = (level - node.low) / (node.high - node.low);
    const colour =
      LEVELS[Number.isFinite(position) ? clamp(Math.floor(position * LEVELS.length), 0, LEVELS.length - 1) : 2];
    const reading = `${value?.toPrecision(4)} ${node.unit}`;
    const { radius } = view;
    const label = shorten(node.label, 10);
    const half = Math.max(radius, radius * (0.3 * label.length + 0.2));
    const { angle, isCutOff } = freeDirection(node, view);
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    const square = Math.max(Math.abs(cos), Math.abs(sin));
    const isOutside = position < -1e-4 || position > 1 + 1e-4;
    const classes = ["node", node.marked && "marked", isOutside && "outside", isCutOff && "cut"];
    return svg(
      "g",
      { class: classes.filter(Boolean).join(" "), transform: `translate(${view.placeOf(node.id)})` },
      svg("title", {}, `${node.title}: ${reading}`),
      svg("rect", {
        x: -half,
        y: -radius,
        width: 2 * half,
        height: 2 * radius,
        rx: node.marked ? 2.5 : radius,
        fill: colour,
      }),
      svg("text", { "font-size": Math.min(radius * 1.02, 15) }, label),
      view.nodes.length <= ROOMY &&
        svg("text", { class: "value", x: (cos * (half + 28)) / square, y: (sin * (radius + 10)) / square }, reading),
    );
  }

  /** A label for the switched edge, in the emptiest place nearby. */
  function drawCallout(text, at, view, frame) {
    const half = 4 * text.length + 12;
    const spots = range(16 * 6).map((turn) => {
      const [angle, reach] = [(turn * Math.PI) / 8, 30 * (1 + Math.floor(turn / 16))];
      return [
        clamp(at[0] + (half + reach) * Math.cos(angle), half, WIDTH - half),
        clamp(at[1] + (12 + reach) * Math.sin(angle), 14, view.height - 14),
      ];
    });
    const obstacles = view.edges.flatMap(({ ends }) => {
      const [a, b] = ends.map(view.placeOf);
      return [
        [...a, 0],
        [...b, 0],
        ...[0.25, 0.5, 0.75].map((share) => [a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), 10]),
      ];
    });
    const room = ([x, y]) =>
      Math.min(
        view.radius * 3,
        ...obstacles.map((p) => p[2] + Math.max(Math.abs(p[0] - x) - half, Math.abs(p[1] - y) - 12)),
      );
    const [x, y] = spots.reduce((a, b) => (room(b) - gap(b, at) / 12 > room(a) - gap(a, at) / 12 ? b : a));
    return svg(
      "g",
      { class: frame.fails ? "callout fails" : "callout" },
      svg("path", { d: `M${at}L${x} ${y}` }),
      svg("circle", { cx: at[0], cy: at[1], r: 3 }),
      svg("rect", { x: x - half, y: y - 12, width: 2 * half, height: 24, rx: 12 }),
      svg("text", { x, y }, text),
    );
  }

  function drawFrame(frame, near) {
    const view = viewOf(near);
    const edges = [...view.bundles.values()].flatMap((bundle) =>
      bundle.map((edge) => drawEdge(edge, bundle, view, frame)),
    );
    const switched = edges.find((edge) => edge.middle);
    const name = frames.findLast((other) => other.step === frame.step).button;
    const callout = switched && [frame.fails ? `fails: ${name}` : frame.done ? name : `next: ${name}`, switched.power];
    const pad = view.nodes.length <= ROOMY ? 56 : 0;
    const { lowest, highest, heaviest } = network.extremes[frame.state];
    const facts = [
      near &&
        `The ${view.nodes.length} of ${network.size} ${words.nodes} nearest ${network.edges.find((edge) => edge.id === near.edge)?.title}.`,
      lowest &&
        `${words.level} in the whole network runs from ${lowest[1].toFixed(3)} ${words.level_unit} at ${lowest[0]} to ${highest[1].toFixed(3)} at ${highest[0]}.`,
      heaviest
        ? `${words.load} is highest on ${heaviest[0]}, at ${(100 * heaviest[1]).toFixed(0)}%.`
        : `None of the ${words.edges} has a rating.`,
    ];
    return html(
      "figure",
      { "data-state": frame.state },
      html("figcaption", {}, html("b", {}, frame.step ? `No ${frame.rows}, step ${frame.step}` : "Start"), frame.caption),
      svg(
        "svg",
        {
          class: view.nodes.length <= SMALL ? "network small" : "network",
          viewBox: `${-pad} -12 ${WIDTH + 2 * pad} ${view.height + 24}`,
          role: "img",
          "aria-label": frame.caption,
        },
        ["glow", "line", "label"].map((layer) => edges.map((edge) => edge[layer])),
        switched && drawCallout(shorten(callout.filter(Boolean).join(" · "), 44), switched.middle, view, frame),
        view.nodes.map((node) => drawNode(node, view, frame)),
      ),
      html("p", { class: "note" }, facts.filter(Boolean).join(" ")),
    );
  }

  function drawLegend() {
    const key = (text, ...shapes) =>
      html("span", {}, svg("svg", { class: "network", viewBox: "0 0 26 16" }, shapes), text);
    const wire = (kind) =>
      svg(
        "g",
        { class: `edge ${kind}` },
        svg("path", { class: "wire", d: "M1 8H25", "stroke-width": kind === "open" ? 1.6 : 3.5 }),
      );
    const halo = (kind) => svg("path", { class: kind, d: "M7 8H19", "stroke-width": 13 });
    const node = (kind, colour = "#fff") =>
      svg(
        "g",
        { class: `node ${kind}` },
        svg("rect", { x: 6, y: 1.5, width: 13, height: 13, rx: kind === "marked" ? 2 : 7, fill: colour }),
      );
    const row = (title, ...keys) => html("div", {}, html("b", {}, title), keys);
    return html(
      "div",
      { class: "legend" },
      row(
        words.load,
        network.edges.some((edge) => edge.load) && LOADS.map(([, text], index) => key(text, wire(`load${index}`))),
        network.edges.some((edge) => !edge.load) && key("no rating", wire("unrated")),
        key("open", wire("open")),
        html("span", {}, `wider is more ${words.flow_unit}`),
      ),
      row(
        words.level,
        ["near its lower limit", "low", "mid-range", "high", "near its upper limit"].map((text, index) =>
          key(text, node("", LEVELS[index])),
        ),
        key("outside", node("outside")),
      ),
      row(
        "Marks",
        frames.length > 1 && key("switched in this step", halo("halo now")),
        key(frames.length > 1 ? "switched in another step" : "to be switched", halo("halo")),
        key(words.marked.toLowerCase(), node("marked")),
        network.size > ROOMY && key(`has more ${words.edges} than shown`, node("cut")),
      ),
    );
  }

  let current = Math.max(
    0,
    frames.findIndex((frame) => frame.fails),
  );
  let isClose = !network.whole;
  const nearOf = (frame) => network.near.find((near) => near.edge === frame.edge) ?? network.near[0];
  const stage = html("div", { class: "stage", "aria-live": "polite" });
  const tabs = frames.map((frame, index) =>
    button([frame.step > 0 && html("b", {}, frame.rows), shorten(frame.button, 28)], () => show(index)),
  );
  const zoom = button("Zoom to the switching", () => {
    isClose = !isClose;
    show(current);
  });
  // With no steps to go through, a large network is shown around each edge that was to be switched.
  const figuresOf = (frame, close) =>
    close && frames.length === 1
      ? network.near.map((near) => drawFrame(frame, near))
      : [drawFrame(frame, close ? nearOf(frame) : undefined)];

  function show(index) {
    current = clamp(index, 0, frames.length - 1);
    tabs.forEach((tab, position) => tab.setAttribute("aria-pressed", position === current));
    zoom.setAttribute("aria-pressed", isClose);
    stage.replaceChildren(...figuresOf(frames[current], isClose));
  }

  addEventListener("keydown", (event) => {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (move && !event.altKey && !event.metaKey && event.target.tagName !== "SELECT") show(current + move);
  });
  const paper = html("div", { class: "paper" });
  addEventListener("beforeprint", () => {
    const printed = frames.find((frame) => frame.fails) ?? frames.at(-1);
    paper.replaceChildren(...figuresOf(printed, !network.whole));
  });
  const arrows = [
    ["←", -1, "Previous"],
    ["→", 1, "Next"],
  ].map(([label, move, name]) =>
    fill(
      button(label, () => show(current + move)),
      { "aria-label": name },
      [],
    ),
  );
  const canZoom = network.whole && network.size > ROOMY && network.near.length > 0;
  document
    .getElementById("diagram")
    .append(html("nav", {}, frames.length > 1 && [arrows, tabs], canZoom && zoom), stage, drawLegend(), paper);
  show(current);
}

if (data.diagram) showDiagram(data.diagram);
