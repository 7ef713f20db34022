// The finding, shared by `verify` and `embed`, for an ad-hoc code signature that sealing cannot bring up to date.
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";

export function changedAfterSigning(): Finding {
  return finding("stale-signature", "the file was changed after it was signed ad hoc, as some versions of `strip` do", {
    effect: "Apple silicon kills a program whose page hashes are stale",
    remedy: "sign it again, for example with `codesign --force --sign -`",
  });
}
