#include "estimates/copula_fits/pair_likelihood.hpp"

#include <cmath>
#include <numbers>

#include "core/simd.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// A cell that is less likely than this, relative to independence, is lost in rounding.
constexpr double least_cell_ratio = 1e-10;

double box_mass(const Matrix& grid, Index i, Index j) {
  return grid(i + 1, j + 1) - grid(i + 1, j) - grid(i, j + 1) + grid(i, j);
}

// Three places in ascending order, of which the middle one is the highest. At a bound it is that
// end.
std::array<Summit, 3> bracket_summit(FunctionRef<double(double)> f, const SummitSearch& search) {
  const auto beside = [&](const Summit& from, double step) {
    const double at = std::clamp(from.at + step, search.low, search.high);
    return at == from.at ? from : Summit{at, f(at)};
  };
  const double start = std::clamp(search.start, search.low, search.high);
  Summit middle{start, f(start)};
  double step = search.step;
  Summit ahead = beside(middle, step);
  Summit behind = middle;
  if (!(ahead.value > middle.value)) {
    behind = ahead;
    step = -step;
    ahead = beside(middle, step);
  }
  while (ahead.value > middle.value) {
    behind = middle;
    middle = ahead;
    step *= 2;
    ahead = beside(middle, step);
  }
  return step > 0 ? std::array{behind, middle, ahead} : std::array{ahead, middle, behind};
}

}  // namespace

Vector PairLikelihood::terms(double parameter) const {
  const PairCells& cells = *cells_;
  Vector terms(cells.counts.size());
  const std::span<double> all(terms.data(), terms.size());
  densities_(parameter, all.first(all.size() - cells.boxes.size()));
  const std::span<double> ratios = all.subspan(cells.points[0].size());
  for (std::size_t k = 0; const PairCells::Strip& strip : cells.strips) {
    ratios[k++] /= cells.masses.at(1 - strip.axis)[strip.interval];
  }
  const std::span<double> of_boxes = all.last(cells.boxes.size());
  if (cells.is_driven) {
    fill_driven_boxes(parameter, of_boxes);
  } else if (!cells.boxes.empty()) {
    const Matrix grid = family_->grid(cells.edges[0], cells.edges[1], parameter);
    for (std::size_t k = 0; const auto [i, j] : cells.boxes) {
      of_boxes[k++] = box_mass(grid, i, j) / (cells.masses[0][i] * cells.masses[1][j]);
    }
  }
  simd::transform(ratios, ratios.data(), [](simd::Doubles ratio) {
    return simd::log(simd::max(ratio, simd::broadcast(least_cell_ratio)));
  });
  return terms;
}

double PairLikelihood::operator()(double parameter) const {
  const Vector each = terms(parameter);
  double sum = 0;
  for (Index k = 0; k < each.size(); ++k) sum += cells_->counts[k] * each[k];
  return std::isnan(sum) ? -HUGE_VAL : sum;
}

