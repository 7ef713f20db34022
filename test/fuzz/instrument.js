// Adds a counter to every branch of a module, and collects its constants for the mutator to try.
import { parseAst } from "vitest/node";

/** For each kind of node, the children that may or may not run. */
const BRANCHES = {
  IfStatement: ["consequent", "alternate"],
  ConditionalExpression: ["consequent", "alternate"],
  LogicalExpression: ["right"],
  ArrowFunctionExpression: ["body"],
  FunctionDeclaration: ["body"],
  FunctionExpression: ["body"],
  ForStatement: ["body"],
  ForOfStatement: ["body"],
  WhileStatement: ["body"],
  CatchClause: ["body"],
};
const LONGEST_WORD = 24;

/** The code that is returned counts in the global array `HITS`, from index `first` up to `size`. */
export function instrument(source, first) {
  const insertions = [];
  const constants = new Set();
  let size = first;
  const insert = (at, text) => insertions.push({ at, text });
  const visit = (node, isBranch) => {
    const isStatement = node.type.endsWith("Statement");
    const isWrapped = isBranch && node.type !== "BlockStatement";
    if (isWrapped) insert(node.start, isStatement ? `{HITS[${size++}]++;` : `(HITS[${size++}]++,`);
    else if (isBranch) insert(node.start + 1, `HITS[${size++}]++;`);
    if (node.type === "SwitchCase" && node.consequent[0]) insert(node.consequent[0].start, `HITS[${size++}]++;`);
    if (node.type === "Literal") constants.add(node.value);
    for (const [key, value] of Object.entries(node)) {
      for (const child of [value].flat()) if (child?.type) visit(child, BRANCHES[node.type]?.includes(key));
    }
    if (isWrapped) insert(node.end, isStatement ? "}" : ")");
  };
  visit(parseAst(source), false);

  insertions.sort((a, b) => a.at - b.at);
  const pieces = insertions.map(({ at, text }, index) => text + source.slice(at, insertions[index + 1]?.at));
  return {
    code: source.slice(0, insertions[0]?.at) + pieces.join(""),
    size,
    numbers: [...constants].filter((value) => typeof value === "bigint" || Number.isInteger(value)).map(BigInt),
    words: [...constants].filter((value) => typeof value === "string" && value !== "" && value.length <= LONGEST_WORD),
  };
}
