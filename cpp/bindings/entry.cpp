// Gives the module of one instruction-set level the name that Python looks for.
// The build defines VARIATES_ENTRY as PyInit_ and that name.

extern "C" {

void* PyInit_any_level();  // NOLINT(readability-identifier-naming)

[[gnu::visibility("default")]] void* VARIATES_ENTRY() { return PyInit_any_level(); }
}
