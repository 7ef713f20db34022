import type { Scheme } from "./module.ts";
import { openssl } from "./openssl/index.ts";

export const SCHEMES: readonly Scheme[] = [openssl];
