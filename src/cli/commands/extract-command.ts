import type { SelectOptions } from "../../api/options.ts";
import { shellQuote } from "../../io/shell-quote.ts";
import { checkNotInput, replaceFile } from "../../io/write-file.ts";
import { withHashedBytes } from "../../operations/extract.ts";
import { printable } from "../../report/escape.ts";
import { lines } from "../../report/style.ts";
import { EXIT } from "../exit.ts";
import { uninterrupted } from "../signals.ts";
import { stdout } from "../stdio.ts";

export function extract(path: string, options: SelectOptions & { readonly output: string }): Promise<number> {
  const { output } = options;
  checkNotInput(output, [path]);
  return withHashedBytes(path, options, async (bytes, { hash, key, digest }) => {
    await uninterrupted(() => replaceFile(output, bytes));
    stdout.write(
      lines([
        `wrote ${bytes.size} bytes to ${printable(output)}, whose HMAC is ${digest}`,
        `check it with: openssl dgst -${hash} ${keyOption(Buffer.from(key))} ${shellQuote(output)}`,
      ]),
    );
    return EXIT.ok;
  });
}

/** A key comes from the file, so only plain letters are shown as they are. */
function keyOption(key: Buffer): string {
  if (/^\w+$/.test(key.toString("latin1"))) return `-hmac ${key}`;
  // HMAC pads its key with zeros, so one zero byte stands for any number.
  return `-mac HMAC -macopt hexkey:${key.some((byte) => byte !== 0) ? key.toString("hex") : "00"}`;
}
