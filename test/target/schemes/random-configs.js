// Random OpenSSL configs for a provider. Each starts as a sound one, written in any of the ways that the syntax allows
// and cut into included files. Most then get a fault of the kind that people make, or a stray byte.

const STRAY_LINES = [
  "INSTALL PASSED",
  "; a comment",
  "[open",
  "[a=b]",
  "[other]",
  "[default]",
  "[ two words ] and more",
  "= nameless",
  "caf\xe9 = 1",
  "note = caf\xe9 # r\xe9vis\xe9",
  "note = $unset",
  "note = '$unset'",
  "note = \\$unset",
  "note = $(mac",
  "note = a\\\\",
  "# a comment that goes on \\",
  `# ${"long ".repeat(150)}`,
  "a$b = 1",
  ".pragma dollarid:on",
  ".pragma = dollarid : maybe",
  ".pragma abspath:true",
  ".pragma unknown:1",
  ".pragma nothing",
  ".include",
  ".include FOLDER/missing.cnf",
  ".include relative.cnf",
  "note = $ENV::NOT_SET",
  "default::HOME = .\nnote = $ENV::HOME/.rnd",
  "default::config_diagnostics = 1",
  "init::random = missing",
  "init::ssl_conf = list",
  "list::base = missing",
  "fips_sect::module = FOLDER/fips.so",
  "fips_sect::1.module = fips.so",
  "fips_sect::module = FOLDER/missing.so",
  "fips_sect::identity = other",
  "fips_sect::note = fips_sect",
  "fips_sect::module-mac = STALE",
  "module-mac = STALE",
  "module-mac = RIGHT",
  "1.module-mac = STALE",
];
/** No colon, since the stand-in, unlike a real provider, takes none at the end of a value. */
const STRAY_BYTES = [..."\\\"'`#$=[]{}(). \t\r\n\0x\xa0"];
const ENCODINGS = [
  (text) => text.replaceAll("\n", "\r\n"),
  (text) => text.replaceAll("\n", "\r"),
  (text) => text.slice(0, -1),
  (text) => `\xef\xbb\xbf${text}`,
  (text) => Buffer.from(`\ufeff${text}`, "utf16le").toString("latin1"),
  (text) => Buffer.from(text, "utf16le").toString("latin1"),
  (text) => Buffer.from(text, "utf16le").swap16().toString("latin1"),
];

/** Pairs of a path below `folder` and its bytes. The provider is `fips.so` there, and `value` is its own. */
export function randomConfig(random, folder, value) {
  const lines = soundLines(random, random.oneIn(8) ? "STALE" : "RIGHT");
  for (let faults = random.below(3); faults > 0; faults--) {
    const index = random.below(lines.length + 1);
    if (random.oneIn(6)) lines.splice(index, 1);
    else lines.splice(index, 0, random.pick(STRAY_LINES));
  }
  const files = [["openssl.cnf", lines]];
  for (let cuts = random.below(4); cuts > 0; cuts--) files.push(...cutOut(random, random.pick(files)[1], files.length));
  return files.map(([name, own]) => {
    let text = `${own.join("\n")}\n`
      .replaceAll("FOLDER", folder)
      .replace(/RIGHT|STALE/g, (which) => spelt(random, which === "RIGHT" ? value : "11".repeat(32)));
    const index = random.below(text.length);
    if (random.oneIn(6)) text = text.slice(0, index) + random.pick(STRAY_BYTES) + text.slice(index);
    return [name, Buffer.from(random.oneIn(6) ? random.pick(ENCODINGS)(text) : text, "latin1")];
  });
}

function soundLines(random, value) {
  const space = () => random.pick(["", " ", " ", "\t", " \\\n  "]);
  const set = (name, text) => `${random.pick(["", "", "  "])}${name}${space()}=${space()}${text}${comment(random)}`;
  const section = (name, ...settings) =>
    random.oneIn(6)
      ? settings.map(([key, text]) => set(`${name}::${key}`, text))
      : [`[${space()}${name}${space()}]${comment(random)}`, ...settings.map((setting) => set(...setting))];
  const entries = [[random.pick(["fips", "fips", "1.fips"]), "fips_sect"]];
  if (random.oneIn(2)) entries.splice(random.below(2), 0, ["base", "base_sect"]);
  // biome-ignore lint/suspicious/noTemplateCurlyInString: this is the config's own syntax
  const reference = random.pick(["$mac", "${mac}", "$(mac)", "$default::mac", "${fips_sect::mac}"]);
  const sections = [
    section("init", [random.pick(["providers", "providers", "providers.1", "provider"]), "list"]),
    section("list", ...entries),
    section("base_sect", ["activate", "1"]),
    section("fips_sect", ["activate", "1"], ["module-mac", random.oneIn(3) ? reference : value]),
  ];
  sections.push(...sections.splice(0, random.below(sections.length)));
  const top = [set("config_diagnostics", random.pick(["0", "1"])), set("openssl_conf", "init"), set("mac", value)];
  return [...top, ...sections.flat()];
}

function comment(random) {
  return random.pick(["", "", "", " # it's ours", "#", "\n", "\n#module-mac = STALE"]);
}

function spelt(random, digits) {
  const text = random.oneIn(2) ? digits : digits.toUpperCase().match(/../g).join(":");
  const [head, tail] = [text.slice(0, 9), text.slice(9)];
  const forms = [`"${text}"`, `${head}'${tail}'`, `${head}\\\n${tail}`, `${":".repeat(480)}${text}`];
  return random.oneIn(2) ? text : random.pick(forms);
}

/** Moves some of the lines into an included file, or into two files of an included folder. */
function cutOut(random, lines, number) {
  const start = random.below(lines.length + 1);
  const include = (path) =>
    random.pick([
      `.include FOLDER/${path}`,
      `.include = "FOLDER/${path}"`,
      `.pragma includedir:FOLDER\n.include ${path}`,
    ]);
  if (!random.oneIn(3)) return [[`${number}.txt`, lines.splice(start, random.below(6), include(`${number}.txt`))]];
  const moved = lines.splice(start, random.below(6), include(`${number}.d`));
  const second = random.oneIn(2) ? moved.splice(random.below(moved.length + 1)) : ["# nothing"];
  return [
    [`${number}.d/a.cnf`, moved],
    [`${number}.d/${random.pick(["b.CONF", "b.cnf", "b.bak"])}`, second],
  ];
}
