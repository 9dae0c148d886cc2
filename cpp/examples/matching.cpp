// One sample that itself has a given correlation.

#include <algorithm>
#include <array>
#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

void matching(Report& report) {
  const vr::Marginal exponential([](double p) { return -std::log1p(-p); });
  const vr::Marginal coin = vr::Marginal::discrete(std::array{0.0, 1.0}, std::array{0.7, 0.3});
  const vr::Matrix corr{{1.0, 0.6}, {0.6, 1.0}};

  const vr::MatchResult matched = vr::match({exponential, coin}, corr, 100'000, {.seed = 1});
  report.near("correlation", correlation(matched.sample, 0, 1), 0.6, 1e-4);
  report.near("share of heads", matched.sample.col(1).mean(), 0.3, 1e-12);

  const vr::Matrix negative{{1.0, -0.3}, {-0.3, 1.0}};
  const vr::ReorderResult reordered = vr::reorder(matched.sample, negative, {.seed = 2});
  report.near("after reordering", correlation(reordered.sample, 0, 1), -0.3, 1e-4);

  report.refuses<vr::InfeasibleError>("a target out of reach", [&] {
    return vr::match({exponential}, vr::Matrix{{1.0, -0.9}, {-0.9, 1.0}}, 1000);
  });
  report.near("best iterate's max_error", std::ranges::min(matched.max_error_history),
              matched.max_error, 1e-12);
  report.refuses<vr::OutOfMemoryError>("a sample too large to make",
                                       [] { vr::check_match_size(2'000'000'000, 100'000); });
  report.refuses<vr::OutOfMemoryError>("data too large to reorder",
                                       [] { vr::check_reorder_size(2'000'000'000, 100'000); });

  // The outer 0.5% of a Pareto law with index 1.5 has three times its lowest value as its mean.
  const vr::Marginal pareto([](double p) { return std::pow(1 - p, -1 / 1.5); });
  report.near("mean of a tail", vr::tail_loss(pareto, 10'000).true_mean,
              3 * std::pow(0.005, -1 / 1.5), 0.5);
  report.near("a heavy tail is suspect", vr::may_lose_tail(pareto, 10'000) ? 1 : 0, 1, 0);
  report.near("a light tail is not", vr::may_lose_tail(exponential, 10'000) ? 1 : 0, 0, 0);
}

int main() { return Report::run(matching); }
