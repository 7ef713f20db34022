export const NAMES = {
  key: "SymCryptVolatileFipsHmacKey",
  keyAddress: "SymCryptVolatileFipsHmacKeyRva",
  boundary: "SymCryptVolatileFipsBoundaryOffset",
  digest: "SymCryptVolatileFipsHmacDigest",
  entry: "SymCryptModuleInit",
} as const;
