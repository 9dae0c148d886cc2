#include "variates/marginals/members.hpp"

#include <array>
#include <cmath>

#include "core/checks.hpp"
#include "marginals/quantile_table.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/step_law.hpp"

namespace variates {

Marginal bernoulli(double p, double loc) {
  detail::check_between("p", p, 0, 1);
  if (!std::isfinite(loc)) detail::refuse("loc = ", loc, " must be finite.");
  if (p == 0 || p == 1 || loc + 1 == loc) {
    return Marginal::discrete(std::array{loc, loc + 1}, std::array{1 - p, p});
  }
  return Marginal(
      std::make_shared<detail::StepLaw>(loc, loc + 1, detail::StepLaw::threshold_for(p)));
}

Marginal rescaled(const Marginal& law, double loc, double scale) {
  using namespace detail;
  if (!std::isfinite(loc)) refuse("loc = ", loc, " must be finite.");
  if (!(scale > 0 && std::isfinite(scale))) {
    refuse("scale = ", scale, " must be positive and finite.");
  }
  const Law* base = &law.law();
  Rescaling rescaling{loc, scale};
  if (const ShiftedLaw* const shifted = as_rescaled(*base)) {
    base = &shifted->base();
    rescaling = {rescaling(shifted->shift()), scale * shifted->scale()};
  }
  const auto* const table = dynamic_cast<const QuantileTable*>(base);
  if (table == nullptr) {
    refuse("law is discrete or made of observations, so it has no table to share. Scale its ",
           "values, and make a marginal of those.");
  }
  if (!rescaling.suits(*table)) {
    refuse("loc = ", loc, " and scale = ", scale,
           " take this law out of the range of doubles. Use other units.");
  }
  if (rescaling.shift == 0 && rescaling.scale == 1) return Marginal(table->shared_from_this());
  return Marginal(std::make_shared<ShiftedLaw>(table->shared_from_this(), rescaling));
}

}  // namespace variates
