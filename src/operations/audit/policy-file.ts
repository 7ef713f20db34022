// Reads a policy's file as JSON, in whatever encoding an editor or a shell saved it.
import { IncoreError } from "../../api/errors.ts";
import { decodeText } from "../../io/decode-text.ts";
import { withFile } from "../../io/read-file.ts";

const MAX_MIB = 16;
/** A string, with the colon after it if it is a key; or a brace. */
const KEY_OR_BRACE = /("(?:[^"\\]|\\.)*")(\s*:)?|[{}]/g;

export function readPolicyFile(path: string): unknown {
  const refusal = (cause: string) => new IncoreError("usage", `${path} is not a policy: ${cause}`);
  const text = withFile(path, (file) => {
    if (file.size > MAX_MIB * 2 ** 20) throw refusal(`it is larger than ${MAX_MIB} MiB; name the policy's JSON file`);
    return decodeText(file.read(0, file.size));
  });
  if (text.trim() === "") throw refusal("it is empty; write a first one with --write-policy");
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw refusal(`${syntaxCause(error as Error, text)}; write plain JSON, with no comments or trailing commas`);
  }
  const repeated = repeatedKey(text);
  if (repeated) throw refusal(`line ${lineAt(text, repeated.offset)} repeats the key ${repeated.key}; keep one`);
  return value;
}

function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split("\n").length;
}

/** V8 gives either an offset or an excerpt. */
function syntaxCause({ message }: Error, text: string): string {
  const [, cause, offset] = /^(.*?)(?: in JSON)? at position (\d+)/s.exec(message) ?? [];
  return offset === undefined ? message.replace(/\s+/g, " ") : `line ${lineAt(text, Number(offset))}: ${cause}`;
}

/** `JSON.parse` keeps only the last, which would drop a list or a sunset unseen. `text` is valid JSON. */
function repeatedKey(text: string): { key: string; offset: number } | undefined {
  const openObjects: Set<string>[] = [];
  for (const { 0: token, 1: key, 2: colon, index } of text.matchAll(KEY_OR_BRACE)) {
    if (token === "{") openObjects.push(new Set());
    if (token === "}") openObjects.pop();
    if (key === undefined || colon === undefined) continue;
    const [keys, name] = [openObjects.at(-1), JSON.parse(key)];
    if (keys?.has(name)) return { key, offset: index };
    keys?.add(name);
  }
  return undefined;
}
