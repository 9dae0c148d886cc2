#include <cmath>
#include <numbers>

#include "estimates/copula_fits/pair_likelihood.hpp"
#include "numerics/elementary.hpp"
#include "numerics/normal.hpp"
#include "numerics/student.hpp"
#include "numerics/student_grid.hpp"

namespace variates::detail {
namespace {

// The probability from `low` to `high` of a symmetric law, from its nearer tail.
double symmetric_mass(double low, double high, FunctionRef<double(double)> cdf) {
  return low + high > 0 ? cdf(-low) - cdf(-high) : cdf(high) - cdf(low);
}

double edge_or_end(const Vector& edges, Index k) {
  return k < 0 ? -HUGE_VAL : (k < edges.size() ? edges[k] : HUGE_VAL);
}

class GaussianPairFamily final : public PairFamily {
 public:
  [[nodiscard]] Matrix grid(const Vector& x, const Vector& y, double rho) const override {
    return student_grid({x, HUGE_VAL}, {y, HUGE_VAL}, rho, HUGE_VAL);
  }

  [[nodiscard]] Densities densities(const PairCells& cells) const override {
    return [&cells](double rho, std::span<double> out) {
      const double rest = (1 - rho) * (1 + rho);
      const double peak = -std::log(rest) / 2;
      const double weight = 0.5 / rest;
      const auto& [x, y] = cells.points;
      for (Index k = 0; k < x.size(); ++k) {
        const double off = y[k] - rho * x[k];
        out[k] = peak + y[k] * y[k] / 2 - weight * off * off;
      }
      for (Index k = x.size(); const auto& [score, axis, interval] : cells.strips) {
        const Vector& edges = cells.edges.at(1 - axis);
        const double low = edge_or_end(edges, interval - 1) - rho * score;
        const double high = edge_or_end(edges, interval) - rho * score;
        out[k++] =
            symmetric_mass(low, high, [&](double z) { return normal_cdf(z / std::sqrt(rest)); });
      }
    };
  }
};

class StudentPairFamily final : public PairFamily {
 public:
  explicit StudentPairFamily(double df) : law_(df), given_(df + 1) {
    for (Index k = 0; k < stretches_.size(); ++k) {
      const double score = std::max(std::abs(static_cast<double>(k - 1)) / nodes_per_unit, 1e-4);
      stretches_[k] = std::log(law_.at_score(score) / score);
    }
  }

  [[nodiscard]] Matrix grid(const Vector& x, const Vector& y, double rho) const override {
    return student_grid({x, law_.df()}, {y, law_.df()}, rho, law_.df());
  }

  [[nodiscard]] Densities densities(const PairCells& cells) const override {
    const double df = law_.df();
    const std::array points{quantiles(cells.points[0]), quantiles(cells.points[1])};
    const std::array edges{quantiles(cells.edges[0]), quantiles(cells.edges[1])};
    Vector of_strips(cells.strips.size());
    for (Index k = 0; const PairCells::Strip& strip : cells.strips) of_strips[k++] = strip.score;
    of_strips = quantiles(of_strips);
    Vector apart = (1 + points[0].array().square() / df) * (1 + points[1].array().square() / df);
    const double peak = -std::log(2 * std::numbers::pi) - 2 * law_.log_pdf(0);
    simd::transform(std::span(apart.data(), apart.size()), apart.data(),
                    [&](simd::Doubles x) { return peak + (df + 1) / 2 * simd::log(x); });
    return [this, &cells, points, edges, of_strips, apart, df](double rho, std::span<double> out) {
      const double rest = (1 - rho) * (1 + rho);
      const double weight = 1 / rest;
      const double inverse = 1 / df;
      const auto& [x, y] = points;
      for (Index k = 0; k < x.size(); ++k) {
        const double off = y[k] - rho * x[k];
        out[k] = 1 + (x[k] * x[k] + weight * off * off) * inverse;
      }
      const double shift = -std::log(rest) / 2;
      simd::transform(out.first(x.size()), out.data(),
                      [&](simd::Doubles form) { return shift - (df + 2) / 2 * simd::log(form); });
      for (Index k = 0; k < x.size(); ++k) out[k] += apart[k];
      for (Index k = 0; k < of_strips.size(); ++k) {
        const double t = of_strips[k];
        const double spread = std::sqrt(rest * (df + t * t) / (df + 1));
        const Vector& ends = edges.at(1 - cells.strips[k].axis);
        const int interval = cells.strips[k].interval;
        out[x.size() + k] = symmetric_mass(edge_or_end(ends, interval - 1) - rho * t,
                                           edge_or_end(ends, interval) - rho * t,
                                           [&](double end) { return given_.cdf(end / spread); });
      }
    };
  }

 private:
  static constexpr double nodes_per_unit = 16;

  // Student::at_score to about 1e-7, by cubics through the logarithm of the quantile over the
  // score.
  [[nodiscard]] Vector quantiles(const Vector& scores) const {
    Vector values(scores.size());
    for (Index k = 0; k < scores.size(); ++k) {
      const double place = std::abs(scores[k]) * nodes_per_unit;
      const Index node = std::min(static_cast<Index>(place), stretches_.size() - 4);
      const double u = place - static_cast<double>(node);
      const double* const near = &stretches_[node];
      values[k] = (near[3] * (u + 1) - near[0] * (u - 2)) * u * (u - 1) * (1.0 / 6) +
                  (near[1] * (u - 1) - near[2] * u) * (u + 1) * (u - 2) / 2;
    }
    simd::transform(std::span(values.data(), values.size()), values.data(), simd::exp);
    return values.cwiseProduct(scores);
  }

  Student law_;
  Student given_;
  Vector stretches_ = Vector(104);
};

}  // namespace

std::unique_ptr<PairFamily> elliptical_pair_family(double df) {
  if (std::isinf(df)) return std::make_unique<GaussianPairFamily>();
  return std::make_unique<StudentPairFamily>(df);
}

}  // namespace variates::detail
