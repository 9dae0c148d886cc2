#include "variates/sde/sde.hpp"

#include "core/checks.hpp"
#include "sde/plan.hpp"

namespace variates {
namespace {

using namespace detail;

void check_bounds(const std::vector<double>& lower, const std::vector<double>& upper) {
  if (lower.size() > 1 && upper.size() > 1 && lower.size() != upper.size()) {
    refuse("bounds has ", lower.size(), " lower and ", upper.size(),
           " upper values. Give one for all variables, or one for each.");
  }
  const auto at = [](const std::vector<double>& values, std::size_t k, double otherwise) {
    return values.empty() ? otherwise : values[std::min(k, values.size() - 1)];
  };
  for (std::size_t k = 0; k < std::max(lower.size(), upper.size()); ++k) {
    const double low = at(lower, k, -infinity);
    const double high = at(upper, k, infinity);
    if (!(low < high)) {
      refuse("bounds = (", low, ", ", high, ") is empty. The lower bound must be below the upper.");
    }
  }
}

SwitchingSde alone(const Sde& sde, const Stepping& stepping) {
  SdeOptions options = sde.options();
  if (stepping.scheme) options.stepping.scheme = stepping.scheme;
  return {{Sde(sde.drift(), sde.diffusion(), options)}, std::vector<Transition>()};
}

}  // namespace

Sde::Sde(Function drift, Function diffusion, SdeOptions options)
    : drift_(std::move(drift)), diffusion_(std::move(diffusion)), options_(std::move(options)) {
  if (!drift_ || !diffusion_) {
    refuse(drift_ ? "diffusion" : "drift", " is empty. Give it a number or a callable.");
  }
  check_stepping(options_.stepping);
  check_bounds(options_.lower, options_.upper);
  check_noise(options_);
  if (options_.boundary != Boundary::truncate && options_.lower.empty() && options_.upper.empty()) {
    refuse(
        "boundary says what the bounds do, but there are none. Give them, as in bounds=(0, None).");
  }
  for (Index k = 0; const Jump& jump : options_.jumps) {
    const std::string name = text("jumps[", k++, "]");
    check_rate(name + ".rate", jump.rate);
    check_reset(name + ".reset", jump.reset);
  }
}

Paths Sde::simulate(const Start& y0, const std::vector<double>& t, const PathOptions& options,
                    const Stepping& stepping) const {
  return alone(*this, stepping).simulate(y0, t, options, stepping);
}

Moments Sde::moments(const Start& y0, const std::vector<double>& t, const PathOptions& options,
                     const Stepping& stepping, const Function& of) const {
  return alone(*this, stepping).moments(y0, t, options, stepping, of);
}

}  // namespace variates
