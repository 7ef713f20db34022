// Whether a module starts in FIPS mode, as far as its files show.
import { expect, test } from "vitest";
import { audit } from "../../src/index.ts";
import { modeAtStart } from "../../src/schemes/go/build-info.ts";
import { bytesOf, fingerprintOf } from "../support/file-modules.js";
import { asFolder } from "../support/trees.js";

const HEAD = "openssl_conf = init\n[init]\nproviders = list\n[list]\nfips = fips_sect\n";
const section = (activate) => `[fips_sect]\n${activate}\nmodule-mac = ${fingerprintOf("provider.so")}\n`;
const beside = (other, properties = "") =>
  `${HEAD.replace("[list]", "alg_section = algorithms\n[list]")}${other} = other\n[other]\nactivate = 1\n` +
  `[algorithms]\ndefault_properties = "${properties}"\n${section("activate = 1")}`;

test.each([
  ["activated by openssl.cnf", "openssl.cnf", HEAD + section("activate = 1"), "on"],
  ["activated beside base", "openssl.cnf", beside("base"), "on"],
  ["activated beside the default provider", "openssl.cnf", beside("default"), "decided at run time"],
  ["required by the properties", "openssl.cnf", beside("default", "fips=yes"), "on"],
  ["only preferred by the properties", "openssl.cnf", beside("default", "?fips=yes"), "decided at run time"],
  ["ruled out by the properties", "openssl.cnf", beside("default", "fips=no"), "off"],
  ["listed, but not activated", "openssl.cnf", HEAD + section(""), "decided at run time"],
  [
    "activated only for Node",
    "openssl.cnf",
    HEAD.replace("openssl_", "nodejs_") + section("activate = 1"),
    "decided at run time",
  ],
  ["activated in a file that nothing includes", "fipsmodule.cnf", section("activate = 1"), "decided at run time"],
])("a provider that is %s", async (_, name, config, fipsMode) => {
  const folder = asFolder({ "fips.so": bytesOf("provider.so"), [name]: config });
  expect((await audit(folder)).results).toMatchObject([{ status: "match", fipsMode }]);
});

test.each([
  [{ DefaultGODEBUG: "fips140=on" }, "on"],
  [{ DefaultGODEBUG: "tlsrsakex=1,fips140=only" }, "on"],
  [{ DefaultGODEBUG: "fips140=auto" }, "decided at run time"],
  [{ GOFIPS140: "v1.0.0", DefaultGODEBUG: "fips140=off" }, "off"],
  [{ GOOS: "linux" }, "off"],
  [{}, "decided at run time"],
])("a Go program with the settings %j is %s", (settings, mode) => {
  expect(modeAtStart({ settings: new Map(Object.entries(settings)) }).mode).toBe(mode);
});
