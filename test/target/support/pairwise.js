// Every combination of options would be tens of thousands of builds. Faults nearly always come from one option or
// from two together, so this picks a few rows in which every allowed pair of values occurs. It is deterministic.

const everyRow = (dimensions) =>
  Object.entries(dimensions).reduce(
    (rows, [name, values]) => rows.flatMap((row) => values.map((value) => ({ ...row, [name]: value }))),
    [{}],
  );

/**
 * Gives each key a number, counting from 0. Hundreds of thousands of pairs are compared, and numbers make that quick.
 */
function numberOf(numbers, key) {
  if (!numbers.has(key)) numbers.set(key, numbers.size);
  return numbers.get(key);
}

/** `dimensions` maps each option to its values. */
export function pairwise(dimensions, allowed = () => true) {
  const settingCount = Object.values(dimensions).flat().length;
  const numbers = new Map();
  const missing = new Uint8Array(settingCount ** 2);

  const candidates = everyRow(dimensions)
    .filter(allowed)
    .map((row) => {
      const settings = Object.entries(row).map(([name, value]) => numberOf(numbers, `${name}=${value}`));
      const pairs = [];
      for (const [index, first] of settings.entries()) {
        for (const second of settings.slice(index + 1)) pairs.push(first * settingCount + second);
      }
      for (const pair of pairs) missing[pair] = 1;
      return { row, pairs };
    });

  const gain = ({ pairs }) => pairs.reduce((sum, pair) => sum + missing[pair], 0);
  const rows = [];
  while (missing.includes(1)) {
    const gains = candidates.map(gain);
    const best = candidates[gains.indexOf(Math.max(...gains))];
    for (const pair of best.pairs) missing[pair] = 0;
    rows.push(best.row);
  }
  return rows;
}
