export const SUFFIX = ".hmac";
/** The folder, beside a binary, in which its `.hmac` file may lie. */
export const FOLDER = "fipscheck";
