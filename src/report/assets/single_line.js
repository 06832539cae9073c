// The single-line diagram of each voltage level that the plan touches, one operation at a time.

function showSingleLines({ levels, operations, numbers }) {
  const [COLUMN, TIER, ROW, MARGIN, LETTER, LONGEST] = [38, 34, 30, 24, 7.6, 26];
  const COLOURS = 6;
  // Names of busbars differ at their ends.
  const barName = (bar) => (bar.name || bar.id).replace(/^.+(.{15})$/u, (all, end) => (all.length > 16 ? `…${end}` : all));
  const roomFor = (bar) => (0.9 * LETTER * barName(bar).length) / COLUMN;
  const layouts = new Map(levels.map((level) => [level, layOutLevel(level, roomFor)]));
  const nameOf = (item) => (item.name && item.name !== item.id ? `${item.name} (${item.id})` : item.id);
  const title = (text) => svg("title", {}, text);

  function switchSymbol(kind, isClosed) {
    const attributes = { class: isClosed ? "contact" : "contact open" };
    if (kind === "disconnector") return svg("circle", { ...attributes, r: 5.5 });
    return svg("path", { ...attributes, d: kind === "breaker" ? "M-7-7H7V7H-7Z" : "M0-8L8 0L0 8L-8 0Z" });
  }

  function feederSymbol(kind) {
    const ring = (cy, r) => svg("circle", { class: "outline", cy, r });
    if (kind === "transformer") return [ring(-6, 6), ring(-13, 6)];
    if (kind === "generator") return [ring(-9, 9), svg("path", { class: "outline", d: "M-5-9q2.5-6 5 0t5 0" })];
    if (kind === "load") return svg("path", { class: "contact", d: "M-6-4H6L0-17Z M0 0V-4" });
    return svg("path", { class: "outline", d: kind === "line" ? "M0 0V-18M-5-12L0-18L5-12" : "M0 0V-5M-7-5H7V-16H-7Z" });
  }

  // `done` operations have been carried out. The last of them is marked, unless `isPlain`.
  function drawLevel(level, done, isPlain) {
    const { bars, inline, points, links, columns, rows, tiers } = layouts.get(level);
    const isClosed = (edge) => {
      const last = operations.slice(0, done).findLast((operation) => operation.switch === edge.id);
      return last ? last.action === "close" : edge.closed;
    };
    const root = joinedBy(level.switches.filter(isClosed).map((edge) => [edge.from, edge.to]));
    const tone = (node) => {
      const first = bars.findIndex((bar) => root(bar.node) === root(node));
      return first < 0 ? "apart" : `bus${first % COLOURS}`;
    };
    const label = (feeder) => shorten(feeder.name || feeder.id, LONGEST);
    const top = 42 + 0.82 * LETTER * Math.max(0, ...level.feeders.map((feeder) => label(feeder).length));
    const x = (column) => MARGIN + COLUMN * column;
    const y = (tier) => top + TIER * (tiers - tier);
    const barY = (bar) => y(0) + 26 + ROW * bar.row;
    const at = (point) => [x(point.column), y(point.feeder ? tiers : point.tier)];
    const [wires, symbols] = [[], []];
    const wire = (node, ...path) => wires.push(svg("path", { class: `conductor ${tone(node)}`, d: polyline(path) }));
    const put = ([px, py], kind, ...parts) =>
      symbols.push(svg("g", { class: kind, transform: `translate(${px} ${py})` }, parts));
    const contact = (edge, place, node) => {
      const steps = range(operations.length).filter((index) => operations[index].switch === edge.id);
      const isNow = !isPlain && steps.includes(done - 1);
      put(
        place,
        `switch ${tone(node)}`,
        steps.length > 0 && svg("circle", { class: isNow ? "worked now" : "worked", r: isNow ? 15 : 12 }),
        switchSymbol(edge.kind, isClosed(edge)),
        steps.length > 0 && svg("text", { class: "order", x: 9, y: -12 }, steps.map((index) => numbers[index]).join(",")),
        title(`${nameOf(edge)}: ${edge.kind}, ${isClosed(edge) ? "closed" : "open"}`),
      );
    };

    for (const bar of bars) {
      const [from, to] = bar.span.map(x);
      const line = svg("path", { class: `busbar ${tone(bar.node)}`, d: `M${from} ${barY(bar)}H${to}` }, title(bar.id));
      wires.push(line);
      put([from, barY(bar) - 10], "", svg("text", { class: "bar-name" }, barName(bar)));
    }
    for (const { left, chain, span } of inline) {
      const along = (share) => [x(span[0] + ((span[1] - span[0]) * share) / chain.length), barY(left)];
      chain.forEach(({ edge, nodes }, index) => {
        wire(nodes[0], along(index), along(index + 0.5));
        wire(nodes[1], along(index + 0.5), along(index + 1));
        contact(edge, along(index + 0.5), nodes[0]);
      });
    }
    for (const point of points) {
      const [px, py] = at(point);
      for (const { bar, edge } of point.crossings) {
        wire(point.node, [px, py], [px, barY(bar)]);
        if (edge) contact(edge, [px, barY(bar)], point.node);
        else put([px, barY(bar)], tone(point.node), svg("circle", { class: "contact", r: 2.5 }));
      }
      for (const child of point.children) {
        const [cx, cy] = at(child);
        const middle = [cx, child.feeder ? py : (py + cy) / 2];
        wire(point.node, [px, py], [cx, py], middle);
        wire(child.node, middle, [cx, cy]);
        if (child.below?.edge) contact(child.below.edge, middle, point.node);
        if (!child.feeder) continue;
        const name = svg("text", { class: "feeder-name", transform: "translate(0 -26) rotate(-55)" }, label(child.feeder));
        const { feeder } = child;
        put([cx, cy], tone(child.node), feederSymbol(feeder.kind), name, title(`${nameOf(feeder)}: ${feeder.kind}`));
      }
    }
    for (const { edge, ends } of links) {
      const [left, right] = [...ends].sort((a, b) => a.column - b.column);
      const [[ax, ay], [bx, by]] = [at(left), at(right)];
      const middle = [ay === by ? bx - COLUMN / 2 : (ax + bx) / 2, (ay + by) / 2];
      wire(left.node, [ax, ay], middle);
      wire(right.node, middle, [bx, by]);
      if (edge) contact(edge, middle, left.node);
    }
    const [width, height] = [x(columns) + 0.6 * top, barY({ row: rows - 1 }) + 28];
    const frame = { viewBox: `0 0 ${width} ${height}`, style: `max-width: ${width}px; min-width: ${0.7 * width}px` };
    return html(
      "figure",
      {},
      html("figcaption", {}, html("b", {}, level.substation), `${level.id}, ${level.kv} kV`),
      html("div", { class: "scroll" }, svg("svg", { class: "single-line", role: "img", ...frame }, wires, symbols)),
    );
  }

  function drawLegend() {
    const key = (text, kind, ...parts) =>
      html("span", {}, svg("svg", { class: "single-line", viewBox: "-16 -10 32 20" }, svg("g", { class: kind }, parts)), text);
    const kinds = [...new Set(levels.flatMap((level) => level.switches.map((edge) => edge.kind)))].sort();
    const stroke = () => svg("path", { class: "conductor", d: "M-14 0H14" });
    return html(
      "div",
      { class: "legend" },
      html(
        "div",
        {},
        kinds.map((kind) => key(kind, "bus0", switchSymbol(kind, true))),
        key("hollow is open", "bus0", switchSymbol("breaker", false)),
        key("worked, with its numbers in the switching order", "", svg("circle", { class: "worked now", r: 9 })),
      ),
      html("div", {}, key("one colour is one bus", "bus1", stroke()), key("joined to no busbar here", "apart", stroke())),
    );
  }

  const frames = ["Start", ...numbers.map(String), "End"];
  const stage = html("div", { class: "yard", "aria-live": "polite" });
  const tabs = frames.map((label, index) => button(label, () => show(index)));
  const heading = (...text) => html("p", { class: "lead" }, text);
  const overview = (text, done) => [heading(text), ...levels.map((level) => drawLevel(level, done, true))];
  let current = 0;

  function show(index) {
    current = clamp(index, 0, frames.length - 1);
    tabs.forEach((tab, position) => tab.setAttribute("aria-pressed", position === current));
    const operation = operations[current - 1];
    if (!operation) {
      const done = current && operations.length;
      return stage.replaceChildren(...overview(done ? "After the last operation" : "Before the first operation", done));
    }
    const what = `${operation.action} ${operation.kind} ${nameOf({ id: operation.switch, name: operation.name })}`;
    const remarks = [operation.helper && "a helper", operation.episode != null && "changes flows"].filter((text) => text);
    const here = levels.filter((level) => level.id === operation.voltage_level);
    stage.replaceChildren(
      heading(html("b", {}, `${numbers[current - 1]}. `), what, remarks.length > 0 && html("span", { class: "quiet" }, ` · ${remarks.join(", ")}`)),
      ...here.map((level) => drawLevel(level, current, false)),
    );
  }

  const section = document.getElementById("substations");
  // The arrow keys step the network's diagram, unless the focus is here.
  section.addEventListener("keydown", (event) => {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!move || event.altKey || event.metaKey) return;
    event.stopPropagation();
    show(current + move);
  });
  const arrow = (label, move, name) => fill(button(label, () => show(current + move)), { "aria-label": name }, []);
  const paper = html("div", { class: "paper" });
  addEventListener("beforeprint", () => paper.replaceChildren(...overview("Before the first operation", 0)));
  const nav = html("nav", {}, arrow("←", -1, "Earlier operation"), arrow("→", 1, "Later operation"), tabs);
  fill(section, {}, [operations.length > 0 && nav, stage, drawLegend(), paper]);
  show(0);
}

if (data.substations) showSingleLines(data.substations);
