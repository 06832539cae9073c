// Lays out one voltage level: busbars in rows and sections, and the bays above them in columns.
// Positions are in columns from the left, and in tiers upwards from the top busbar.

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}

// For each node, one that stands for all that these pairs join it to.
function joinedBy(pairs) {
  const parents = new Map();
  const root = (node) => {
    while (parents.has(node)) node = parents.get(node);
    return node;
  };
  for (const [a, b] of pairs) if (root(a) !== root(b)) parents.set(root(b), root(a));
  return root;
}

// A cell is a set of switches that hang together without a busbar: a bay, a coupler or a diameter.
function cellsOf(level, isBar) {
  const inner = level.switches.filter((edge) => !isBar(edge.from) && !isBar(edge.to));
  const root = joinedBy(inner.map((edge) => [edge.from, edge.to]));
  const keyOf = (item) => {
    const node = [item.node, item.from, item.to].find((end) => end !== undefined && !isBar(end));
    return node === undefined ? item : root(node);
  };
  return [...groupBy([...level.switches, ...level.feeders], keyOf).values()].map((items) => {
    const ends = items.flatMap((item) => [item.node, item.from, item.to]);
    return {
      edges: items.filter((item) => item.node === undefined),
      feeders: items.filter((item) => item.node !== undefined),
      bars: [...new Set(ends.filter(isBar))],
    };
  });
}

// Busbars that a bay chooses between lie one below the other. The file's own places are used if they show that.
function placeBars(bars, cells) {
  const rank = (items, key) => [...new Set(items.map((item) => item[key]))].sort((a, b) => a - b);
  const ranked = (placed) => {
    const [rows, sections] = [rank(placed, "row"), rank(placed, "section")];
    return placed.map((bar) => ({ ...bar, row: rows.indexOf(bar.row), section: sections.indexOf(bar.section) }));
  };
  const fed = cells.filter((cell) => cell.feeders.length);
  const root = joinedBy(fed.flatMap((cell) => cell.bars.map((bar) => [cell.bars[0], bar])));
  const inOrder = [...bars].sort((a, b) => a.row - b.row || a.section - b.section);
  const stacks = [...groupBy(inOrder, (bar) => root(bar.node)).values()];
  const places = new Set(bars.filter((bar) => bar.row && bar.section).map((bar) => `${bar.row} ${bar.section}`));
  if (places.size === bars.length && stacks.every((stack) => rank(stack, "section").length === 1)) return ranked(bars);

  const placed = stacks.flatMap((stack, section) => stack.map((bar, row) => ({ ...bar, row, section })));
  const isStacked = (bar) => bars.some((other) => other.node !== bar.node && root(other.node) === root(bar.node));
  // A section on its own continues the busbar that it is coupled to.
  for (const bar of placed.filter((bar) => !isStacked(bar))) {
    const isCoupled = (other) => cells.some((cell) => cell.bars.includes(bar.node) && cell.bars.includes(other.node));
    const isFree = ({ row, section }) => !placed.some((other) => other.row === row && other.section === section + 0.5);
    const next = placed.find((other) => isStacked(other) && isCoupled(other) && isFree(other));
    if (next) Object.assign(bar, { row: next.row, section: next.section + 0.5 });
  }
  return ranked(placed);
}

// The corners of a ring stand in for its busbars, if it has none.
function barsOf(level) {
  if (level.busbars.length) return [...groupBy(level.busbars, (bar) => bar.node).values()].map(([bar]) => bar);
  const ends = [...level.switches.flatMap((edge) => [edge.from, edge.to]), ...level.feeders.map((feeder) => feeder.node)];
  const corners = [...groupBy(ends, (node) => node)].filter(([, uses]) => uses.length > 2);
  return corners.map(([node]) => ({ id: "", node, row: 0, section: 0 }));
}

// The switches of a cell that only joins two neighbouring sections of one busbar, from left to right.
function sectionaliser(cell, barAt) {
  const [left, right] = cell.bars.map(barAt).sort((a, b) => a.section - b.section);
  if (cell.feeders.length || cell.bars.length !== 2 || left.row !== right.row || left.section + 1 !== right.section) {
    return null;
  }
  const chain = [];
  for (let node = left.node; node !== right.node; ) {
    const next = cell.edges.filter((edge) => (edge.from === node || edge.to === node) && edge !== chain.at(-1)?.edge);
    if (next.length !== 1) return null;
    const far = next[0].from === node ? next[0].to : next[0].from;
    chain.push({ edge: next[0], nodes: [node, far] });
    node = far;
  }
  return chain.length === cell.edges.length ? { left, chain } : null;
}

