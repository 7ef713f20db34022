/* The slot of a shared build. The recipe gives its size and the placeholder. */
const unsigned char BORINGSSL_bcm_text_hash[] = {
    PLACEHOLDER,
#ifdef DECOYS
    [124] = 201, 15, 218, 162, 33, 104, 194, 52, 196, 198, 98, 139, 128, 220, 28, 209,
    41, 2, 78, 8, 138, 103, 204, 116, 3, 11, 190, 166, 59, 19, 155, 34,
#endif
};
