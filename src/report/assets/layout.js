// Places a graph's nodes so that distances on the page follow distances in the graph. The same graph always
// gets the same places.

const MARGIN = 24;

/** The [x, y] of each of `count` nodes, inside a box. `links` are pairs of nodes. */
function layOut(count, links, width, height, clearance) {
  const distances = hopDistances(count, links);
  const attempts = range(count > 60 ? 8 : 16).map((seed) => leastStress(distances, seed + 1));
  const scored = attempts.map((places) => ({ places, crossings: countCrossings(places, links) }));
  const best = scored.reduce((a, b) => (b.crossings < a.crossings ? b : a)).places;
  const places = fitted(levelled(best), width, height, MARGIN);
  spreadOut(places, links, width, height, clearance);
  return places;
}

/** Shortest paths. A link between busy nodes counts as longer, which gives dense parts more room. */
function hopDistances(count, links) {
  const degree = new Array(count).fill(0);
  links.flat().forEach((node) => degree[node]++);
  const distances = range(count).map((from) => Float64Array.from(range(count), (to) => (from === to ? 0 : Infinity)));
  for (const [a, b] of links) distances[a][b] = distances[b][a] = Math.sqrt(degree[a] + degree[b]);
  for (let via = 0; via < count; via++) {
    for (const row of distances) {
      for (let to = 0; to < count; to++) row[to] = Math.min(row[to], row[via] + distances[via][to]);
    }
  }
  const widest = Math.max(1, ...distances.map((row) => Math.max(...row.filter(Number.isFinite))));
  return distances.map((row) => row.map((distance) => Math.min(distance, widest)));
}

/** Minimises the stress by relaxing one pair at a time, in a shuffled order and with a shrinking step. */
function leastStress(distances, seed) {
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const places = distances.map(() => [random(), random()]);
  const pairs = distances.flatMap((_, a) => range(a).map((b) => [a, b, distances[a][b]]));
  const widest = pairs.reduce((most, pair) => Math.max(most, pair[2]), 1);
  const rounds = 30;
  for (let round = 0; round < rounds; round++) {
    const step = widest ** 2 * (0.1 / widest ** 2) ** (round / (rounds - 1));
    for (let left = pairs.length - 1; left >= 0; left--) {
      const pick = Math.floor(random() * (left + 1));
      const pair = pairs[pick];
      pairs[pick] = pairs[left];
      pairs[left] = pair;
      pushApart(places[pair[0]], places[pair[1]], pair[2], Math.min(1, step / pair[2] ** 2));
    }
  }
  return places;
}

/** Moves two points a share of the way to being `wanted` apart. */
function pushApart(p, q, wanted, share) {
  const dx = p[0] - q[0] || 1e-6;
  const dy = p[1] - q[1];
  const move = (share * (wanted / Math.sqrt(dx * dx + dy * dy) - 1)) / 2;
  p[0] += move * dx;
  p[1] += move * dy;
  q[0] -= move * dx;
  q[1] -= move * dy;
}

function countCrossings(places, links) {
  const side = (p, q, r) => (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0]);
  const cross = ([a, b], [c, d]) => side(a, b, c) * side(a, b, d) < 0 && side(c, d, a) * side(c, d, b) < 0;
  const lines = links.map((link) => link.map((node) => places[node]));
  return lines.reduce(
    (sum, line, index) => sum + lines.slice(0, index).filter((other) => cross(line, other)).length,
    0,
  );
}

/** Turned so that the long axis lies across the page, with the first node toward the top left. */
function levelled(places) {
  const mean = (value) => places.reduce((sum, place) => sum + value(place), 0) / places.length;
  const [x0, y0] = [mean(([x]) => x), mean(([, y]) => y)];
  const angle =
    Math.atan2(
      2 * mean(([x, y]) => (x - x0) * (y - y0)),
      mean(([x, y]) => (x - x0) ** 2 - (y - y0) ** 2),
    ) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  const turned = places.map(([x, y]) => [(x - x0) * cos + (y - y0) * sin, (y - y0) * cos - (x - x0) * sin]);
  return turned.map((place) => place.map((value, axis) => (turned[0][axis] > 0 ? -value : value)));
}

function fitted(places, width, height, margin) {
  const bounds = [0, 1].map((axis) => extent(places.map((place) => place[axis])));
  const scales = [width, height].map((size, axis) => (size - 2 * margin) / (bounds[axis][1] - bounds[axis][0] + 1e-9));
  const mostStretch = 1.7 * Math.min(...scales);
  const along = (value, axis) =>
    [width, height][axis] / 2 + (value - (bounds[axis][0] + bounds[axis][1]) / 2) * Math.min(scales[axis], mostStretch);
  return places.map((place) => place.map(along));
}

/** Moves nodes off each other, and off the links that they would seem to be on. */
function spreadOut(places, links, width, height, clearance) {
  for (let round = 0; round < 60; round++) {
    places.forEach((p, node) => {
      for (const [from, to] of links) {
        if (from === node || to === node) continue;
        const [a, b] = [places[from], places[to]];
        const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
        const along = ((p[0] - a[0]) * dx + (p[1] - a[1]) * dy) / (dx * dx + dy * dy);
        const foot = [a[0] + along * dx, a[1] + along * dy];
        if (along > 0 && along < 1 && gap(p, foot) < 0.55 * clearance) pushApart(p, foot, 0.55 * clearance, 0.8);
      }
      for (const q of places) if (q !== p && gap(p, q) < clearance) pushApart(p, q, clearance, 0.6);
      p[0] = clamp(p[0], MARGIN, width - MARGIN);
      p[1] = clamp(p[1], MARGIN, height - MARGIN);
    });
  }
}

function gap(p, q) {
  return Math.sqrt((p[0] - q[0]) ** 2 + (p[1] - q[1]) ** 2);
}
