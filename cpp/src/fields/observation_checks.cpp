#include "fields/observation_checks.hpp"

#include "core/checks.hpp"
#include "marginals/score_range.hpp"

namespace variates::detail {
namespace {

constexpr std::string_view roughen_kernel =
    " Give the kernel a nugget, or use one that is less smooth.";

}  // namespace

std::string ObservationChecks::name(Index k) const {
  return text("values[", rows_[k], "] = ", values_[rows_[k]]);
}

void ObservationChecks::refuse_contradiction(const FieldKriging& kriging, const Radial& radial,
                                             const Workers& workers) const {
  if (kriging.misses().misfit < 0.1) return;
  const Index k = kriging.misses().worst;
  const Matrix positions = kriging.positions().topRows(std::ssize(rows_));
  Vector corr = radial.between(positions, positions.row(k), workers);
  corr[k] = 0;
  Index nearest = 0;
  if (corr.maxCoeff(&nearest) < 1 - 1e-10 || values_[rows_[k]] == values_[rows_[nearest]]) return;
  refuse(name(k), " contradicts the observations near it, such as ", name(nearest),
         ", which all but determine it under this kernel.", roughen_kernel);
}

ObservationChecks::Warning ObservationChecks::beyond_record(const Law& law) const {
  if (law.observations() == 0) return std::nullopt;
  const double least = law.at_score(-last_score);
  const double most = law.at_score(last_score);
  const Vector given = values_(rows_);
  const Vector excess = (given.array() - most).max(least - given.array());
  const double rounding = 1e-6 * (most - least);
  Index worst = 0;
  if (excess.maxCoeff(&worst) <= rounding) return std::nullopt;
  const Index count = (excess.array() > rounding).count();
  return text(name(worst), " is outside the marginal, which runs from ", least, " to ", most,
              count > 1 ? text(", as are ", count - 1, " more of the values") : "",
              ". The field around such a value is drawn as if it were at that end. Leave it out if "
              "it stands for a missing value, or use a marginal that reaches further.");
}

ObservationChecks::Warning ObservationChecks::out_of_reach(const Sites& sites, const Radial& radial,
                                                           const FieldKriging& kriging,
                                                           const Workers& workers) const {
  constexpr double least_corr = 0.01;
  if (kriging.largest_corr() >= least_corr) return std::nullopt;
  for (Index k = 0; k < std::ssize(rows_); ++k) {
    const Matrix position = kriging.positions().row(k);
    const Matrix site = sites.positions(sites.nearest(position.transpose()), 1);
    if (std::abs(radial.between(site, position, workers)(0)) >= least_corr) return std::nullopt;
  }
  return text("No observation has a correlation of ", least_corr,
              " with any place in the field, so they change next to nothing. Check that points has "
              "the field's coordinates in the same order, and that they and the kernel's length "
              "have the same units.");
}

ObservationChecks::Warning ObservationChecks::too_smooth(const FieldKriging& kriging) const {
  const FieldKriging::Misses& misses = kriging.misses();
  if (kriging.is_smoothing() || misses.misfit > FieldKriging::allowed) {
    return text(
        "The kernel is too smooth for these data, so they were taken to have noise. The fields "
        "miss ",
        name(misses.worst), " by ", significant(misses.misfit, 2),
        " standard deviations, and exact kriging by ",
        significant(std::max(misses.law, misses.misfit), 2), " or more.", roughen_kernel);
  }
  if (misses.swing > FieldKriging::widest_swing) {
    return text(
        "The kernel is too smooth for these data: to pass through them, the fields swing to ",
        significant(misses.swing, 2), " standard deviations in places.", roughen_kernel);
  }
  if (misses.law > FieldKriging::allowed) {
    return text(
        "The kernel is too smooth for observations this close together. In places, the fields' "
        "mean or spread misses that of exact kriging by ",
        significant(misses.law, 2), " standard deviations or more.", roughen_kernel);
  }
  return std::nullopt;
}

}  // namespace variates::detail
