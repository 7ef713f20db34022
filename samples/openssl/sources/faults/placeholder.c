/* A tool that seals other files holds the stub's placeholder, but no stub. */
const char *sample_placeholder(void) { return "?have to make sure this string is unique"; }
