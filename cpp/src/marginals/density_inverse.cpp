#include "marginals/density_inverse.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "numerics/roots.hpp"

namespace variates::detail {
namespace {

constexpr double panel_tolerance = 1e-13;
constexpr double vanishing_mass = 1e-30;
constexpr std::size_t most_panels = 20'000;

double chebyshev_sum(std::span<const double> coefficients, double t) {
  double next = 0;
  double after = 0;
  for (std::size_t k = coefficients.size() - 1; k > 0; --k) {
    after = std::exchange(next, 2 * t * next - after + coefficients[k]);
  }
  return t * next - after + coefficients[0];
}

// A value that is not finite counts as 0, and makes the panel's whole mass an error. Returns the
// error that the rounding of the nodes alone would cause.
double integrate_panel(DensityPanel& panel, NodeValues density) {
  bool has_gap = false;
  for (double& value : density) {
    has_gap = has_gap || !std::isfinite(value);
    if (!std::isfinite(value)) value = 0;
  }
  const NodeValues series = chebyshev_series(density);
  const auto term = [&](int k) { return k < fit_nodes ? series[k] * (k == 0 ? 2 : 1) : 0; };
  const double half = (panel.to - panel.from) / 2;
  panel.integral[0] = 0;
  for (int k = 1; k <= fit_nodes; ++k) {
    panel.integral[k] = half * (term(k - 1) - term(k + 1)) / (2 * k);
    panel.integral[0] += k % 2 == 1 ? panel.integral[k] : -panel.integral[k];
  }
  panel.mass = std::max(chebyshev_sum(panel.integral, 1), 0.0);
  const auto [least, most] = std::ranges::minmax(density);
  const double unresolved = std::abs(series[fit_nodes - 1]) + std::abs(series[fit_nodes - 2]);
  panel.error = half * (has_gap ? 2 * most : unresolved);
  return 4e-16 * std::max(std::abs(panel.from), std::abs(panel.to)) * (most - least);
}

bool is_at_last_digits(const DensityPanel& panel) {
  return panel.to - panel.from <=
         std::max(1e-9 * std::abs(panel.end < 0 ? panel.from : panel.to), 1e-280);
}

// Near enough to the end of a support, a density goes as a power of the distance, finite or not.
void close_end(DensityPanel& panel, const NodeValues& nodes, const NodeValues& density) {
  const int far = panel.end < 0 ? fit_nodes - 1 : 0;
  const double end = panel.end < 0 ? panel.from : panel.to;
  const auto power_at = [&](int i) {
    return 1 +
           std::log(density[i] / density[far]) / std::log((nodes[i] - end) / (nodes[far] - end));
  };
  const double power = power_at(fit_nodes / 2);
  if (!(power > 0 && std::isfinite(power))) return;
  panel.power = power;
  panel.mass = density[far] * (panel.to - panel.from) / power;
  const double drift = std::abs(power_at(panel.end < 0 ? 3 : fit_nodes - 4) / power - 1);
  panel.error = is_at_last_digits(panel) ? 0 : panel.mass * std::min(1.0, drift);
}

class PanelBuilder {
 public:
  PanelBuilder(DensityBatch density, double lowest, double highest)
      : density_(density), is_endless_{std::isinf(lowest), std::isinf(highest)} {
    if (!is_endless_[0] && !is_endless_[1]) {
      const double middle = lowest + (highest - lowest) / 2;
      panels_ = {{lowest, middle, -1}, {middle, highest, 1}};
      return;
    }
    if (!is_endless_[0]) centre_ = lowest;
    if (!is_endless_[1]) centre_ = highest;
    const double unit = std::max(1.0, 1e-6 * std::abs(centre_));
    if (is_endless_[0]) panels_.push_back({centre_ - unit, centre_, is_endless_[1] ? 0 : 1});
    if (is_endless_[1]) panels_.push_back({centre_, centre_ + unit, is_endless_[0] ? 0 : -1});
    for (const int side : {0, 1}) extend(side, 4);
  }

