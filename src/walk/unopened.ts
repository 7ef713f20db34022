// Packages, archives and disk images that are detected but not unpacked. They may hold a module, so a report names
// each, with a command that unpacks it.

export interface UnopenedFormat {
  /** A short name, such as `CAB`. */
  readonly format: string;
  /** A command that unpacks it, in which the word FILE stands for the file. */
  readonly command: string;
  /** The data is appended to a program, and the command takes that whole program as FILE. */
  readonly takesProgram?: boolean;
}

interface MagicRow extends UnopenedFormat {
  readonly offset: number;
  /** Of the bytes at `offset`, as Latin-1. It takes in the fields after the magic, so that no text or data fits it. */
  readonly pattern: RegExp;
}

const SEVEN_ZIP = "7z x FILE";
const UNSQUASH = "unsquashfs FILE";
const TO_RAW_DISK = "qemu-img convert -O raw FILE disk.img";
/** The old .lzma form has no magic, only fields that take few values. */
const LZMA_DICTIONARY =
  "\0([\x10\x20\x40\x80]\0\0|\0[\x01-\x04\x06\x08\x0c\x10\x18\x20\x30\x40\x60\x80\xc0]\0|\0\0[\x01-\x04\x08])";
const LZMA_SIZE = "(\xff{8}|(?!.\0{3}).{4}\0{4})";
const MAX_PATTERN_LENGTH = 384;

/** `pattern` is a regular expression over bytes, read as Latin-1. */
function row(format: string, offset: number, pattern: string, command: string): MagicRow {
  return { format, offset, pattern: new RegExp(`^(?:${pattern})`, "s"), command };
}

