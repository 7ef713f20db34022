import { boringssl } from "./boringssl/index.ts";
import { go } from "./go/index.ts";
import type { Scheme } from "./module.ts";
import { openssl } from "./openssl/index.ts";

export const SCHEMES: readonly Scheme[] = [openssl, boringssl, go];
