// Threads, cancelling, and requests that are too large.

#include <cfenv>
#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

// The largest difference between what `draw` gives on one thread and on four.
template <class Draw>
double effect_of_threads(Draw draw) {
  return (draw(vr::Execution{.threads = 1}) - draw(vr::Execution{.threads = 4}))
      .cwiseAbs()
      .maxCoeff();
}

void threads(Report& report) {
  const vr::Marginal exponential([](double p) { return -std::log1p(-p); });
  const auto matched = [&](const vr::Execution& execution) {
    const vr::Matrix corr = 0.7 * vr::Matrix::Identity(8, 8) + vr::Matrix::Constant(8, 8, 0.3);
    return vr::match({exponential}, corr, 50'000, {.seed = 1, .execution = execution}).sample;
  };
  report.near("effect of threads on a matched sample", effect_of_threads(matched), 0, 0);

  const vr::RandomField model(exponential, vr::Kernel::matern(9, 0.7),
                              {{.count = 500}, {.count = 300}});
  const auto field = [&](const vr::Execution& execution) {
    return model.sample(1, {.seed = 2, .execution = execution});
  };
  report.near("on a field", effect_of_threads(field), 0, 0);

  // The threads round as their caller does.
  const auto paths = [](const vr::Execution& execution) {
    return vr::Sde([](double, double y) { return -std::sin(y); }, 1.0)
        .simulate(0.0, {0, 1}, {.paths = 100'000, .seed = 3, .execution = execution}, {.dt = 0.1})
        .y;
  };
  std::fesetround(FE_UPWARD);
  const double effect = effect_of_threads(paths);
  std::fesetround(FE_TONEAREST);
  report.near("on paths, when rounding upwards", effect, 0, 0);
}

void limits(Report& report) {
  const vr::Gaussian pair(vr::Matrix::Identity(2, 2));
  const auto exact = vr::NormalMethod::exact;

  // Rows are counted in 64 bits.
  const std::int64_t far = std::int64_t{1} << 40;
  const vr::RowMatrix rows = pair.sample(10'000, exact, {.seed = 4, .first = far});
  const vr::RowMatrix first = pair.sample(10'000, exact, {.seed = 4});
  report.near("covariance of rows 2^40 apart", rows.cwiseProduct(first).mean(), 0, 0.035);

  report.refuses<vr::OutOfMemoryError>(
      "a sample of 16 TiB", [&] { return pair.sample(far); }, "16384.0 GiB");
  report.refuses<std::runtime_error>(
      "a cancelled call",
      [&] {
        const auto cancel = [] { throw std::runtime_error("cancelled"); };
        // The other threads might finish a short call before this one has polled.
        return vr::Sde(0.0, 1.0).moments(
            0.0, {0, 1}, {.paths = 10'000'000, .execution = {.threads = 4, .poll = cancel}},
            {.dt = 0.001});
      },
      "cancelled");
}

int main() { return Report::run(threads) + Report::run(limits); }
