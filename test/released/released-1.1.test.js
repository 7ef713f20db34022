// What users stored with version 1.1 opens whole in every later one. The files here are never regenerated.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import { call, root } from "../support/commands.js";

const folder = join(root, "test/released/1.1");
const schema = JSON.parse(readFileSync(join(root, "schema/results.schema.json"), "utf8"));
const ajv = new Ajv().addSchema(schema, "results");
/** Words for people may change, and a command is quoted for the host. */
const FREE_FIELDS = ["tool", "detail", "message", "effect", "remedy", "assumptions", "command"];

function forPrograms(text) {
  return JSON.parse(text, (key, value) => {
    if (FREE_FIELDS.includes(key)) return undefined;
    return typeof value === "string" ? value.replaceAll("\\", "/") : value;
  });
}

test.each([
  ["report.json", "results", ["verify", "product", "--json"]],
  ["proof.json", "results", ["inspect", "product/libsample.so", "--trust", "fipscanister.o", "--json"]],
  ["report.jsonl", "results#/$defs/typedLine", ["verify", "product", "--jsonl-all"]],
])("%s fits the schema, and the sealed files give every field that they gave then", async (name, part, args) => {
  const documentsIn = (text) => (name.endsWith(".jsonl") ? text.trim().split("\n") : [text]);
  const stored = documentsIn(readFileSync(join(folder, name), "utf8"));
  for (const document of stored) expect(ajv.validate(part, JSON.parse(document)), ajv.errorsText()).toBe(true);
  const { status, stdout } = await call("incore", args, { cwd: folder });
  expect(status).toBe(0);
  expect(documentsIn(stdout).map(forPrograms)).toMatchObject(stored.map(forPrograms));
});
