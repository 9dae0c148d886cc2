#include "fields/repair/valid_kernels.hpp"

#include <cmath>

#include "core/simd.hpp"
#include "fields/field_law.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

// A wave's bell is so many halves wide.
constexpr double wave_bell = 8;

// Only so many metrics are sharpened against each other.
constexpr Index most_sharpened_metrics = 4;

bool is_in_one_metric(const FieldTarget::Term& term) {
  return std::ranges::all_of(term.factors, [&](const FieldTarget::Factor& factor) {
    return factor.metric.index == term.factors.front().metric.index;
  });
}

Matrix form_of_metric(const Metrics& metrics, Index k) {
  return metrics.map(k).transpose().lazyProduct(metrics.map(k));
}

// The largest share for which `own` - share `other` is positive semidefinite, or 0 if unclear.
double largest_removable_share(const Matrix& own, const Matrix& other) {
  const Spectrum axes = spectrum(own, Workers());
  if (!(axes.values[0] > 1e-12 * axes.values.maxCoeff())) return 0;
  const Matrix root = axes.vectors * axes.values.cwiseSqrt().cwiseInverse().asDiagonal();
  const Matrix half = other.lazyProduct(root);
  return 1 / spectral_norm(root.transpose().lazyProduct(half), Workers());
}

// The mixture of each pair of channels, as curves of some norms and products of kernels.
struct TabulatedMixture {
  std::vector<std::pair<ValidKernels::Norm, std::vector<Curve>>> curves;
  std::vector<std::pair<FieldTarget::Term, Vector>> products;

  void at(ChannelPair pair, const Distances& distances, std::span<double> out) const {
    Eigen::Map<Vector> sum(out.data(), distances.rows());
    Vector values(distances.rows());
    sum.setZero();
    for (const auto& [norm, each] : curves) {
      values = norm.of(distances);
      each[pair.number()](std::span(values.data(), values.size()));
      sum += values;
    }
    for (const auto& [term, weights] : products) {
      term.at(distances, std::span(values.data(), values.size()));
      sum += weights[pair.number()] * values;
    }
  }
};

}  // namespace

Vector ValidKernels::Norm::of(const Distances& distances) const {
  if (share == 0) return distances.col(own);
  return (distances.col(own).cwiseAbs2() - share * distances.col(other).cwiseAbs2())
      .cwiseMax(0)
      .cwiseSqrt();
}

ValidKernels::ValidKernels(const FieldTarget& target, TargetScales scales, Index most)
    : scales_(std::move(scales)),
      families_{Kernel::exponential(1), Kernel::squared_exponential(1)} {
  const bool has_spheres = scales_.metrics().dimensions() <= 3;
  if (has_spheres) families_.push_back(Kernel::spherical(1));
  // A function may have a sharper cusp than the exponential's.
  if (!target.is_thread_safe()) families_.push_back(Kernel::matern(1, 0.15));
  for (FieldTarget::Term term : target.terms()) {
    bool is_valid = target.is_thread_safe();
    for (auto& [kernel, metric] : term.factors) {
      kernel = unit_kernel(kernel);
      is_valid = is_valid && (has_spheres || kernel.family() != KernelFamily::spherical);
    }
    if (is_valid) own_terms_.push_back(std::move(term));
  }
  add_norms();
  for (int coarseness = 0; coarseness == 0 || (size() > most && coarseness < 8); ++coarseness) {
    profiles_ = {Profile{0, {}}};  // the constant
    products_.clear();
    const double octaves = std::exp2(std::max(coarseness - 2, -1));
    for (Index k = 0; k < std::ssize(norms_); ++k) {
      add_profiles(k, octaves, coarseness == 0 && has_spheres && norms_[k].share == 0);
    }
    add_own_terms(octaves);
  }
}

void ValidKernels::add_norms() {
  const Metrics& metrics = scales_.metrics();
  for (Index m = 0; m < metrics.count(); ++m) norms_.push_back({m});
  const Index count = std::min(metrics.count(), most_sharpened_metrics);
  for (Index m = 0; m < count; ++m) {
    for (Index n = 0; n < count; ++n) {
      if (m == n) continue;
      const double share =
          largest_removable_share(form_of_metric(metrics, m), form_of_metric(metrics, n));
      if (share > 0) norms_.push_back({m, n, 0.9 * share});
    }
  }
}

void ValidKernels::add_profiles(Index norm, double octaves, bool has_waves) {
  const TargetScales::OfMetric& own = scales_.of(norms_[norm].own);
  const double span = std::min(std::log2(own.longest / own.shortest), 40.0);
  for (Index k = 0; static_cast<double>(k) * octaves <= span; ++k) {
    const double stretch = std::exp2(-static_cast<double>(k) * octaves) / own.shortest;
    for (const Kernel& family : families_) {
      profiles_.push_back({norm, {{}, {{family, {0, stretch}}}}});
    }
  }
  // Waves up to these frequencies are several lags long.
  const int waves = !has_waves ? 0 : norms_.size() == 1 && own.halves.size() == 1 ? 70 : 30;
  for (const double half : own.halves) {
    const double stretch = 1 / (wave_bell * half);
    for (int k = 1; k <= waves; ++k) {
      profiles_.push_back({norm, {{}, {{families_[1], {0, stretch}}}}, k * stretch});
    }
  }
}

