#include "aggregate/twist.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/simd.hpp"
#include "norta/archimedean/law.hpp"
#include "norta/archimedean/vector_scores.hpp"
#include "numerics/elementary.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

constexpr int most_twist_steps = 8;

// Any θ gives a valid likelihood ratio, so the aim is met only to so many standard deviations.
constexpr double aim_tolerance = 0.25;

// A cell's boost is this for each time beyond the second that it goes from the centre to the aim.
constexpr double boost_per_distance = 8;

// The most probability that the boosts add to a row, over all its variables.
constexpr double most_boosted_mass = 0.25;

// Φ(x), to 5e-13 of the nearer tail. That is t P(2t - 1) exp(-x²/2) for t = 4 / (4 + |x|), where P
// interpolates at Chebyshev's points.
simd::Doubles normal_cdf_of_lanes(simd::Doubles x) {
  static constexpr std::array terms{
      0.18882128260388745,     0.15197416049294787,     0.09678435019373936,
      0.04663046449413128,     0.015099143502229828,    0.0018850471284385692,
      -0.0008699207835901489,  -0.00040770344481450623, 3.332382685014876e-05,
      5.776767436696219e-05,   -4.398841255692787e-07,  -8.768495711643076e-06,
      1.1091879059677012e-07,  1.4496646119571071e-06,  -8.031785606969304e-08,
      -2.2488211470772507e-07, 1.4990291674621403e-08,  2.2317989431839024e-08};
  const simd::Doubles size = simd::min(simd::abs(x), simd::broadcast(20.0));
  const simd::Doubles t = 4.0 / (4.0 + size);
  const simd::Doubles tail =
      t * simd::polynomial(terms, 2.0 * t - 1.0) * simd::exp(-0.5 * size * size);
  return x < 0.0 ? tail : 1.0 - tail;
}

// Of the twisted variables' total.
struct TwistCumulants {
  simd::Doubles mean{};
  simd::Doubles variance{};
  simd::Doubles third{};
};

}  // namespace

// The twists of as many neighbouring rows as a register holds.
class TwistDrawer::Lanes {
  using Doubles = simd::Doubles;

 public:
  Lanes(TwistDrawer& owner, Index row) : owner_(owner), twist_(owner.twist_), row_(row) {}

  // Returns the logarithms of the density ratios. Each exact variable gets its value, and each
  // other the probability that its own noise adds more to the total than it does.
  Doubles draw(Doubles aim, Doubles choice) {
    const TwistCumulants plain = set_probabilities();
    const Doubles gap = simd::max(aim - plain.mean, Doubles{});
    // A heavy tail would take the whole twist, so what lies well beyond the aim counts no more.
    cap_ = 1.25 * gap + 2.0 * simd::sqrt(plain.variance);
    solve(gap);
    Doubles logs{};
    for (Index v = 0; v < twist_.size(); ++v) logs += draw_variable(v, choice);
    return logs;
  }

 private:
  [[nodiscard]] double* at(Index slot) const { return &owner_.scratch_[slot * simd::width]; }
  [[nodiscard]] double* probability(Index cell) const { return at(2 * cell); }
  [[nodiscard]] double* twisted(Index cell) const { return at(2 * cell + 1); }
  [[nodiscard]] double* mean(Index v) const { return at(2 * (twist_.first_cell.back() + v)); }
  [[nodiscard]] double* twisted_sum(Index v) const { return mean(v) + simd::width; }
  [[nodiscard]] double weight(Index v) const { return owner_.book_.weights[twist_.variables[v]]; }

  // The most that a variable's part counts for. The twist is measured down from there.
  [[nodiscard]] Doubles top(Index v) const {
    return simd::min(simd::broadcast(weight(v) * twist_.cells[v].values.back()),
                     simd::load(mean(v)) + cap_);
  }

  // What a cell's probability is multiplied by, beside the part of θ.
  [[nodiscard]] Doubles boost(Index cell) const {
    return owner_.has_boosts_ ? 1.0 + boost_share_ * owner_.boosts_[cell] : simd::broadcast(1.0);
  }

  // The probability that a variable's exponential over the frailty is beyond an edge.
  [[nodiscard]] Doubles beyond_given_frailty(Index v, double edge) const {
    const Doubles logarithm = simd::load(&owner_.centres_(row_, v)) + edge;
    const Doubles noise =
        simd::exp(simd::min(simd::max(logarithm, simd::broadcast(-200.0)), simd::broadcast(5.3)));
    return owner_.adds_as_noise_falls(v) ? -simd::expm1(-noise) : simd::exp(-noise);
  }

