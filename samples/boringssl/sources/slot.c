/* The slot of a shared build. The recipe gives its size and the placeholder. */
const unsigned char BORINGSSL_bcm_text_hash[] = {PLACEHOLDER};
