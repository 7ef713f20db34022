// The built BoringSSL samples, and what any build of that sample must give. samples/boringssl/README.md has the fields.
import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { inject } from "../../samples/boringssl/recipes/build.js";
import { inSamples } from "../../samples/toolchain/tools.js";
import { verify } from "../../src/index.ts";
import { flipped } from "./commands.js";

export const builtPath = (file) => inSamples(`boringssl/built/${file}`);
export const built = JSON.parse(readFileSync(builtPath("samples.json"), "utf8"));

/** An unsealed file's bytes; those that an injector makes of them; and those with a byte changed in each range. */
export function statesOf(path, { digest, tampered }) {
  const sealed = inject(readFileSync(path), digest);
  const [text, data] = [tampered.text, tampered.data].map(({ offset }) => flipped(sealed, offset));
  return { unsealed: readFileSync(path), sealed, text, data };
}

/** With `mayRefuse`, only the intact file must get a verdict, and the others must get no wrong one. */
export async function expectVerdicts(path, observed, { map, mayRefuse = false } = {}) {
  const { digest, tampered } = observed;
  const states = statesOf(path, observed);
  const expected = {
    unsealed: { status: "unsealed", computed: digest, embedded: null },
    sealed: { status: "match", computed: digest, embedded: digest },
    text: { status: "mismatch", computed: tampered.text.digest, embedded: digest },
    data: { status: "mismatch", computed: tampered.data.digest, embedded: digest },
  };
  for (const [state, bytes] of Object.entries(states)) {
    const { results, ok } = await verify(bytes, { scheme: "boringssl", map });
    const refused = mayRefuse && state !== "sealed" && results[0]?.status === "undetermined";
    expect(results, state).toMatchObject([refused ? { computed: null } : expected[state]]);
    expect(ok, state).toBe(state === "sealed");
  }
}