  TwistCumulants set_probabilities() {
    TwistCumulants sum;
    Doubles boosted{};
    for (Index v = 0; v < twist_.size(); ++v) {
      const ValueCells& cells = twist_.cells[v];
      const Doubles centre = std::copysign(1.0, weight(v)) * simd::load(&owner_.centres_(row_, v));
      const Doubles slope =
          1.0 / simd::max(simd::load(&owner_.deviations_(row_, v)), simd::broadcast(1e-150));
      const double base = cells.values[0];
      Doubles above{};
      Doubles first{};
      Doubles second{};
      for (Index k = cells.size() - 1; k >= 0; --k) {
        Doubles from = simd::broadcast(1.0);
        if (k > 0) {
          from = owner_.frailty_ != nullptr
                     ? beyond_given_frailty(v, cells.edges[k - 1])
                     : normal_cdf_of_lanes((centre - cells.edges[k - 1]) * slope);
        }
        const Doubles mass = simd::max(from - above, Doubles{});
        simd::store(probability(twist_.first_cell[v] + k), mass);
        above += mass;
        if (owner_.has_boosts_) boosted += mass * owner_.boosts_[twist_.first_cell[v] + k];
        const double part = weight(v) * (cells.values[k] - base);
        first += mass * part;
        second += mass * (part * part);
      }
      simd::store(mean(v), weight(v) * base + first);
      sum.mean += weight(v) * base + first;
      sum.variance += simd::max(second - first * first, Doubles{});
    }
    boost_share_ = most_boosted_mass / simd::max(boosted, simd::broadcast(most_boosted_mass));
    return sum;
  }

  // Sets the twisted probabilities for theta_, but for a factor.
  TwistCumulants apply_theta() {
    const bool is_twisted = simd::any(theta_ > 0.0);
    TwistCumulants sum;
    for (Index v = 0; v < twist_.size(); ++v) {
      const ValueCells& cells = twist_.cells[v];
      const Index last = twist_.first_cell[v + 1] - 1;
      const Doubles highest = top(v);
      std::array<Doubles, 4> moments{simd::load(probability(last)) * boost(last)};
      simd::store(twisted(last), moments[0]);
      for (Index k = 0, cell = twist_.first_cell[v]; cell < last; ++k, ++cell) {
        const Doubles part = simd::min(weight(v) * cells.values[k] - highest, Doubles{});
        Doubles mass = simd::load(probability(cell)) * boost(cell);
        if (is_twisted) mass *= simd::exp(exponent(part));
        simd::store(twisted(cell), mass);
        moments[0] += mass;
        moments[1] += mass * part;
        moments[2] += mass * part * part;
        moments[3] += mass * part * part * part;
      }
      simd::store(twisted_sum(v), moments[0]);
      const Doubles inverse = 1.0 / moments[0];
      const Doubles first = moments[1] * inverse;
      const Doubles variance = simd::max(moments[2] * inverse - first * first, Doubles{});
      sum.mean += highest + first;
      sum.variance += variance;
      sum.third += moments[3] * inverse - first * (3.0 * variance + first * first);
    }
    return sum;
  }

  [[nodiscard]] Doubles exponent(Doubles part) const {
    return simd::max(theta_ * part, simd::broadcast(-300.0));
  }

  // Each step takes the mean for an exponential in θ, which is exact for normal and Poisson totals.
  void solve(Doubles gap) {
    TwistCumulants now = apply_theta();
    const Doubles wanted = now.mean + gap;
    Doubles low{};
    // θ acts on the capped steps.
    const Doubles least_step = simd::min(simd::broadcast(twist_.least_step), cap_);
    Doubles high = least_step > 1e-149 ? 30.0 / least_step : Doubles{};
    for (int step = 0; step < most_twist_steps; ++step) {
      const Doubles miss = wanted - now.mean;
      const auto is_open =
          (miss * miss > aim_tolerance * aim_tolerance * now.variance) & (low < 0.9 * high);
      if (!simd::any(is_open)) return;
      low = is_open & (miss > 0.0) ? theta_ : low;
      high = is_open & (miss < 0.0) ? theta_ : high;
      const Doubles linear = miss / now.variance;
      const Doubles bend = simd::max(linear * now.third / now.variance, simd::broadcast(-0.9));
      const Doubles next =
          theta_ + (simd::abs(bend) < 1e-3 ? linear : linear * simd::log(1.0 + bend) / bend);
      const Doubles between = low > 0.0 ? simd::sqrt(low * high) : high / 4.0;
      theta_ = is_open ? ((next > low) & (next < high) ? next : between) : theta_;
      now = apply_theta();
    }
  }

