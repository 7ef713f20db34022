// Runs one command, and adds all that V8 compiled for it to that bundle's cache.
const { writeFileSync } = require("node:fs");
const { cachePath, load } = require("../bin/load.cjs");

const [name] = process.argv.splice(2, 1);
const script = load(name);
process.on("exit", () => writeFileSync(cachePath(name), script.createCachedData()));
