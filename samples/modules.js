/** The sample modules, each by its folder. README.md says what a folder holds. */
export const MODULES = ["openssl", "boringssl", "wolfcrypt", "file-modules"];
