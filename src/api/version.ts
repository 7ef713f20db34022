/** A test keeps this equal to package.json. */
export const TOOL = { name: "fips-incore", version: "1.1.0" } as const;
