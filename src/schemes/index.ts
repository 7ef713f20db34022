// Every kind of module that is known, in the order in which they are looked for and reported.
import { boringssl } from "./boringssl/index.ts";
import { go } from "./go/index.ts";
import type { Scheme } from "./module.ts";
import { openssl } from "./openssl/index.ts";

export const SCHEMES: readonly Scheme[] = [openssl, boringssl, go];
