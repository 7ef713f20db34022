/** The paths of a call that has no option but --json. Such calls are the usual ones, and need not wait for commander. */
export function plainCall(
  command: string,
  [first, ...rest]: readonly string[],
): { paths: string[]; json: boolean } | undefined {
  const paths = rest.filter((arg) => arg !== "--json");
  const isPlain = first === command && paths.length > 0 && !paths.some((path) => path.startsWith("-"));
  return isPlain ? { paths, json: paths.length < rest.length } : undefined;
}
