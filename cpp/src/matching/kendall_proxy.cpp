// Near independence, τ-b is cᵢ cⱼ S, where S is Spearman's correlation and c² is 8 times the
// variance of a column's mid-ranks, as shares of the rows, over its probability of no tie. That is
// 2/3 without ties and 1 for two levels, where the formula is exact. To it is added the bend of the
// Gaussian copula's curve, τ = (2/π) asin(2 sin(π S / 6)), in proportion to 1 - c². Each sample is
// measured exactly, so this model's error only slows the approach.
#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "matching/proxy.hpp"
#include "numerics/roots.hpp"
#include "targets/sample_kendall.hpp"

namespace variates::detail {
namespace {

double pairs_among(Index count) {
  return static_cast<double>(count) * static_cast<double>(count - 1) / 2;
}

struct TiedRuns {
  explicit TiedRuns(const SortedValues& ranks) : runs(ranks.tied_runs()) {
    for (const auto [first, end] : runs) tied_pairs += pairs_among(end - first);
    if (runs.empty() || ranks.is_constant()) return;
    const double untied = pairs_among(ranks.size()) - tied_pairs;
    slope = std::min(4 / (ranks.scale() * ranks.scale() * untied), 1.0);
  }

  std::vector<RankRange> runs;
  double tied_pairs = 0;
  double slope = 2.0 / 3;  // c²
};

// The pairs of rows that tie in both columns, when those are sorted alike or in opposite orders.
double tied_in_both(const TiedRuns& a, const TiedRuns& b, Index rows, bool opposed) {
  double pairs = 0;
  for (std::size_t i = 0, j = 0; i < a.runs.size() && j < b.runs.size();) {
    const RankRange own = a.runs[i];
    RankRange other = b.runs[opposed ? b.runs.size() - 1 - j : j];
    if (opposed) other = {rows - other.end, rows - other.first};
    const Index shared = std::min(own.end, other.end) - std::max(own.first, other.first);
    if (shared > 1) pairs += pairs_among(shared);
    ++(own.end < other.end ? i : j);
  }
  return pairs;
}

class KendallProxy final : public Proxy {
 public:
  KendallProxy(const SortedColumns& ranks, const Workers& workers)
      : ranks_(ranks), workers_(workers), ties_(ranks.distinct().begin(), ranks.distinct().end()) {}

  [[nodiscard]] Matrix measure(const ConstSampleRef& sample,
                               const Matrix& /*proxy*/) const override {
    return sample_kendall(sample, workers_);
  }

  [[nodiscard]] Matrix aim(const Matrix& wanted, const Matrix& measured,
                           const Matrix& proxy) const override {
    Matrix result = wanted;
    for (Index j = 0; j < wanted.cols(); ++j) {
      workers_.poll();
      for (Index i = 0; i < j; ++i) {
        if (!(std::abs(wanted(i, j)) < 1)) continue;
        const double goal = model(i, j, proxy(i, j)) + wanted(i, j) - measured(i, j);
        result(i, j) = result(j, i) =
            find_root([&](double spearman) { return model(i, j, spearman) - goal; },
                      {.low = -1,
                       .high = 1,
                       .start = std::clamp(proxy(i, j), -1 + 1e-9, 1 - 1e-9),
                       .value_tolerance = 1e-13,
                       .step_tolerance = 1e-13});
      }
    }
    return result;
  }

  // In lockstep, every pair of rows that ties in neither column is concordant.
  [[nodiscard]] CorrelationBounds bounds(Index i, Index j) const override {
    if (ranks_[i].is_constant() || ranks_[j].is_constant()) return {0, 0};
    const TiedRuns& a = ties_of(i);
    const TiedRuns& b = ties_of(j);
    const double all = pairs_among(ranks_.rows());
    const auto in_lockstep = [&](bool opposed) {
      return (all - a.tied_pairs - b.tied_pairs + tied_in_both(a, b, ranks_.rows(), opposed)) /
             std::sqrt((all - a.tied_pairs) * (all - b.tied_pairs));
    };
    return {-in_lockstep(true), in_lockstep(false)};
  }

 private:
  [[nodiscard]] const TiedRuns& ties_of(Index column) const {
    return ties_[ranks_.source_of(column)];
  }

  [[nodiscard]] double model(Index i, Index j, double spearman) const {
    const double a = ties_of(i).slope;
    const double b = ties_of(j).slope;
    const double rho = std::clamp(2 * std::sin(std::numbers::pi / 6 * spearman), -1.0, 1.0);
    const double bend = 2 / std::numbers::pi * std::asin(rho) - 2 * spearman / 3;
    return std::sqrt(a * b) * spearman + 3 * std::sqrt((1 - a) * (1 - b)) * bend;
  }

  const SortedColumns& ranks_;
  const Workers& workers_;
  std::vector<TiedRuns> ties_;
};

}  // namespace

std::unique_ptr<const Proxy> kendall_proxy(const SortedColumns& ranks, const Workers& workers) {
  return std::make_unique<KendallProxy>(ranks, workers);
}

}  // namespace variates::detail
