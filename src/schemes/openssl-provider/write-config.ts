// Puts a value into a config, and keeps every other byte. It never writes install-status, which says that self-tests
// ran.
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { Sidecar } from "../module.ts";
import { at } from "./problems.ts";
import { MODULE_MAC, macInAnyCase } from "./provider-section.ts";
import type { Config, Extent, Section } from "./read-config.ts";

const MINIMAL = ["[fips_sect]", "activate = 1", "install-version = 1"];

/** `section` is undefined for a file that sets nothing yet. */
export function writerOf(config: Config, section: Section | undefined): NonNullable<Sidecar["writer"]> {
  return { rewrite: (digest) => withValue(config, section, colonHex(digest)), caveat: notInstalled(config, section) };
}

/** Only the file that the user named is written, and never one that it includes. */
function withValue({ file, files }: Config, section: Section | undefined, value: string): Buffer | Finding {
  const text = files.get(file)?.toString("latin1") ?? "";
  if (text.includes("\0")) {
    const where = { file, line: text.slice(0, text.indexOf("\0")).split("\n").length };
    return unwritten(at(where, "a NUL byte hides what follows it from OpenSSL"), "remove it, or name a text file");
  }
  const newline = text.includes("\r\n") ? "\r\n" : "\n";
  const line = `${MODULE_MAC} = ${value}`;
  if (!section) {
    // A blank line ends a comment that a backslash continues.
    const lead = (text === "" || text.endsWith("\n") ? "" : newline) + (text.includes("\\") ? newline : "");
    return Buffer.from(text + lead + [...MINIMAL, line, ""].join(newline), "latin1");
  }
  const { header } = section;
  const mac = macInAnyCase(section);
  if (mac?.file === file) {
    const changed = replaced(text, mac.written.value, value);
    return Buffer.from(mac.name === MODULE_MAC ? changed : replaced(changed, mac.written.name, MODULE_MAC), "latin1");
  }
  if (!mac && header?.file === file) {
    return Buffer.from(replaced(text, { start: header.end, end: header.end }, newline + line), "latin1");
  }
  const where = mac ?? header;
  const message = where
    ? at(where, `${MODULE_MAC} belongs here, in a file that ${file.shownPath} includes`)
    : `${file.shownPath} has no line [${section.name}] to put ${MODULE_MAC} under`;
  return unwritten(message, where ? "name the included file with --config" : "add that line");
}

function unwritten(message: string, remedy: string): Finding {
  return finding("no-companion", message, { effect: "nothing is written", remedy });
}

function replaced(text: string, { start, end }: Extent, part: string): string {
  return text.slice(0, start) + part + text.slice(end);
}

function colonHex(digest: Buffer): string {
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0").toUpperCase()).join(":");
}

function notInstalled({ file }: Config, section: Section | undefined): Finding {
  const message = `${file.shownPath} gets its value from this tool, and no self-test has run for it`;
  if (!section?.settings.has("install-status")) return finding("config-not-installed", message);
  return finding("config-not-installed", `${message}, though its install-status says so`, {
    effect:
      "a 3.0 provider skips its self-tests, and the Security Policy may require `openssl fipsinstall` on each machine",
    remedy: "remove install-status and install-mac, or run `openssl fipsinstall` on each machine",
  });
}