  /// Nothing, if the function is plainly no density or too rough.
  std::vector<DensityPanel> build(const Workers& workers) {
    for (int round = 0; std::ranges::any_of(panels_, &DensityPanel::is_open); ++round) {
      workers.poll();
      refine();
      double settled = 0;
      for (const DensityPanel& panel : panels_) settled += panel.is_open ? 0 : panel.mass;
      if (settled > 1.001 || panels_.size() > most_panels) return {};
      for (const int side : {0, 1}) {
        if (goes_on(side)) extend(side, 2 << std::min(round, 4));
      }
    }
    return std::move(panels_);
  }

 private:
  void extend(int side, int count) {
    for (int k = 0; k < count && is_endless_[side]; ++k) {
      const double edge = side == 0 ? panels_.front().from : panels_.back().to;
      const double next = centre_ + 2 * (edge - centre_);
      panels_.insert(side == 0 ? panels_.begin() : panels_.end(),
                     {std::min(edge, next), std::max(edge, next)});
    }
  }

  // Whether a tail still adds to the variance, or the bulk of the mass has yet to be found.
  [[nodiscard]] bool goes_on(int side) const {
    const DensityPanel& outer = side == 0 ? panels_.front() : panels_.back();
    const double distance = std::abs((side == 0 ? outer.from : outer.to) - centre_);
    if (distance > 1e100) return false;
    if (found_ < 1 - 1e-7 && !is_busy_ && distance < 1e18) return true;
    return outer.mass > 1e-60 && outer.mass * distance * distance > vanishing_mass;
  }

  void refine() {
    std::vector<double> points;
    for (const DensityPanel& panel : panels_) {
      if (!panel.is_open) continue;
      const NodeValues nodes = nodes_between(panel.from, panel.to);
      points.insert(points.end(), nodes.begin(), nodes.end());
    }
    std::vector<double> values(points.size());
    density_(points, values);

    std::vector<double> rounding(panels_.size());
    auto next = values.begin();
    found_ = 0;
    for (std::size_t k = 0; k < panels_.size(); ++k) {
      DensityPanel& panel = panels_[k];
      if (panel.is_open) {
        NodeValues density;
        std::copy_n(std::exchange(next, next + fit_nodes), fit_nodes, density.begin());
        rounding[k] = integrate_panel(panel, density);
        if (is_at_limit(panel)) close_end(panel, nodes_between(panel.from, panel.to), density);
      }
      found_ += panel.mass;
    }

    std::vector<double> above(panels_.size() + 1);
    for (std::size_t k = panels_.size(); k > 0; --k) above[k - 1] = above[k] + panels_[k - 1].mass;
    std::vector<DensityPanel> refined;
    double below = 0;
    is_busy_ = false;
    for (std::size_t k = 0; k < panels_.size(); below += panels_[k++].mass) {
      DensityPanel& panel = panels_[k];
      if (panel.is_open && !is_good(panel, std::min(below, above[k + 1]), rounding[k])) {
        is_busy_ = is_busy_ || panel.error > 1e-8;
        cut(panel, refined);
      } else {
        panel.is_open = false;
        refined.push_back(panel);
      }
    }
    panels_ = std::move(refined);
  }

  [[nodiscard]] static bool is_at_limit(const DensityPanel& panel) {
    return panel.end != 0 && (is_at_last_digits(panel) || panel.late_cuts >= 5);
  }

  [[nodiscard]] bool is_good(const DensityPanel& panel, double beyond, double rounding) const {
    if (panel.end != 0) {
      return (is_at_limit(panel) && panel.error <= 1e-15) || is_at_last_digits(panel) ||
             (found_ > 0.5 && panel.mass + panel.error < vanishing_mass);
    }
    const double allowed = std::clamp(1e-9 * beyond, vanishing_mass, panel_tolerance);
    return panel.error <= allowed + rounding || panel.late_cuts >= 5 || is_noise(panel, 2);
  }

  // Cutting helps a smooth function, and closes in on a kink, but leaves noise as it is.
  [[nodiscard]] static bool is_noise(const DensityPanel& panel, int cuts) {
    const double roughness = panel.error / panel.mass;
    return panel.futile_cuts + 1 >= cuts && roughness < 1e-6 &&
           roughness > panel.parent_roughness / 2.5;
  }

