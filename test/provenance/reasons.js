/**
 * Why a module was not proved, for a test to match: a line `SYMBOL+OFFSET EXPECTED ACTUAL` for each difference, then
 * the doubts.
 */
export function reasonsOf({ differences, doubts }) {
  const lines = differences.map(({ symbol, offset, expected, actual }) => `${symbol}+${offset} ${expected} ${actual}`);
  return [...lines, ...doubts].join("\n");
}
