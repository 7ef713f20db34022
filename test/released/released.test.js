// What users stored with a release opens whole in every later one. The files here are never regenerated.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import { command, root } from "../support/commands.js";

const folder = join(root, "test/released/1");
const stored = JSON.parse(readFileSync(join(folder, "report.json"), "utf8"));

test("a report of version 1 fits the schema", () => {
  const ajv = new Ajv();
  ajv.validate(JSON.parse(readFileSync(join(root, "schema/results.schema.json"), "utf8")), stored);
  expect(ajv.errors).toBeNull();
});

test("a library sealed by version 1 gives every field that it gave then", () => {
  const { stdout, status } = command("incore", ["inspect", "--json", "libsample.so"], { cwd: folder });
  const forPeople = (key, value) => (key === "detail" || key === "tool" ? undefined : value);
  expect(status).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject(JSON.parse(JSON.stringify(stored, forPeople)));
});
