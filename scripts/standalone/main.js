// What the single executable runs. assemble.js makes one CommonJS file of it, in which `require` gives only built-ins.
import { getRawAsset } from "node:sea";
import { newLoader } from "./loader.js";

const bytesOf = (name) => Buffer.from(getRawAsset(name));
const textOf = (name) => bytesOf(name).toString();
const { load } = newLoader({ textOf, compiledOf: (name) => bytesOf(`${name}.compiled`), requireBuiltIn: require });

load("./standalone.cjs").startStandalone(() => textOf("FipsIncore.cmake"));
