// Runs a bundle from dist/bin. Compiling it would take longer than sealing does, so the build leaves V8's compiled
// form beside it. That is good for one version of Node only; under any other, the source is compiled as usual.
const { readFileSync } = require("node:fs");
const { Script } = require("node:vm");

const folder = `${__dirname}/../dist/bin`;
const cachePath = (name) => `${folder}/${name}.${process.version}-${process.platform}-${process.arch}.cache`;

function readCache(name) {
  try {
    return readFileSync(cachePath(name));
  } catch {
    return undefined;
  }
}

function load(name) {
  const source = readFileSync(`${folder}/${name}.js`, "utf8");
  // The cache records the name, which must not be a path on the machine that built it.
  const script = new Script(source, { filename: `fips-incore/dist/bin/${name}.js`, cachedData: readCache(name) });
  script.runInThisContext()(require, load);
  return script;
}

module.exports = { cachePath, load };
