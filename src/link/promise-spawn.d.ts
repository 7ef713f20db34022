// npm's own quoting, which has no types.
declare module "@npmcli/promise-spawn/lib/escape.js" {
  export function cmd(word: string, twice: boolean): string;
}
