/* A copy of the usual key that the self-test does not use, as the openssl program holds one. */
const char sample_unused_key[] = "etaonrishdlcupfm";
