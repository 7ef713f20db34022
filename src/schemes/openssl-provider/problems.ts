// The two kinds of finding about a config: OpenSSL rejects it, or the files do not show what OpenSSL would do.
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { TreeFile } from "../../walk/tree/file-tree.ts";

export interface Position {
  readonly file: TreeFile;
  readonly line: number;
}

export const NAME_THE_VALUE = "name the provider's own fipsmodule.cnf with --config, or give --module-mac";

export function at({ file, line }: Position, text: string): string {
  return `${file.shownPath}, line ${line}: ${text}`;
}

export function rejected(where: Position, cause: string, remedy: string): Finding {
  return finding("rejected-sidecar", at(where, cause), { effect: "OpenSSL does not load the provider", remedy });
}

export function inDoubt(where: Position, cause: string, remedy = NAME_THE_VALUE): Finding {
  return finding("no-companion", at(where, cause), { remedy });
}

export function isDoubt({ code }: Finding): boolean {
  return code === "no-companion";
}
