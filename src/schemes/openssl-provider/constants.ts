export const ENTRY = "OSSL_provider_init";

/** The end of the provider's name, the name of its test, and that of the config's field. */
export const SIGNS = {
  name: Buffer.from("FIPS Provider\0"),
  test: Buffer.from("Module_Integrity\0"),
  field: Buffer.from("module-mac\0"),
} as const;

export const USUAL_KEY = Buffer.from("f4556650ac31d35461610bac4ed81b1a181b2d8a43ea2854cbae22ca74560813", "hex");

export const CONFIG_NAME = /^fipsmodule\.cnf$/i;
export const PROVIDER_NAME = /^fips\.(so|dll|dylib)$/i;
