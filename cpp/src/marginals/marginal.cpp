#include "variates/marginals/marginal.hpp"

#include <cmath>
#include <numeric>

#include "core/checks.hpp"
#include "marginals/interpolated_law.hpp"
#include "marginals/quantile_table.hpp"
#include "marginals/step_law.hpp"
#include "marginals/tailed_law.hpp"
#include "numerics/normal.hpp"
#include "numerics/ranking.hpp"
#include "random/blocks.hpp"

namespace variates {
namespace {

using namespace detail;

void check_values(std::string_view name, std::span<const double> values) {
  if (values.empty()) refuse(name, " is empty. Give at least one value.");
  check_rankable(text("The length of ", name), std::ssize(values));
  check_finite(name, values);
}

// Collects ascending values into a law, adding up the weights of equal ones.
class Atoms {
 public:
  void add(double value, double weight) {
    if (weight == 0) return;
    if (values_.empty() || values_.back() != value) {
      values_.push_back(value);
      weights_.push_back(0);
    }
    weights_.back() += weight;
  }

  Marginal finish(Index observations) {
    return Marginal(std::make_shared<StepLaw>(std::move(values_), StepLaw::thresholds_for(weights_),
                                              observations));
  }

 private:
  std::vector<double> values_;
  std::vector<double> weights_;
};

}  // namespace

Marginal Marginal::discrete(std::span<const double> values, std::span<const double> weights) {
  check_values("values", values);
  if (weights.size() != values.size()) {
    refuse("There are ", weights.size(), " weights for ", values.size(),
           " values. Give one weight a value.");
  }
  check_finite("weights", weights);
  const auto [least, most] = std::ranges::minmax(weights);
  check_at_least("The smallest of the weights", least, 0);
  if (most == 0) refuse("All weights are 0. At least one must be positive.");

  std::vector<Row> order(values.size());
  std::iota(order.begin(), order.end(), 0);
  if (!std::ranges::is_sorted(values)) {
    Ranker().rank(values, 0, Workers(), [&](Index first, std::span<const Row> rows) {
      std::ranges::copy(rows, order.begin() + first);
    });
  }
  Atoms atoms;
  const int exponent = std::ilogb(most);
  for (const Row k : order) atoms.add(values[k], std::scalbn(weights[k], -exponent));
  return atoms.finish(0);
}

Marginal Marginal::empirical(std::span<const double> data, const Execution& execution) {
  check_values("data", data);
  Atoms atoms;
  for (const double value : sorted(data, Workers(execution))) atoms.add(value, 1);
  return atoms.finish(std::ssize(data));
}

Marginal Marginal::smoothed(std::span<const double> data, const Execution& execution) {
  if (data.size() < 2) return empirical(data, execution);
  check_values("data", data);
  std::vector<double> ascending = sorted(data, Workers(execution));
  check_range("data", ascending.front(), ascending.back());
  return Marginal(std::make_shared<InterpolatedLaw>(std::move(ascending)));
}

double Marginal::quantile(double probability) const {
  check_between("probability", probability, 0, 1);
  return least_value_at(*law_, normal_quantile(probability));
}

Index Marginal::observations() const { return law_->observations(); }

std::vector<double> Marginal::sorted_observations() const {
  const Law* const observed = &without_tails(*law_);
  if (const auto* const smooth = dynamic_cast<const InterpolatedLaw*>(observed)) {
    return {smooth->sorted().begin(), smooth->sorted().end()};
  }
  std::vector<double> all;
  if (const auto* const steps = dynamic_cast<const StepLaw*>(observed)) {
    check_draws(observations(), 1);
    for (Index k = 0; const double value : steps->values()) {
      const double share = steps->probability(++k, false);
      all.resize(std::llround(share * static_cast<double>(observations())), value);
    }
  }
  return all;
}

void Marginal::sample_into(std::span<double> out, const DrawOptions& options) const {
  const ScoreMap map = law_->score_map();
  fill_by_blocks(out, options, 1 << 13, 4,
                 [&](Stream& stream, std::span<double> part, const Workers&) {
                   stream.fill_normal(part);
                   map(part);
                 });
}

Vector Marginal::sample(Index size, const DrawOptions& options) const {
  Vector out = empty_draws(size);
  sample_into({out.data(), static_cast<std::size_t>(size)}, options);
  return out;
}

Sampler Marginal::sampler() const {
  const auto fill = [map = law_->score_map()](Stream& stream, std::span<double> out) {
    stream.fill_normal(out);
    map(out);
  };
  return Sampler::of_numbers(fill).with_quantiles(
      [law = law_](Index, double score) { return law->at_score(score); });
}

double Marginal::table_error() const { return law_->table_error(); }

bool Marginal::variance_is_out_of_reach() const {
  return law_->variance() == Variance::out_of_reach;
}

}  // namespace variates
