/* Linked beside the module, for a mutation to point at. */
__attribute__((used)) static int impostor(int x) { return 665; }
__attribute__((used)) static int impostor_data[16] = {665, 665, 665, 665};