// The observed values of y follow the mixture of their laws given the x of their rows. So y's edges
// lie where that mixture has the observed shares below it, and each box is weighed against it.
void PairLikelihood::fill_driven_boxes(double parameter, std::span<double> ratios) const {
  const PairCells& cells = *cells_;
  Vector weights = Vector::Zero(cells.masses[0].size());
  Vector shares = Vector::Zero(cells.masses[1].size());
  for (Index k = 0; const auto [i, j] : cells.boxes) {
    const double share = cells.counts[k++] / static_cast<double>(cells.rows);
    weights[i] += share / cells.masses[0][i];
    shares[j] += share;
  }
  const auto mixture_below = [&](const Matrix& grid, Index j) {
    double sum = 0;
    for (Index i = 0; i < weights.size(); ++i) sum += weights[i] * (grid(i + 1, j) - grid(i, j));
    return sum;
  };
  const auto score_of = [](double p) { return normal_quantile(std::clamp(p, 1e-12, 1 - 1e-12)); };
  const Vector nodes = Vector::LinSpaced(49, -6, 6);
  const Matrix at_nodes = family_->grid(cells.edges[0], nodes, parameter);
  Vector reached(nodes.size());
  for (Index k = 0; k < nodes.size(); ++k) {
    reached[k] =
        std::max(score_of(mixture_below(at_nodes, k + 1)), k > 0 ? reached[k - 1] + 1e-9 : -8);
  }
  Vector edges(shares.size() - 1);
  double below = 0;
  for (Index j = 0, k = 0; j < edges.size(); ++j) {
    below += shares[j];
    const double wanted = score_of(below);
    while (k + 2 < nodes.size() && reached[k + 1] < wanted) ++k;
    const double part = (wanted - reached[k]) / (reached[k + 1] - reached[k]);
    edges[j] = std::lerp(nodes[k], nodes[k + 1], std::clamp(part, 0.0, 1.0));
  }
  const Matrix grid = family_->grid(cells.edges[0], edges, parameter);
  for (Index j = 0; j < shares.size(); ++j) {
    // A share that the mixture can't reach is kept, so that the miss counts against the copula.
    const double attained = mixture_below(grid, j + 1) - mixture_below(grid, j);
    shares[j] = std::max(attained, shares[j] / 2);
  }
  for (std::size_t k = 0; const auto [i, j] : cells.boxes) {
    ratios[k++] = box_mass(grid, i, j) / (cells.masses[0][i] * shares[j]);
  }
}

Summit find_summit(FunctionRef<double(double)> f, const SummitSearch& search) {
  auto [second, best, third] = bracket_summit(f, search);
  double low = second.at;
  double high = third.at;
  if (third.value > second.value) std::swap(second, third);
  std::array<double, 2> last_steps{high - low, 2 * (high - low)};
  for (int round = 0; round < 60 && high - low > 3 * search.tolerance; ++round) {
    const double slope = (second.value - best.value) / (second.at - best.at);
    const double bend =
        ((third.value - best.value) / (third.at - best.at) - slope) / (third.at - second.at);
    double step = (second.at - best.at - slope / bend) / 2;
    const bool is_trusted = bend < 0 && best.at + step > low && best.at + step < high &&
                            std::abs(step) < last_steps[1] / 2;
    if (is_trusted && round > 0 && std::abs(step) < search.tolerance) break;
    const double room = (high - best.at > best.at - low ? high : low) - best.at;
    if (!is_trusted) step = (2 - std::numbers::phi) * room;
    // One step inside tells whether a bound is the summit.
    if (std::abs(step) < search.tolerance || best.at == search.low || best.at == search.high) {
      step = std::copysign(search.tolerance, room);
    }
    last_steps = {is_trusted ? std::abs(step) : std::abs(room), last_steps[0]};
    const Summit trial{best.at + step, f(best.at + step)};
    if (trial.value > best.value) {
      (step > 0 ? low : high) = best.at;
      third = second;
      second = best;
      best = trial;
    } else {
      (step > 0 ? high : low) = trial.at;
      if (trial.value > third.value) third = trial;
      if (third.value > second.value) std::swap(second, third);
    }
  }
  return best;
}

Summit likeliest_correlation(const PairCells& cells, const PairFamily& family, double start) {
  const PairLikelihood likelihood(cells, family);
  // Two rare events that never meet are likeliest at -1. A prior worth one row keeps a table that
  // tells so little from that end.
  const double prior_weight =
      cells.points[0].size() == 0 && std::min(cells.kinds[0], cells.kinds[1]) < 3 ? 1 : 0;
  const auto prior = [&](double z) { return -prior_weight * std::log(std::cosh(z)); };
  const double error = 1 / std::sqrt(static_cast<double>(cells.rows));
  const Summit found =
      find_summit([&](double z) { return likelihood(std::tanh(z)) + prior(z); },
                  {std::atanh(std::clamp(start, -0.9999999, 0.9999999)), std::max(error, 0.03),
                   -farthest_fisher_z, farthest_fisher_z, 0.005 * error});
  return {std::tanh(found.at), found.value - prior(found.at)};
}

}  // namespace variates::detail
