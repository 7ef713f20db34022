// What any build of the BoringSSL sample must give. `observed` is what its runs printed, as a slice of samples.json.
import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { inject } from "../../samples/boringssl/recipes/build.js";
import { verify } from "../../src/index.ts";
import { flipped } from "./commands.js";

/** An unsealed file's bytes; those that an injector makes of them; and those with a byte changed in each range. */
export function statesOf(path, { fingerprint, tampered }) {
  const sealed = inject(readFileSync(path), fingerprint);
  const [text, data] = [tampered.text, tampered.data].map(({ offset }) => flipped(sealed, offset));
  return { unsealed: readFileSync(path), sealed, text, data };
}

/** With `mayRefuse`, only the intact file must get a verdict, and the others must get no wrong one. */
export async function expectVerdicts(path, observed, { map, mayRefuse = false } = {}) {
  const { fingerprint, tampered } = observed;
  const states = statesOf(path, observed);
  const expected = {
    unsealed: { status: "unsealed", computed: fingerprint, embedded: null },
    sealed: { status: "match", computed: fingerprint, embedded: fingerprint },
    text: { status: "mismatch", computed: tampered.text.fingerprint, embedded: fingerprint },
    data: { status: "mismatch", computed: tampered.data.fingerprint, embedded: fingerprint },
  };
  for (const [state, bytes] of Object.entries(states)) {
    const { results, ok } = await verify(bytes, { scheme: "boringssl", map });
    const refused = mayRefuse && state !== "sealed" && results[0]?.status === "undetermined";
    expect(results, state).toMatchObject([refused ? { computed: null } : expected[state]]);
    expect(ok, state).toBe(state === "sealed");
  }
}
