#include "series/totals/roughness.hpp"

#include "core/checks.hpp"
#include "core/simd.hpp"

namespace variates::detail {
namespace {

constexpr Index stretches_of_path = 32;

// A path may be rougher by this share, and by so many standard errors beyond it.
constexpr double allowed_roughening = 0.03;
constexpr double errors_of_roughening = 4;

}  // namespace

Matrix roughness_by_stretch(const Matrix& scores) {
  Matrix sums = Matrix::Zero(scores.rows(), stretches_of_path);
  const auto drawn_in = [&](Index t) {
    return scores.col(t).array() / (1 + scores.col(t).array().square()).sqrt();
  };
  for (Index t = 1; t < scores.cols(); ++t) {
    sums.col(t * stretches_of_path / scores.cols()).array() +=
        (drawn_in(t) - drawn_in(t - 1)).abs();
  }
  return sums;
}

std::optional<std::string> warning_of_roughness(const Matrix& free, const Matrix& given) {
  // The last row is for all the variables together, which a short path tells better.
  Matrix rises(free.rows() + 1, stretches_of_path);
  for (Index i = 0; i < free.rows(); ++i) {
    rises.row(i) = (given.row(i) - free.row(i)) / (free.row(i).mean() + 1e-12);
  }
  rises.bottomRows(1) = rises.topRows(free.rows()).colwise().mean();
  double worst = 0;
  for (const auto own : rises.rowwise()) {
    const double rise = own.mean();
    const double error = std::sqrt((own.array() - rise).square().mean() / (stretches_of_path - 1));
    if (rise > allowed_roughening + errors_of_roughening * error) worst = std::max(worst, rise);
  }
  if (worst == 0) return std::nullopt;
  return text(
      "This model makes some scores all but determine others, and the totals could not be met "
      "within those ties. The paths add up, but change from step to step by up to ",
      significant(100 * worst, 2),
      "% more than the model's. Use fewer lags or variables, a rank correlation as kind, or longer "
      "periods.");
}

}  // namespace variates::detail
