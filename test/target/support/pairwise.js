// Every combination of options would be tens of thousands of builds. Faults nearly always come from one option or
// from two together, so this picks a few rows in which every allowed pair of values occurs. It is deterministic.

const everyRow = (dimensions) =>
  Object.entries(dimensions).reduce(
    (rows, [name, values]) => rows.flatMap((row) => values.map((value) => ({ ...row, [name]: value }))),
    [{}],
  );

function pairsOf(row) {
  const settings = Object.entries(row).map((setting) => setting.join("="));
  return settings.flatMap((first, index) => settings.slice(index + 1).map((second) => `${first} ${second}`));
}

/** `dimensions` maps each option to its values. */
export function pairwise(dimensions, allowed = () => true) {
  const candidates = everyRow(dimensions)
    .filter(allowed)
    .map((row) => ({ row, pairs: pairsOf(row) }));
  const missing = new Set(candidates.flatMap(({ pairs }) => pairs));
  const gain = ({ pairs }) => pairs.filter((pair) => missing.has(pair)).length;
  const rows = [];
  while (missing.size > 0) {
    const gains = candidates.map(gain);
    const best = candidates[gains.indexOf(Math.max(...gains))];
    for (const pair of best.pairs) missing.delete(pair);
    rows.push(best.row);
  }
  return rows;
}
