/* A function of the application, in a section that the link may put far from the module. On ARM it is not Thumb code. */
#ifdef __arm__
#pragma GCC target("arm")
#endif
__attribute__((section(".far"))) int sample_far_function(int x) { return x * 3 + 1; }