// Turns a cell into trees that grow from the busbars, and the links that are left between them. A foot is where a tree
// crosses the busbars of one section; its disconnectors are drawn on the crossings.
function treesOf(cell, barAt) {
  const [points, feet, links] = [new Map(), [], []];
  const newPoint = (node) => ({ node, children: [], crossings: [] });
  const pointAt = (node) => points.get(node) ?? points.set(node, newPoint(node)).get(node);
  const newFoot = (point, bar, edge) => {
    feet.push(Object.assign(point, { tier: 0, section: bar.section, crossings: [{ bar, edge }] }));
    return point;
  };
  const endAt = (node) => (barAt(node) ? newFoot(newPoint(node), barAt(node)) : pointAt(node));
  for (const edge of cell.edges) {
    const [bar, other] = barAt(edge.from) ? [barAt(edge.from), edge.to] : [barAt(edge.to), edge.from];
    if (!bar || barAt(other) || edge.kind !== "disconnector") {
      links.push({ edge, ends: [endAt(edge.from), endAt(edge.to)] });
      continue;
    }
    const fits = (foot) => foot.node === other && foot.section === bar.section;
    const foot = feet.find((foot) => fits(foot) && foot.crossings.every((crossing) => crossing.bar !== bar));
    if (foot) foot.crossings.push({ bar, edge });
    else if (pointAt(other).tier === undefined) newFoot(pointAt(other), bar, edge);
    else links.push({ ends: [pointAt(other), newFoot(newPoint(other), bar, edge)] });
  }
  for (const feeder of cell.feeders) endAt(feeder.node).children.push({ ...newPoint(feeder.node), feeder });
  if (!feet.length) feet.push(Object.assign([...points.values()][0], { tier: 0, section: Infinity }));
  const reached = [...feet];
  for (const point of reached) {
    for (const link of links.filter((link) => link.ends.includes(point))) {
      const next = link.ends.find((end) => end.tier === undefined);
      if (!next) continue;
      point.children.unshift(Object.assign(next, { tier: point.tier + 1, below: link }));
      reached.push(next);
    }
  }
  const isFed = (point) => Boolean(point.feeder) || point.children.some(isFed);
  for (const point of reached) point.children.sort((a, b) => isFed(b) - isFed(a));
  return { feet, points: reached, links: links.filter((link) => !reached.some((point) => point.below === link)) };
}

// `roomFor` gives the columns that the name of a busbar takes.
function layOutLevel(level, roomFor) {
  const known = barsOf(level);
  const nodes = new Set(known.map((bar) => bar.node));
  const cells = cellsOf(level, (node) => nodes.has(node));
  const bars = placeBars(known, cells);
  const barAt = (node) => bars.find((bar) => bar.node === node);
  const [inline, bays] = [[], []];
  for (const cell of cells) {
    const found = sectionaliser(cell, barAt);
    if (found && !inline.some((other) => other.left === found.left)) inline.push(found);
    else bays.push(treesOf(cell, barAt));
  }

  let [column, lifts] = [0, 0];
  // The second leg of a diameter mirrors the first, so that what joins them lies between.
  const place = (point, isMirrored) => {
    const children = isMirrored ? [...point.children].reverse() : point.children;
    children.forEach((child) => place(child, isMirrored));
    point.column = children.length ? point.children[0].column : column++;
  };
  const sections = [...new Set([...bars, ...bays.flatMap((bay) => bay.feet)].map((item) => item.section))];
  for (const section of sections.sort((a, b) => a - b)) {
    // A bay that reaches into another section stands on that side.
    const side = (bay) => Math.sign(bay.feet.map((foot) => foot.section - section || 0).find((gap) => gap) ?? 0);
    const start = column;
    column += Math.max(0, ...bars.filter((bar) => bar.section === section).map(roomFor));
    for (const bay of [...bays].sort((a, b) => side(a) - side(b))) {
      bay.feet.filter((foot) => foot.section === section).forEach((foot, index) => place(foot, index > 0));
    }
    column = Math.max(column, start + 1);
    for (const bar of bars.filter((bar) => bar.section === section)) bar.span = [start - 0.5, column - 0.5];
    const chains = inline.filter(({ left }) => left.section === section);
    const gap = 0.4 + 0.7 * Math.max(0, ...chains.map(({ chain }) => chain.length));
    for (const found of chains) found.span = [column - 0.5, column - 0.5 + gap];
    column += gap;
  }
  // Links that pass other columns each get a tier of their own.
  for (const bay of bays) {
    const passes = bay.links.some(({ ends: [a, b] }) => a.tier === 0 && Math.abs(a.column - b.column) > 1.5);
    const lift = passes && !bay.points.some((point) => point.children.length) ? ++lifts : 0;
    for (const point of bay.points) point.tier += lift;
  }
  const points = bays.flatMap((bay) => bay.points);
  return {
    bars,
    inline,
    points,
    links: bays.flatMap((bay) => bay.links),
    columns: column - 0.4,
    rows: Math.max(1, ...bars.map((bar) => bar.row + 1)),
    tiers: Math.max(0, ...points.map((point) => point.tier)) + 1,
  };
}
