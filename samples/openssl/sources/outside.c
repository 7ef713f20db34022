/* The address of a constant that another file has. */
extern const char outside[];

const char *sample_outside(void) { return outside; }
