// Finds an archive that is appended to a program or a shell script: self-extracting archives, installers and AppImages.
//
// In a program it must start exactly where the executable's own contents end. In a script it must start a line, close
// to the first NUL byte. Appended zip files are found separately, from their end: see zip-end.ts.
import { readFileHeader } from "../../formats/elf/header.ts";
import type { Image } from "../../formats/image.ts";
import type { ByteSource } from "../../formats/source.ts";
import { alreadyUnpacked, HEAD_SIZE, type LoadReader, NotOpened, TRAILING } from "./container.ts";
import { containerKind, ZIP } from "./kinds.ts";
import { type UnopenedFormat, unopenedByHead } from "./unopened.ts";

/** These installers' data is recognised only where it follows a program. */
const INSTALLERS: readonly (UnopenedFormat & { readonly magic: string })[] = [
  { format: "NSIS installer", magic: "\xef\xbe\xad\xdeNullsoftInst", command: "7z x FILE" },
  { format: "Inno Setup installer", magic: "zlb\x1a", command: "innoextract FILE" },
  { format: "Inno Setup installer", magic: "Inno Setup Setup Data", command: "innoextract FILE" },
  { format: "InstallShield installer", magic: "ISSetupStream\0", command: "ISx FILE" },
  { format: "InstallShield installer", magic: "InstallShield\0", command: "ISx FILE" },
  { format: "7z", magic: ";!@Install@!UTF-8!", command: "7z x FILE" },
];
const INSTALLER_MAGIC_WITHIN = 64;
const MAX_SCRIPT_SIZE = 256 * 1024;
/** A payload has a NUL within this many bytes of its start. A script has none. */
const NUL_WITHIN = 256;

export function payloadOfProgram(file: ByteSource, image: Image): LoadReader | undefined {
  const end = endOfExecutable(image);
  if (end === undefined || end >= file.size) return undefined;
  const head = file.peek(end, HEAD_SIZE);
  if (isPayload(head)) return payloadAt(end);
  const start = head.toString("latin1", 0, INSTALLER_MAGIC_WITHIN);
  const installer = INSTALLERS.find(({ magic }) => start.includes(magic));
  return installer && payloadAt(end, { format: installer.format, command: installer.command, takesProgram: true });
}

function endOfExecutable({ format, segments, source }: Image): number | undefined {
  if (format === "macho" || segments.length === 0) return undefined;
  const end = Math.max(...segments.map(({ offset, fileSize }) => offset + fileSize));
  if (format !== "elf") return end;
  const { shoff, shnum, shentsize } = readFileHeader(source).header;
  return Math.max(end, shoff + shnum * shentsize);
}

/** makeself and similar tools append the payload after the script's last newline. */
export function payloadOfScript(file: ByteSource): LoadReader | undefined {
  const text = file.peek(0, MAX_SCRIPT_SIZE);
  const nul = text.indexOf(0);
  for (let at = Math.max(nul - NUL_WITHIN, 1); at <= nul; at++) {
    if (text[at - 1] === 0x0a && isPayload(file.peek(at, HEAD_SIZE))) return payloadAt(at);
  }
  return undefined;
}

/** A zip file is found from its end, since its offsets may count from the start of the program. */
function isPayload(head: Buffer): boolean {
  const kind = containerKind(head);
  return kind ? kind !== ZIP : unopenedByHead(head) !== undefined;
}

function payloadAt(offset: number, unopened?: UnopenedFormat): LoadReader {
  return async () =>
    async function* (file) {
      const unpack = async () => {
        if (unopened) throw new NotOpened(unopened);
        return alreadyUnpacked(file.slice(offset, file.size - offset));
      };
      yield { name: TRAILING, unpack };
    };
}
