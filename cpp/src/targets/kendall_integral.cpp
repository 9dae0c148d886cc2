// Scores with correlation ρ > 0 are √ρ U plus independent noise. Given the U of both rows, the two
// variables are independent, so the mean product of signs is E[A(U, U') B(U, U')], where A is the
// mean sign of the first variable's difference:
//   A(u, u') = Σ P(value | u) (P(below the value | u') - P(above it | u')),
// over the values that it takes. The noise makes A smooth whatever the ties, so the trapezoid rule
// converges geometrically, and a value matters only for the few nodes u within reach of it.
#include "targets/kendall_integral.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "core/lasting.hpp"
#include "core/simd.hpp"
#include "marginals/step_law.hpp"
#include "numerics/gauss_rules.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// In standard deviations, of U and of the noise.
constexpr double normal_reach = 6.3;

// Φ and φ by cubic interpolation, to 1e-10.
class NormalTable {
 public:
  NormalTable() {
    for (int k = 0; k < cells; ++k) {
      const double z = k / density - limit;
      const double next = z + 1 / density;
      cdf_[k] = cubic(normal_cdf(z), normal_cdf(next), normal_pdf(z), normal_pdf(next));
      pdf_[k] =
          cubic(normal_pdf(z), normal_pdf(next), -z * normal_pdf(z), -next * normal_pdf(next));
    }
  }

  [[nodiscard]] double cdf(double z) const { return at(cdf_, z); }
  [[nodiscard]] double pdf(double z) const { return at(pdf_, z); }

 private:
  static constexpr double limit = 8;
  static constexpr double density = 64;
  static constexpr int cells = 1025;
  using Cubic = std::array<double, 4>;

  static Cubic cubic(double start, double end, double start_slope, double end_slope) {
    const double a = start_slope / density;
    const double b = end_slope / density;
    return {start, a, 3 * (end - start) - 2 * a - b, a + b - 2 * (end - start)};
  }

  static double at(const std::array<Cubic, cells>& table, double z) {
    const double position = (std::clamp(z, -limit, limit) + limit) * density;
    const int cell = static_cast<int>(position);
    const double t = position - cell;
    const Cubic& c = table[cell];
    return c[0] + t * (c[1] + t * (c[2] + t * c[3]));
  }

  std::array<Cubic, cells> cdf_{};
  std::array<Cubic, cells> pdf_{};
};

// The nodes for U, as the means that they give a score, in units of the noise.
struct SharedNodes {
  explicit SharedNodes(double rho) : noise(std::sqrt(1 - rho)) {
    const double step = 0.95 * std::sqrt((1 - rho) / (1 + rho));
    half = static_cast<Index>(std::ceil(normal_reach / step));
    spacing = std::sqrt(rho) * step / noise;
    for (Index q = -half; q <= half; ++q) {
      weights.push_back(step * normal_pdf(step * static_cast<double>(q)));
    }
  }

  [[nodiscard]] Index size() const { return 2 * half + 1; }
  [[nodiscard]] double mean(Index q) const { return spacing * static_cast<double>(q - half); }

  /// The first node whose mean is above this one.
  [[nodiscard]] Index first_above(double level) const {
    const double place = std::ceil(level / spacing) + static_cast<double>(half);
    return static_cast<Index>(std::clamp(place, 0.0, static_cast<double>(size())));
  }

  double noise;
  double spacing;
  Index half;
  std::vector<double> weights;
};

// Gives the rows of A in order, each below the diagonal. A is antisymmetric.
class SignRows {
 public:
  SignRows(const Ties& ties, const SharedNodes& nodes) : nodes_(nodes), row_(nodes.size()) {
    constexpr double infinity = std::numeric_limits<double>::infinity();
    double done = -infinity;
    for (std::size_t k = 0; k < ties.atoms.size(); ++k) {
      const double from = ties.atoms[k].from / nodes.noise;
      const double to = ties.atoms[k].to / nodes.noise;
      // To leave out the ties of an atom costs a fifth of its squared mass times its width.
      if (ties.masses[k] * std::min(to - from, 1.0) < 1e-7) continue;
      add_continuous(done, from);
      add_value(from, to, 0);
      done = to;
    }
    add_continuous(done, infinity);
  }