// biome-ignore format: a table
const ROWS: readonly MagicRow[] = [
  row("CAB",                  0,       "MSCF\0\0\0\0",                                 "cabextract FILE"),
  row("InstallShield CAB",    0,       "ISc[(]...[\x01\x02\x04]",                      "unshield x FILE"),
  row("WIM",                  0,       "MSWIM\0\0\0|WLPWM\0\0\0",                      "wimapply FILE 1 unpacked"),
  row("pkg (xar)",            0,       "xar!\0..\x01",                                 "bsdtar -xf FILE"),
  row("pbzx",                 0,       "pbz[xez4]\0\0\0\0",                            "aa extract -i FILE"),
  row("Apple Archive",        0,       "(AA01|YAA1)..TYP1",                            "aa extract -i FILE"),
  row("asar",                 0,       '\x04\0\0\0.{12}[{]"files":',                   "asar extract FILE unpacked"),
  row("7z",                   0,       "7z\xbc\xaf\x27\x1c",                           SEVEN_ZIP),
  row("RAR",                  0,       "Rar!\x1a\x07",                                 "unrar x FILE"),
  row("LHA",                  0,       "..-lh[0-7d]-.{12}[\0-\x20][\0-\x03]",             SEVEN_ZIP),
  row("AIX ar",               0,       "<bigaf>\n[0-9]",                               "llvm-ar x FILE"),
  row("SquashFS with LZMA",   0,       "hsqs.{16}\x02\0.{6}\x04\0|(shsq|qshs).{24}(\0[\x02-\x04]|[\x02-\x04]\0)", UNSQUASH),
  row("SquashFS with LZO",    0,       "hsqs.{16}\x03\0.{6}\x04\0",                    UNSQUASH),
  row("SquashFS with LZ4",    0,       "hsqs.{16}\x05\0.{6}\x04\0",                    UNSQUASH),
  row("SquashFS",             0,       "hsqs.{24}[\x01-\x04]\0|sqsh.{24}\0[\x01-\x04]", UNSQUASH),
  row("lz4",                  0,       "\x04\x22\x4d\x18|\x02\x21\x4c\x18",            "lz4 -dc FILE > unpacked"),
  row("lzip",                 0,       "LZIP[\0\x01]",                                 "lzip -dc FILE > unpacked"),
  row("lzma",                 0,       `[\\x5d\\x5e\x6d]${LZMA_DICTIONARY}${LZMA_SIZE}\0(?!\0{4})`, "xz --format=lzma -dc FILE > unpacked"),
  row("lzop",                 0,       "\x89LZO\0\r\n\x1a\n",                          "lzop -dc FILE > unpacked"),
  row("compress",             0,       "\x1f\x9d[\x8c-\x90]",                          "gzip -dc FILE > unpacked"),
  row("Android sparse image", 0,       "\x3a\xff\x26\xed\x01\0",                       "simg2img FILE raw.img"),
  row("Android boot image",   0,       "ANDROID!.{32}[\0-\x09]|VNDRBOOT.\0\0\0",       "unpack_bootimg --boot_img FILE"),
  row("Android OTA payload",  0,       "CrAU\0{7}[\x01\x02]",                          "payload-dumper-go FILE"),
  row("Android super image",  4096,    "gDla\x34\0\0\0",                               "lpunpack FILE"),
  row("uImage",               0,       "\x27\x05\x19\x56",                             "dumpimage -T kernel -p 0 -o unpacked FILE"),
  row("FIT image",            0,       "\xd0\x0d\xfe\xed.*\0\0\0\x01images\0",              "dumpimage -T flat_dt -p 0 -o unpacked FILE"),
  row("TRX",                  0,       "HDR0.{10}[\x01\x02]\0",                        "binwalk -e FILE"),
  row("S-records",            0,       "(S[0-3]([0-9A-Fa-f]{2}){4,}\r?\n)S[1-3][0-9A-Fa-f]{8}", "objcopy -I srec -O ihex FILE unpacked.hex"),
  row("UF2",                  0,       "UF2\nWQ\x5d\x9e",                              "uf2conv.py FILE -o unpacked.bin"),
  row("DfuSe",                0,       "DfuSe\x01.{5}Target",                          "dfuse-pack.py -d FILE"),
  row("UBI",                  0,       "UBI#\x01\0\0\0",                               "ubireader_extract_files FILE"),
  row("UBIFS",                0,       "\x31\x18\x10\x06.{16}\x06",                    "ubireader_extract_files FILE"),
  row("JFFS2",                0,       "\x85\x19(\x03\x20|[\x01\x02]\xe0)..\0\0|\x19\x85(\x20\x03|\xe0[\x01\x02])\0\0", "jefferson -d unpacked FILE"),
  // It has no magic. An object's header has its type, the root as its parent, an unused checksum, and a name.
  row("YAFFS",                0,       "([\x01-\x03]\0\0\0\x01\0\0\0|\0\0\0[\x01-\x03]\0\0\0\x01)\xff\xff[ -~]*\0{16}", "unyaffs FILE"),
  row("cramfs",               0,       "(\x45\x3d\xcd\\x28|\\x28\xcd\x3d\x45).{12}Compressed ROMFS", "fsck.cramfs --extract=unpacked FILE"),
  row("romfs",                0,       "-rom1fs-[\0-\x1f]",                            "mount -o loop,ro FILE /mnt"),
  row("XFS",                  0,       "XFSB\0",                                       "mount -o loop,ro FILE /mnt"),
  row("LUKS",                 0,       "LUKS\xba\xbe",                                 "cryptsetup open FILE unlocked"),
  row("QCOW",                 0,       "QFI\xfb\0\0\0",                                TO_RAW_DISK),
  row("VMDK",                 0,       "KDMV[\x01-\x03]\0\0\0",                        TO_RAW_DISK),
  row("VHD",                  0,       "conectix\0\0\0|vhdxfile.\0",                   TO_RAW_DISK),
  row("VDI",                  64,      "\x7f\x10\xda\xbe",                             TO_RAW_DISK),
  row("APFS",                 24,      "\x01\0\0\x80\0\0\0\0NXSB",                     SEVEN_ZIP),
  row("EROFS",                1024,    "\xe2\xe1\xf5\xe0",                             "fsck.erofs --extract=unpacked FILE"),
  row("F2FS",                 1024,    "\x10\x20\xf5\xf2\x01\0",                       "mount -o loop,ro FILE /mnt"),
  row("HFS+",                 1024,    "(H[+]\0\x04|HX\0\x05).{36}\0[\0\x01][\0\x02\x04\x08\x10\x20\x40\x80]\0", SEVEN_ZIP),
  row("ext4",                 1048,    "[\0-\x06]\0\0\0.{28}\x53\xef[\0-\x07]\0[\0-\x03]\0.{10}[\0-\x04]\0\0\0[\0\x01]\0\0\0", "debugfs -R 'rdump / .' FILE"),
  row("ISO",                  0x8000,  "[\0-\x02]CD001\x01|\0BEA01\x01",               SEVEN_ZIP),
  row("Btrfs",                0x10040, "_BHRfS_M",                                     "btrfs restore FILE ."),
  row("NTFS",                 0,       "\xeb.\x90NTFS    \0",                          SEVEN_ZIP),
  row("FAT",                  0,       "[\xeb\xe9]..(EXFAT   |.{51}FAT1[26]   |.{79}FAT32   )", SEVEN_ZIP),
  row("disk image",           512,     "EFI PART\0\0\x01\0",                           SEVEN_ZIP),
  // A master boot record whose first partition has a type and a start.
  row("disk image",           446,     "[\0\x80]...[^\0]...(?!\0{4}).{8}([\0\x80].{15}){3}\x55\xaa", SEVEN_ZIP),
];

/** Most files fit no row, and one pattern for all those at the start tells that sooner. */
const AT_START = ROWS.filter(({ offset }) => offset === 0);
const ANY_AT_START = new RegExp(AT_START.map(({ pattern }) => pattern.source).join("|"), "s");
const FURTHER_IN = ROWS.filter(({ offset }) => offset > 0);

export function unopenedByHead(head: Buffer): UnopenedFormat | undefined {
  const textAt = (offset: number) => head.toString("latin1", offset, offset + MAX_PATTERN_LENGTH);
  const rows = ANY_AT_START.test(textAt(0)) ? ROWS : FURTHER_IN;
  const found = rows.find(({ offset, pattern }) => offset < head.length && pattern.test(textAt(offset)));
  return found && { format: found.format, command: found.command };
}
