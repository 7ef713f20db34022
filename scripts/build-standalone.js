// Makes build/incore, which needs no Node, of the Node that runs this script and the commands in dist/bin.
import { copyFile } from "node:fs/promises";
import { resolve } from "node:path";
import { assemble } from "./standalone/assemble.js";

const output = process.platform === "win32" ? "build/incore.exe" : "build/incore";
await assemble(resolve(output));
await copyFile("dist/THIRD-PARTY-NOTICES.txt", "build/THIRD-PARTY-NOTICES.txt");
console.log(`wrote ${output}, with Node ${process.version} inside`);
