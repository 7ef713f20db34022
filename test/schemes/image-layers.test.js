// A binary and its sidecar may be in different layers of a container image, and a layer may replace either.
import { createHmac } from "node:crypto";
import { describe, expect, test } from "vitest";
import { verify } from "../../src/index.ts";
import { save } from "../support/commands.js";
import { tar } from "../support/containers.js";
import { bytesOf, fingerprintOf, respelt, tampered, treeOf } from "../support/file-modules.js";

const KEY = "orboDeJITITejsirpADONivirpUkvarP";
const digestFor = (index) => `${index}`.repeat(64);
const provider = (bytes) => ["usr/lib/ossl-modules/fips.so", bytes];
const config = (value) => ["usr/ssl/fipsmodule.cnf", Buffer.from(`module-mac = ${value}\n`)];
const library = (bytes, release = 2) => [`lib/libsample.so.1.${release}`, bytes];
const sidecar = (bytes, release = 2) => [
  `lib/.libsample.so.1.${release}.hmac`,
  Buffer.from(createHmac("sha256", KEY).update(bytes).digest("hex")),
];
const listing = (bytes) => ["lib/.gnutls.hmac", Buffer.from(`[libsample.so.1]\nhmac = ${sidecar(bytes)[1]}\n`)];

const next = tampered("provider.so");
const [OLD, OLD_CONFIG] = [provider(bytesOf("provider.so")), config(fingerprintOf("provider.so"))];
const [NEW, NEW_CONFIG] = [provider(next.bytes), config(next.fingerprint)];
/** Only a sidecar shows that these are modules. */
const [FIRST, SECOND] = [bytesOf("hmac-file.so"), tampered("hmac-file.so").bytes].map((bytes) =>
  respelt(respelt(bytes, KEY, "x"), ".hmac\0", "x"),
);

const blob = (index) => `blobs/sha256/${digestFor(index)}`;
const asTar = async (files) => save(await tar(files));

describe.each([
  ["an OCI folder", blob, (files) => treeOf([...files, ["oci-layout", "{}"]])],
  ["an OCI archive", blob, asTar],
  ["an older `docker save`", (index) => `${digestFor(index)}/layer.tar`, asTar],
])("in %s", (_, layerName, pack) => {
  test.each([
    ["a config of a later layer", [OLD], [OLD_CONFIG], "match"],
    ["a config that was made stale", [OLD, OLD_CONFIG], [NEW_CONFIG], "undetermined"],
    ["a config that was mended", [OLD, NEW_CONFIG], [OLD_CONFIG], "undetermined"],
    ["a provider that was replaced alone", [OLD, OLD_CONFIG], [NEW], "match undetermined"],
    ["a provider that was copied again", [OLD, OLD_CONFIG], [OLD], "match match"],
    ["a provider that was upgraded", [OLD, OLD_CONFIG], [NEW, NEW_CONFIG], "match match"],
    ["a sidecar of a later layer", [library(FIRST)], [sidecar(FIRST)], "match"],
    ["a sidecar that was made stale", [library(FIRST), sidecar(FIRST)], [sidecar(SECOND)], "undetermined"],
    ["a library that was replaced alone", [library(FIRST), sidecar(FIRST)], [library(SECOND)], "match undetermined"],
    ["an upgraded library", [library(FIRST), listing(FIRST)], [library(SECOND, 3), sidecar(SECOND, 3)], "match match"],
  ])("%s", async (_, lower, upper, statuses) => {
    const layers = await Promise.all([lower, upper].map(async (files, index) => [layerName(index), await tar(files)]));
    const { results, problems } = await verify(await pack(layers));
    expect([results.map(({ status }) => status).join(" "), problems]).toEqual([statuses, []]);
  });
});