  Doubles draw_variable(Index v, Doubles choice) {
    const ValueCells& cells = twist_.cells[v];
    double* const out = &owner_.values_(row_, v);
    const Doubles whole = simd::load(twisted_sum(v));
    Doubles left = simd::load(out) * (choice > 0.0 ? whole : simd::broadcast(1.0));
    Doubles above{};
    Doubles value = simd::broadcast(cells.values[0]);
    Doubles beyond = simd::broadcast(0.5);
    Doubles factor = simd::broadcast(1.0);
    // From the top down, the last cell that the uniform reaches is its own.
    for (Index k = cells.size() - 1; k >= 0; --k) {
      const Index cell = twist_.first_cell[v] + k;
      const Doubles mass = simd::load(probability(cell));
      const Doubles used = choice > 0.0 ? simd::load(twisted(cell)) : mass;
      const auto is_reached = (left >= 0.0) & (used > 0.0);
      value = is_reached ? simd::broadcast(cells.values[k]) : value;
      if (owner_.has_boosts_) factor = is_reached ? boost(cell) : factor;
      if (!cells.is_exact) beyond = is_reached ? above + mass * (left / used) : beyond;
      left -= used;
      above += mass;
    }
    beyond = simd::min(simd::max(beyond, simd::broadcast(1e-300)), simd::broadcast(1 - 0x1p-53));
    simd::store(out, cells.is_exact ? value : beyond);
    return exponent(simd::min(weight(v) * value - top(v), Doubles{})) -
           simd::log_of_normal(owner_.has_boosts_ ? whole / factor : whole);
  }

  TwistDrawer& owner_;
  const Twist& twist_;
  Index row_;
  Doubles cap_{};
  Doubles theta_{};
  Doubles boost_share_{};
};

Twist::Twist(const Book& book, const TotalShape& shape, std::vector<Index> chosen, double tail,
             const Workers& workers)
    : variables(std::move(chosen)),
      first_cell{0},
      other_weights(book.weights),
      centre(shape.centre) {
  const double reach = twist_reach(book, tail);
  std::vector<double> ranges;
  for (const Index j : variables) {
    workers.poll();
    const ValueCells& own = cells.emplace_back(book, j, reach);
    first_cell.push_back(first_cell.back() + own.size());
    other_weights[j] = 0;
    for (const double value : own.values) {
      rises.push_back(book.weights[j] * (value - shape.medians[j]));
    }
    if (own.size() > 1) ranges.push_back(book.weights[j] * (own.values[1] - own.values[0]));
  }
  if (!ranges.empty()) least_step = std::ranges::min(ranges);
}

// The padding keeps the columns from competing for cache sets.
TwistDrawer::TwistDrawer(const Book& book, const Twist& twist, double aim)
    : book_(book),
      twist_(twist),
      frailty_(archimedean_law(book.copula)),
      boosts_(twist.rises.size(), 0.0),
      centres_(book.rows->block() + 8, twist.size()),
      deviations_(Matrix::Ones(centres_.rows(), twist.size())),
      values_(centres_.rows(), twist.size()),
      scratch_(2 * (twist.first_cell.back() + twist.size()) * simd::width) {
  const double distance = std::abs(aim - twist.centre);
  for (std::size_t cell = 0; distance > 0 && cell < boosts_.size(); ++cell) {
    boosts_[cell] = boost_per_distance * std::clamp(twist.rises[cell] / distance - 2, 0.0, 1e12);
    has_boosts_ = has_boosts_ || boosts_[cell] > 0;
  }
}

bool TwistDrawer::adds_as_noise_falls(Index v) const {
  return (book_.weights[twist_.variables[v]] > 0) != frailty_->is_mirrored(twist_.variables[v]);
}

void TwistDrawer::find_values(Index v, std::span<double> values) const {
  const Index j = twist_.variables[v];
  if (frailty_ != nullptr) {
    const bool is_falling = adds_as_noise_falls(v);
    for (Index i = 0; i < std::ssize(values); i += simd::width) {
      const simd::Doubles beyond = simd::load(&values[i]);
      const simd::Doubles noise = is_falling ? -simd::log1p(-beyond) : -simd::log(beyond);
      simd::store(&values[i], simd::log(noise) - simd::load(&centres_(i, v)));
    }
    scores_at_logs(frailty_->generator(), frailty_->is_mirrored(j), values);
  } else {
    normal_quantiles(values, values.data());
    const double sign = std::copysign(1.0, book_.weights[j]);
    for (Index i = 0; i < std::ssize(values); ++i) {
      values[i] = centres_(i, v) - sign * deviations_(i, v) * values[i];
    }
    book_.copula.law().finish_from_normal(values);
  }
  book_.rows->maps()[j](values);
}

void TwistDrawer::draw(BlockDrawer& drawer, Stream& stream, const Vector& aims,
                       const Vector& choices, Vector& logs, const Workers& workers) {
  const Index rows = aims.size();
  const auto column = [rows](Matrix& matrix, Index v) { return std::span(&matrix(0, v), rows); };
  for (Index v = 0; v < twist_.size(); ++v) {
    drawer.own_law(twist_.variables[v], column(centres_, v), column(deviations_, v));
    stream.fill_uniform(column(values_, v));
  }
  for (Index i = 0; i < rows; i += simd::width) {
    simd::store(&logs[i], Lanes(*this, i).draw(simd::load(&aims[i]), simd::load(&choices[i])));
  }
  workers.poll();
  for (Index v = 0; v < twist_.size(); ++v) {
    if (!twist_.cells[v].is_exact) find_values(v, column(values_, v));
  }
}

}  // namespace variates::detail
