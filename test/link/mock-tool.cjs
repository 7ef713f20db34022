// Stands in for a compiler, linker, strip or sealer. It logs each call but questions, and does what mock.json tells it to.
const { appendFileSync, copyFileSync, existsSync, readFileSync, writeFileSync } = require("node:fs");

const [role, ...args] = process.argv.slice(2);
const plan = JSON.parse(readFileSync("mock.json", "utf8"));
const responses = args.filter((word) => word[0] === "@" && existsSync(word.slice(1)));
const files = responses.map((word) => readFileSync(word.slice(1), "latin1"));
const question = args.find((word) => word.startsWith("-print-"));
if (!question) appendFileSync("calls.log", `${JSON.stringify({ role, args, files })}\n`);

const work = role === "cc" && args.includes("-c") ? plan.compile : plan[role];
const step = question ? { print: plan[question] ?? "no-such-tool" } : work;
const { gives, givesStripped, replace, print, status = 0, signal, waits } = step ?? {};

const sample = (args.includes("-s") && givesStripped) || gives;
if (sample) copyFileSync(sample, Buffer.from(plan.output, plan.encoding));
if (replace) writeFileSync(plan.output, readFileSync(plan.output, "latin1").replace(...replace), "latin1");
if (print) process.stdout.write(print);
if (signal) process.kill(process.pid, signal);
if (waits) setInterval(() => {}, 1000);
process.exitCode = status;
