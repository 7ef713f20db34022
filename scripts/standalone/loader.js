// A `require` for the files of dist/bin, where they are not on a disk.
import { Script } from "node:vm";

/**
 * `textOf(name)` gives a file, and `compiledOf(name)` what V8 made of it before, if anything. V8 ignores that if its own
 * version or flags differ. `scripts` holds each file that has been loaded.
 */
export function newLoader({ textOf, compiledOf, requireBuiltIn }) {
  const modules = new Map();
  const scripts = new Map();

  function load(path) {
    if (!path.startsWith("./")) return requireBuiltIn(path);
    const name = path.slice("./".length);
    if (!modules.has(name)) {
      const source = `(function (exports, require, module) {${textOf(name)}\n})`;
      scripts.set(name, new Script(source, { filename: name, cachedData: compiledOf?.(name) }));
      modules.set(name, { exports: {} });
      scripts.get(name).runInThisContext()(modules.get(name).exports, load, modules.get(name));
    }
    return modules.get(name).exports;
  }
  return { load, scripts };
}