  static void cut(const DensityPanel& panel, std::vector<DensityPanel>& parts) {
    const double length = panel.to - panel.from;
    const bool is_late = panel.error <= panel_tolerance;
    std::vector<double> edges{panel.from, panel.to};
    if (panel.end != 0) {
      for (const double share : {0x1p-2, 0x1p-4, 0x1p-6, 0x1p-8}) {
        edges.push_back(panel.end < 0 ? panel.from + share * length : panel.to - share * length);
      }
    } else {
      const int count = is_late ? 2 : 4;
      for (int k = 1; k < count; ++k) edges.push_back(panel.from + length * k / count);
    }
    std::ranges::sort(edges);
    for (std::size_t k = 1; k < edges.size(); ++k) {
      DensityPanel part{edges[k - 1], edges[k]};
      if (k == (panel.end < 0 ? 1 : edges.size() - 1)) part.end = panel.end;
      if (part.end != 0) {
        part.late_cuts = panel.late_cuts + 1;
      } else if (panel.end == 0) {
        part.late_cuts = panel.late_cuts + (is_late ? 1 : 0);
        part.futile_cuts = is_noise(panel, 1) ? panel.futile_cuts + 1 : 0;
        part.parent_roughness = panel.error / panel.mass;
      }
      parts.push_back(part);
    }
  }

  DensityBatch density_;
  std::array<bool, 2> is_endless_;
  double centre_ = 0;
  std::vector<DensityPanel> panels_;
  double found_ = 0;
  bool is_busy_ = true;
};

// The point with this share of the panel's mass between it and the lower end, or the upper.
double point_in(const DensityPanel& panel, double share, bool upper) {
  const double length = panel.to - panel.from;
  if (panel.power > 0) {
    const bool from_end = upper == (panel.end > 0);
    const double distance = length * std::pow(from_end ? share : 1 - share, 1 / panel.power);
    return panel.end < 0 ? panel.from + distance : panel.to - distance;
  }
  const double goal = upper ? 1 - share : share;
  const double t =
      find_root([&](double x) { return chebyshev_sum(panel.integral, x) / panel.mass - goal; },
                {.low = -1,
                 .high = 1,
                 .start = 2 * goal - 1,
                 .value_tolerance = 1e-16,
                 .step_tolerance = 1e-15});
  return panel.from + length * (t + 1) / 2;
}

}  // namespace

DensityInverse::DensityInverse(DensityBatch density, double lowest, double highest,
                               const Workers& workers)
    : panels_(PanelBuilder(density, lowest, highest).build(workers)) {
  if (panels_.empty()) return;
  for (const bool upper : {false, true}) {
    const DensityPanel& outer = upper ? panels_.back() : panels_.front();
    masses_[upper] = {0};
    errors_[upper] = {outer.end == 0 ? outer.mass : 0};
    for (std::size_t k = 0; k < panels_.size(); ++k) {
      const DensityPanel& panel = panels_[upper ? panels_.size() - 1 - k : k];
      masses_[upper].push_back(masses_[upper].back() + panel.mass);
      errors_[upper].push_back(errors_[upper].back() + panel.error);
    }
  }
  error_ = std::max(std::abs(masses_[0].back() - 1),
                    std::ranges::max(panels_, {}, &DensityPanel::error).error);
}

double DensityInverse::quantile(double probability, bool upper) const {
  if (probability > 0.5) return quantile(1 - probability, !upper);
  const std::vector<double>& masses = masses_[upper];
  if (!(error_ < 0.5 && probability > 0)) return std::numeric_limits<double>::quiet_NaN();
  const double mass = probability * masses.back();
  const Index k = std::ranges::lower_bound(masses, mass) - masses.begin() - 1;
  if (errors_[upper][k + 1] > 1e-3 * mass) return std::numeric_limits<double>::quiet_NaN();
  const DensityPanel& panel = panels_[upper ? std::ssize(panels_) - 1 - k : k];
  return point_in(panel, std::min((mass - masses[k]) / panel.mass, 1.0), upper);
}

}  // namespace variates::detail
