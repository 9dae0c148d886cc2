#include "bindings.hpp"

// entry.cpp gives it the name of an instruction-set level.
PYBIND11_MODULE(any_level, module) {
  using namespace variates::bindings;
  register_core(module);
  register_marginals(module);
  register_matching(module);
  register_factors(module);
  register_norta(module);
  register_aggregate(module);
  register_fields(module);
  register_field_fits(module);
  register_series(module);
  register_storage(module);
  register_tape(module);
  register_jumps(module);
  register_sde(module);
  register_stable(module);
  register_estimates(module);
  register_reports(module);
  register_copula_fits(module);
  register_test_hooks(module);
}
