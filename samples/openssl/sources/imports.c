/* A call of a function that another file has. It is never run. */
int sample_imported(int x);

int sample_call_import(int x) { return sample_imported(x) + 1; }
