// The files that the single executable holds. In it, `require` gives only built-ins.
import { getRawAsset } from "node:sea";
import { newLoader } from "./loader.js";

const bytesOf = (name) => Buffer.from(getRawAsset(name));

export const textOf = (name) => bytesOf(name).toString();

export const { load } = newLoader({
  textOf,
  compiledOf: (name) => bytesOf(`${name}.compiled`),
  requireBuiltIn: require,
});