  /// Entries before the returned one are 1.
  Index make(Index q) {
    while (first_ < values_.size() && values_[first_].end <= q) ++first_;
    const Index start = first_ < values_.size() ? std::min(values_[first_].first, q) : q;
    std::fill(&row_[start], &row_[q], 1.0);
    for (std::size_t k = first_; k < values_.size() && values_[k].first <= q; ++k) {
      const Value& value = values_[k];
      const double* const shortfall = &shortfalls_[value.offset];
      const double chance = chances_[value.offset + q - value.first];
      double* const row = &row_[value.first];
      for (Index r = 0; r < q - value.first; ++r) row[r] -= chance * shortfall[r];
    }
    return start;
  }

  /// Makes the row explicit from `start` on.
  const double* row(Index start, Index own_start) {
    std::fill(&row_[start], &row_[own_start], 1.0);
    return row_.data();
  }

 private:
  // An atom or a node of quadrature, and the nodes of U in [first, end) that reach it.
  struct Value {
    Index first;
    Index end;
    Index offset;
  };

  void add_value(double from, double to, double weight) {
    static const NormalTable normal;
    const Value value{nodes_.first_above(from - normal_reach),
                      nodes_.first_above(to + normal_reach), std::ssize(chances_)};
    if (value.first == value.end) return;
    values_.push_back(value);
    chances_.resize(value.offset + value.end - value.first);
    shortfalls_.resize(chances_.size());
    for (Index q = value.first, k = value.offset; q < value.end; ++q, ++k) {
      const double low = normal.cdf(from - nodes_.mean(q));
      const double high = weight > 0 ? low : normal.cdf(to - nodes_.mean(q));
      chances_[k] = weight > 0 ? weight * normal.pdf(from - nodes_.mean(q)) : high - low;
      shortfalls_[k] = 2 - low - high;
    }
  }

  void add_continuous(double from, double to) {
    static const auto& rules =
        lasting(std::array{gauss_legendre(2), gauss_legendre(4), gauss_legendre(8)});
    const double furthest = nodes_.mean(nodes_.size()) + normal_reach;
    from = std::max(from, -furthest);
    to = std::min(to, furthest);
    if (!(to > from)) return;
    const int panels = static_cast<int>(std::ceil((to - from) / 2));
    const double half = (to - from) / panels / 2;
    const GaussRule& rule = rules[(half > 0.015 ? 1 : 0) + (half > 0.2 ? 1 : 0)];
    for (int panel = 0; panel < panels; ++panel) {
      for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
        const double at = from + half * (2 * panel + 1 + rule.nodes[i]);
        add_value(at, at, half * rule.weights[i]);
      }
    }
  }

  const SharedNodes& nodes_;
  std::vector<Value> values_;
  std::size_t first_ = 0;

  // For each value and node: its probability, and 1 less the mean sign of it against another.
  Buffer<double> chances_;
  Buffer<double> shortfalls_;
  Buffer<double> row_;
};

}  // namespace

Ties::Ties(const Law& law)
    : atoms(real_atoms(law)), is_discrete(dynamic_cast<const StepLaw*>(&law) != nullptr) {
  for (const Atom& atom : atoms) {
    masses.push_back(atom.mass());
    untied -= masses.back() * masses.back();
  }
}

Ties Ties::mirrored() const {
  Ties other = *this;
  std::ranges::reverse(other.atoms);
  std::ranges::reverse(other.masses);
  for (Atom& atom : other.atoms) atom = {-atom.to, -atom.from};
  return other;
}

double mean_sign_product(const Ties& a, const Ties& b, double rho, const Workers& workers) {
  const SharedNodes nodes(rho);
  SignRows first(a, nodes);
  SignRows second(b, nodes);
  std::vector<double> before(nodes.size());
  std::exclusive_scan(nodes.weights.begin(), nodes.weights.end(), before.begin(), 0.0);
  double total = 0;
  for (Index q = 1; q < nodes.size(); ++q) {
    if (q % 256 == 0) workers.poll();
    const std::array starts{first.make(q), second.make(q)};
    const Index start = std::min(starts[0], starts[1]);
    const double* const x = first.row(start, starts[0]);
    const double* const y = second.row(start, starts[1]);
    simd::Doubles sums{};
    Index r = start;
    for (; r + simd::width <= q; r += simd::width) {
      sums = simd::fma(simd::load(x + r) * simd::load(y + r), simd::load(&nodes.weights[r]), sums);
    }
    double sum = before[start] + simd::sum(sums);
    for (; r < q; ++r) sum += x[r] * y[r] * nodes.weights[r];
    total += nodes.weights[q] * sum;
  }
  return 2 * total;
}

}  // namespace variates::detail