// The target's own products have its cusps and kinks. Each is taken at lengths around its own.
void ValidKernels::add_own_terms(double octaves) {
  const auto reach = static_cast<Index>(3 / octaves);
  for (const FieldTarget::Term& term : own_terms_) {
    if (!is_in_one_metric(term)) {
      add_products(term, octaves);
      continue;
    }
    for (Index k = -reach; k <= reach; ++k) {
      Profile& profile = profiles_.emplace_back(Profile{term.factors[0].metric.index, term});
      for (auto& [kernel, metric] : profile.envelope.factors) {
        metric = {0, metric.stretch * std::exp2(static_cast<double>(k) * octaves)};
      }
    }
  }
}

// The factors in the first one's metric are stretched apart from the others.
void ValidKernels::add_products(const FieldTarget::Term& term, double octaves) {
  const auto reach = static_cast<Index>(2 / octaves);
  for (Index first = -reach; first <= reach; ++first) {
    for (Index rest = -reach; rest <= reach; ++rest) {
      for (auto& [kernel, metric] : products_.emplace_back(term).factors) {
        const Index steps = metric.index == term.factors[0].metric.index ? first : rest;
        metric.stretch *= std::exp2(static_cast<double>(steps) * octaves);
      }
    }
  }
}

Vector ValidKernels::profile_at(const Profile& profile, const Vector& r) const {
  Vector values(r.size());
  profile.envelope.at(r, std::span(values.data(), values.size()));
  const Index dimensions = scales_.metrics().dimensions();
  for (Index k = 0; k < r.size() && profile.frequency > 0; ++k) {
    const double x = profile.frequency * r[k];
    if (x == 0 || values[k] < 1e-18) continue;
    values[k] *= dimensions == 1 ? std::cos(x) : dimensions == 2 ? ::j0(x) : std::sin(x) / x;
  }
  return values;
}

Matrix ValidKernels::at(const Distances& distances, const Workers& workers) const {
  Matrix all(distances.rows(), size());
  const Index count = std::ssize(profiles_);
  workers.worth(20 * static_cast<double>(all.size())).run(size(), [&](Index k, int /*worker*/) {
    if (k < count) {
      all.col(k) = profile_at(profiles_[k], norms_[profiles_[k].norm].of(distances));
    } else {
      products_[k - count].at(distances, std::span(&all(0, k), all.rows()));
    }
  });
  return all;
}

// Polynomials start at 0, unless a cusp is too sharp for that. They end where a spherical does.
std::vector<double> ValidKernels::edges_of(Index norm, const std::vector<Index>& used) const {
  const TargetScales::OfMetric& own = scales_.of(norms_[norm].own);
  const double nearest = std::min(16 * own.shortest, own.farthest) * 0x1p-40;
  std::vector<double> edges = doubling_edges(nearest, own.farthest);
  bool is_sharp = false;
  for (const Index k : used) {
    is_sharp = is_sharp || profile_at(profiles_[k], Vector::Constant(1, nearest))[0] < 1 - 1e-9;
    for (const auto& [kernel, metric] : profiles_[k].envelope.factors) {
      const double end = 1 / metric.stretch;
      if (kernel.family() == KernelFamily::spherical && end < own.farthest) edges.push_back(end);
    }
  }
  if (!is_sharp) edges.push_back(0);
  std::ranges::sort(edges);
  const auto close =
      std::ranges::unique(edges, [](double a, double b) { return b - a < 1e-9 * b; });
  edges.erase(close.begin(), close.end());
  return edges;
}

Covariance::Function ValidKernels::mixture(const Matrix& weights, const Workers& workers) const {
  const auto is_used = [&](Index k) { return !weights.row(k).isZero(0); };
  const auto all = std::make_shared<TabulatedMixture>();
  for (Index norm = 0; norm < std::ssize(norms_); ++norm) {
    std::vector<Index> used;
    for (Index k = 0; k < std::ssize(profiles_); ++k) {
      if (profiles_[k].norm == norm && is_used(k)) used.push_back(k);
    }
    if (used.empty()) continue;
    const std::vector<double> edges = edges_of(norm, used);
    std::vector<Curve> curves(weights.cols());
    workers.run(weights.cols(), [&](Index pair, int /*worker*/) {
      const auto sum = [&](std::span<double> distances) {
        Eigen::Map<Vector> values(distances.data(), std::ssize(distances));
        const Vector r = values;
        values.setZero();
        for (const Index k : used) values += weights(k, pair) * profile_at(profiles_[k], r);
      };
      curves[pair] = Curve(sum, edges, Curve::Tolerance{1e-12});
    });
    all->curves.emplace_back(norms_[norm], std::move(curves));
  }
  for (Index k = std::ssize(profiles_); const FieldTarget::Term& term : products_) {
    if (is_used(k)) all->products.emplace_back(term, weights.row(k));
    ++k;
  }
  return [all](ChannelPair pair, const Distances& distances, std::span<double> out) {
    all->at(pair, distances, out);
  };
}

}  // namespace variates::detail
