/** The last name of a path that a user wrote, on Unix or on Windows, or that has `!` before a member's name. */
export function baseNameOf(path: string): string {
  return path.split(/[/\\!]/).at(-1) ?? path;
}
