import { expect, test } from "vitest";
import { verify } from "../../src/index.ts";
import { sampleBytes } from "../support/commands.js";
import { arMember, arOf, bsdArchive, gnuArchive } from "./containers.js";
import { contentsOf } from "./read.js";

const MEMBERS = [
  ["odd", Buffer.from("abc")],
  ["a name with spaces, and far more than sixteen bytes \u00e9.o", sampleBytes("x86_64-pie-fipscanister.o")],
  ["empty.o", Buffer.alloc(0)],
];

test.each([
  ["GNU", gnuArchive(MEMBERS)],
  ["Microsoft", gnuArchive(MEMBERS, "\0")],
  ["BSD", bsdArchive(MEMBERS)],
])("%s long names are read, and the index is passed over", async (_, bytes) => {
  const listed = Array.from(contentsOf(bytes).members, ({ name, source }) => [name, source.read(0, source.size)]);
  expect(listed).toEqual(MEMBERS);
  expect((await verify(bytes)).results).toMatchObject([{ path: `(bytes)!${MEMBERS[1][0]}`, scheme: "openssl-fips" }]);
});

test.each([
  ["a name longer than its member", arOf([arMember("#1/99", Buffer.alloc(4))])],
  ["a member cut short", gnuArchive(MEMBERS).subarray(0, 1000)],
  ["a size that is no number", arOf([arMember("a/", Buffer.alloc(4)).fill("-", 48, 49)])],
])("%s is malformed", async (_, bytes) => {
  expect((await verify(bytes)).problems).toMatchObject([{ code: "malformed" }]);
});
