// The value of `module-mac` in an OpenSSL config: reading it, and changing it and nothing else.
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { type EditableText, editableText } from "../../io/decode-text.ts";
import type { TreeFile } from "../../walk/tree/file-tree.ts";
import type { Sidecar } from "../module.ts";

/** The field's name and its value, with the places in the text of the name's start and the value's end. */
interface ConfigField {
  readonly section: string;
  readonly name: string;
  readonly value: string;
  readonly start: number;
  readonly valueStart: number;
  readonly end: number;
}

const FIELD_NAME = "module-mac";
const SECTION = /^[ \t]*\[[ \t]*([^\]\r\n]*?)[ \t]*\].*/gm;
/** A name may have its section before it. A backslash joins lines, and `#` starts a comment. */
const FIELD = /^([ \t]*(?:([\w.-]+)::)?)(module-mac)([ \t]*=[ \t]*)((?:[ \t]*(?:\\\r?\n|[^\s#]))*)/gim;
const HEX_PAIRS = /^(:*[0-9a-f]{2})*:*$/i;
const INCLUDES = /^[ \t]*\.include\b/m;
const HAS_SETTINGS = /^[ \t]*[^\s#]/m;
const CLAIMS_TESTS = /^[ \t]*install-status[ \t]*=/m;
const MINIMAL = ["[fips_sect]", "activate = 1", "install-version = 1"];

/** A finding, if the config does not show what the provider would be given. */
export function readConfig(file: TreeFile): { sidecar: Sidecar; findings: Finding[] } | Finding {
  const path = file.shownPath;
  const unusable = (why: string, remedy: string) => finding("no-companion", `${path} ${why}`, { remedy });
  const bytes = file.readSmall();
  if (!bytes) return unusable("cannot be read, or is too large for a config", "name the right file with --config");
  const config = editableText(bytes);
  const [field, ...others] = fieldsIn(config.text);
  if (others.length > 0) {
    return unusable(
      `sets ${FIELD_NAME} in several sections`,
      "give --config a file with this provider's section alone",
    );
  }
  if (field?.value.includes("$")) return unusable(`takes ${FIELD_NAME} from a variable`, "write the value itself");
  if (!field && INCLUDES.test(config.text)) {
    return unusable(`has no ${FIELD_NAME}, and includes other files`, "name the included fipsmodule.cnf with --config");
  }
  const rewrite = field ? replacing(config, field) : adding(config);
  if (!rewrite)
    return unusable(`has neither ${FIELD_NAME} nor a [fips_sect]`, "name the provider's own fipsmodule.cnf");

  const isValue = field !== undefined && HEX_PAIRS.test(field.value) && field.value !== "";
  const embedded = isValue ? Buffer.from(field.value.replaceAll(":", ""), "hex") : undefined;
  const sidecar = { path, embedded, writer: { rewrite, caveat: notInstalled(path, config.text) } };
  return { sidecar, findings: oddities(path, config, field) };
}

/** The last in each section, which is the one that counts. */
function fieldsIn(text: string): ConfigField[] {
  const sections = [...text.matchAll(SECTION)];
  const fields = Array.from(text.matchAll(FIELD), (match): ConfigField => {
    const [, before = "", ownSection, name = "", equals = "", written = ""] = match;
    const { index } = match;
    const start = index + before.length;
    const valueStart = start + name.length + equals.length;
    const section = ownSection ?? sections.findLast((header) => header.index < index)?.[1] ?? "";
    const value = written.replace(/\\\r?\n|["']/g, "");
    return { section, name, value, start, valueStart, end: valueStart + written.length };
  });
  return [...new Map(fields.map((field) => [field.section, field])).values()];
}

function colonHex(digest: Buffer): string {
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0").toUpperCase()).join(":");
}

function replacing(config: EditableText, { name, start, valueStart, end }: ConfigField): (digest: Buffer) => Buffer {
  const equals = config.text.slice(start + name.length, valueStart);
  return (digest) => config.replace(start, end, FIELD_NAME + equals + colonHex(digest));
}

/** Undefined for a file that holds something else. It never writes install-status, which says that self-tests ran. */
function adding(config: EditableText): ((digest: Buffer) => Buffer) | undefined {
  const { text } = config;
  const newline = text.includes("\r\n") ? "\r\n" : "\n";
  const line = (digest: Buffer) => `${FIELD_NAME} = ${colonHex(digest)}`;
  const [header, ...others] = [...text.matchAll(SECTION)].filter(([, name = ""]) => /fips/i.test(name));
  if (header && others.length === 0) {
    const end = header.index + header[0].length;
    return (digest) => config.replace(end, end, newline + line(digest));
  }
  if (HAS_SETTINGS.test(text)) return undefined;
  const lead = text === "" || text.endsWith("\n") ? "" : newline;
  return (digest) => config.replace(text.length, text.length, lead + [...MINIMAL, line(digest), ""].join(newline));
}

function notInstalled(path: string, text: string): Finding {
  const message = `${path} gets its value from this tool, and no self-test has run for it`;
  if (!CLAIMS_TESTS.test(text)) return finding("config-not-installed", message);
  return finding("config-not-installed", `${message}, though its install-status says so`, {
    effect:
      "a 3.0 provider skips its self-tests, and the Security Policy may require `openssl fipsinstall` on each machine",
    remedy: "remove install-status and install-mac, or run `openssl fipsinstall` on each machine",
  });
}

/** We read more forms than OpenSSL does. */
function oddities(path: string, { text, isWide }: EditableText, field: ConfigField | undefined): Finding[] {
  const odd = [
    isWide && "is saved as UTF-16 or UTF-32",
    text.includes("\r") && !text.includes("\n") && "ends its lines with CR alone",
    field !== undefined && field.name !== FIELD_NAME && `spells ${FIELD_NAME} with capitals`,
    field !== undefined && !HEX_PAIRS.test(field.value) && `has a ${FIELD_NAME} that is not pairs of hex digits`,
  ];
  return odd.flatMap((how) => (how ? finding("odd-config", `${path} ${how}`) : []));
}
