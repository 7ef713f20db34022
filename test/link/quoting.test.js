import fc from "fast-check";
import { expect, test } from "vitest";
import { quoteGnu, splitGnu, splitWindows } from "../../src/link/quoting.ts";

test.each([
  ["  a\tb\nc ", ["a", "b", "c"]],
  [String.raw`'my app.o' my\ lib.a -L"a b"/c`, ["my app.o", "my lib.a", "-La b/c"]],
  [String.raw`"" "it's" 'say "x"' "a\"b" a\\b`, ["", "it's", 'say "x"', 'a"b', "a\\b"]],
  [String.raw`'it'\''s' $HOME;*`, ["it's", "$HOME;*"]],
  ['"never closed', ["never closed"]],
])("gcc's quoting: %s", (text, args) => expect(splitGnu(text)).toEqual(args));

test("a quoted argument is read back as it was", () => {
  const arg = fc.string({ unit: fc.constantFrom(..."a \t\n\"'\\é") });
  const readsBack = (args) => {
    expect(splitGnu(args.map(quoteGnu).join("\n"))).toEqual(args);
  };
  fc.assert(fc.property(fc.array(arg), readsBack), { seed: 1 });
});

test.each([
  [String.raw`/Fo"C:\my dir\a.obj" \\server\b.lib it's`, [String.raw`/FoC:\my dir\a.obj`, "\\\\server\\b.lib", "it's"]],
  [String.raw`a\\\"b c`, ['a\\"b', "c"]],
  [String.raw`a\\\\"b c" d`, ["a\\\\b c", "d"]],
  [String.raw`"C:\dir\\" ""`, ["C:\\dir\\", ""]],
  ['a"b"" c d', ['ab" c d']],
])("Microsoft's quoting: %s", (text, args) => expect(splitWindows(text)).toEqual(args));
