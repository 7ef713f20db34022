// What built/ holds.

export const OWN_KEY = Buffer.from("a vendor's own key, of 32 bytes.");

export const CATALOGUE = {
  "provider.so": { module: "provider" },
  "provider-own-key.so": { module: "provider", macros: [`KEY_BYTES=${OWN_KEY.join(",")}`, "WITH_TEST_KEY"] },
  "provider-section.so": { module: "provider", cpu: "aarch64", macros: ["IN_SECTION", "WITH_TEST_KEY"] },
  "libgcrypt-section.so": { module: "libgcrypt", cpu: "thumb", macros: ["IN_SECTION", `KEY="${OWN_KEY}"`] },
  "libgcrypt-note.so": { module: "libgcrypt" },
  "libgcrypt-note-ppc.so": { module: "libgcrypt", cpu: "ppc" },
  "hmac-file.so": { module: "hmac-file" },
  "symcrypt.so": { module: "symcrypt" },
  "ciscossl.exe": { module: "ciscossl" },
  "samsung.so": { module: "samsung", cpu: "thumb" },
};
