// One sample that itself has a given correlation.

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
}

int main() { return Report::run(matching); }
