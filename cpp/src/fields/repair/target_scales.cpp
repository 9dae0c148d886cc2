#include "fields/repair/target_scales.hpp"

#include <cmath>

#include "linalg/spectrum.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

// Lags are close together up to so many halves.
constexpr double close_lags_reach = 25;

// The first distance, of some that grow by a fifth of an octave up to `farthest`, at which a kernel
// has lost this share of its continuous part.
double distance_of_loss(const Kernel& kernel, double share, double farthest) {
  constexpr Index count = 200;
  const Vector distances = Vector::NullaryExpr(
      count, [&](Index k) { return farthest * std::exp2(static_cast<double>(k + 1 - count) / 5); });
  Vector values = distances;
  kernel.at_nodes(std::span(values.data(), count));
  Index k = 0;
  while (k + 1 < count && !(values[k] < (1 - share) * values[0])) ++k;
  return distances[k];
}

// Offsets in random directions. With the radius 1 they are on the ellipsoid of `form`, but each is
// squeezed into the ball of the radius `farthest`.
Matrix offsets_on_ellipsoids(const Matrix& form, const std::vector<double>& radii, double farthest,
                             Stream& stream) {
  const Spectrum axes = spectrum(form, Workers());
  const Vector lengths = axes.values.cwiseMax(1e-250).cwiseSqrt().cwiseInverse();
  Matrix offsets(radii.size(), form.rows());
  Vector direction(form.rows());
  for (Index k = 0; const double radius : radii) {
    stream.fill_normal(std::span(direction.data(), direction.size()));
    const Vector own = std::min(radius, 1.0) * (std::max(radius, 1.0) * lengths).cwiseMin(farthest);
    offsets.row(k++) = axes.vectors.lazyProduct(own.cwiseProduct(direction.normalized()));
  }
  return offsets;
}

}  // namespace

Kernel unit_kernel(const Kernel& kernel) {
  switch (kernel.family()) {
    case KernelFamily::matern:
      return Kernel::matern(1, kernel.parameter());
    case KernelFamily::squared_exponential:
      return Kernel::squared_exponential(1);
    case KernelFamily::spherical:
      return Kernel::spherical(1);
    default:
      return Kernel::exponential(1);
  }
}

TargetScales::TargetScales(const FieldTarget& target, double farthest)
    : metrics_(target.metrics()), each_(metrics_.count()) {
  for (Index m = 0; m < metrics_.count(); ++m) {
    each_[m].farthest = m == 0 ? farthest : farthest * metrics_.map(m).norm();
  }
  for (const FieldTarget::Term& term : target.terms()) {
    for (const FieldTarget::Factor& factor : term.factors) add(factor);
  }
  for (OfMetric& own : each_) {
    std::ranges::sort(own.halves);
    const auto close =
        std::ranges::unique(own.halves, [](double a, double b) { return b < 4 * a; });
    own.halves.erase(close.begin(), close.end());
  }
}

void TargetScales::add(const FieldTarget::Factor& factor) {
  const auto& [kernel, metric] = factor;
  OfMetric& own = each_[metric.index];
  const bool is_built_in = kernel.is_thread_safe();
  // A function is read no further than the field reaches.
  const double half = std::min(
      distance_of_loss(kernel, 0.5, is_built_in ? 4 : own.farthest) / metric.stretch, own.farthest);
  own.halves.push_back(half);
  own.shortest = std::min(own.shortest, half / 16);
  own.longest = std::max(own.longest, 30 * std::min(own.farthest, (is_built_in ? 8 : 1e6) * half));
  if (is_built_in) return;
  const double first_loss = distance_of_loss(kernel, 0.05, own.farthest);
  own.shortest = std::clamp(first_loss / 2, 1e-4 * own.shortest, own.shortest);
  if (first_loss < half / 64) own.halves.push_back(std::max(4 * first_loss, 16 * own.shortest));
}

Matrix TargetScales::lags(Index density) const {
  // An ellipsoid for each scale of each metric, and one for where all the metrics are in reach.
  std::vector<Matrix> forms;
  const Index dimensions = metrics_.dimensions();
  Matrix joint = Matrix::Zero(dimensions, dimensions);
  double shortest = HUGE_VAL;
  for (Index m = 0; m < metrics_.count(); ++m) {
    for (const double half : each_[m].halves) {
      const Matrix map = metrics_.map(m) / (close_lags_reach * half);
      forms.emplace_back(map.transpose().lazyProduct(map));
      shortest = std::min(shortest, 1 / map.norm());
    }
    if (!each_[m].halves.empty()) joint += forms.back();
  }
  if (metrics_.count() > 1) forms.push_back(joint);
  const double farthest = each_.front().farthest;
  const Index thinning = ceil_div(std::ssize(forms), 5);
  const Index close = density * 400 / thinning;
  const Index spread = density * 100 / thinning;
  const double octaves = 18 + std::max(std::log2(farthest / shortest), 0.0);
  std::vector<double> radii;
  for (Index k = 1; k <= close; ++k) {
    radii.push_back(std::pow(static_cast<double>(k) / static_cast<double>(close), 2));
  }
  for (Index k = 0; k <= spread; ++k) {
    radii.push_back(std::exp2(octaves * static_cast<double>(k) / static_cast<double>(spread) - 18));
  }
  Stream stream(Seed(0), density);
  const Index each = std::ssize(radii);
  Matrix offsets(each * std::ssize(forms), dimensions);
  for (Index k = 0; const Matrix& form : forms) {
    offsets.middleRows(each * k++, each) = offsets_on_ellipsoids(form, radii, farthest, stream);
  }
  return metrics_.distances(offsets).cwiseMax(1e-130);
}

}  // namespace variates::detail
