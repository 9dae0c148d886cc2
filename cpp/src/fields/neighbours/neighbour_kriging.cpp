#include "fields/neighbours/neighbour_kriging.hpp"

#include "core/indices.hpp"
#include "fields/neighbours/lanes.hpp"
#include "linalg/ridge.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

using LaneValues = Eigen::Array<double, EightLanes::lanes, 1>;

// What conjugate gradients leave of the readings, in the deviations that their neighbours leave
// them. It is the root of the sum of squares, but for each 10,000 readings.
constexpr double most_whitened_residual = 0.03;

// A trial that takes more steps than this calls for a larger ridge. Draws may take five times as
// many.
constexpr Index most_trial_steps = 100;

LaneValues inner_products(Buffer<EightLanes>& a, Buffer<EightLanes>& b) {
  LaneValues sum = LaneValues::Zero();
  for (std::size_t k = 0; k < a.size(); ++k) sum += lanes_of(a[k]) * lanes_of(b[k]);
  return sum;
}

}  // namespace

NeighbourKriging::NeighbourKriging(const NeighbourScores& scores, Index shown,
                                   const ObservedScores& observed, const Workers& workers)
    : scores_(scores), shown_(shown), observed_(observed), ridge_(10 * scores.noise(0)) {
  const Places places = scores.places(observed.places);
  while (!try_ridge(places, workers)) ridge_ = std::max((ridge_ < 1e-6 ? 10 : 30) * ridge_, 1e-8);
}

bool NeighbourKriging::try_ridge(const Places& places, const Workers& workers) {
  const Index n = std::ssize(places.numbers);
  const Vector noises = observed_.noises.array() + ridge_;
  readings_ = factor_of_readings(scores_.covariance(), places, noises, workers);
  noises_ = noises(readings_.order());
  places_.clear();
  for (const Index k : readings_.order()) places_.push_back(places.numbers[k]);
  confined_.emplace(readings_, observed_.scores, workers);
  Vector example(n);
  confined().draw(Seed(0), 0, example, workers);

  // One lane has the readings, and another has noise that is as rough as a free draw's.
  Lanes weights(n, EightLanes{});
  Lanes work;
  Vector normals(n);
  Stream(Seed(0), 0).fill_normal(std::span(normals.data(), n));
  for (Index k = 0; k < n; ++k) weights[k].values[1] = normals[k];
  readings_.colour(weights, workers);
  for (Index k = 0; k < n; ++k) weights[k].values[0] = example[readings_.order()[k]];
  const bool is_last = ridge_ > 0.03;
  if (solve(weights, work, most_trial_steps, workers) == most_trial_steps && !is_last) return false;

  Lanes means(shown_);
  scores_.multiply({places_, weights}, {{}, means}, work, workers);
  const auto size_of = [](const EightLanes& entry) { return std::abs(entry.values[0]); };
  const double peak = size_of(std::ranges::max(means, {}, size_of));
  misses_.swing = peak > example.cwiseAbs().maxCoeff() + 1 ? peak : 0;
  if (misses_.swing > KrigingMisses::widest_swing && !is_last) {
    misses_.is_smoothing = true;
    return false;
  }
  const Index worst = std::ranges::max_element(weights, {}, size_of) - weights.begin();
  misses_.worst = readings_.order()[worst];
  misses_.misfit = ridge_ * size_of(weights[worst]);
  misses_.law = local_miss(places, example, means, workers);
  return true;
}

// A lane stops when it is done, so its result does not depend on the others.
Index NeighbourKriging::solve(Lanes& vectors, Lanes& work, Index most_steps,
                              const Workers& workers) const {
  const auto n = static_cast<Index>(vectors.size());
  const double enough =
      most_whitened_residual * most_whitened_residual * std::max(static_cast<double>(n) / 1e4, 1.0);
  Lanes residuals(n, EightLanes{});
  std::swap(residuals, vectors);
  Lanes directions(n, EightLanes{});
  Lanes other(n);
  LaneValues before = LaneValues::Ones();
  for (Index step = 0; step < most_steps; ++step) {
    other = residuals;
    readings_.apply_precision(other, workers);
    const LaneValues left = inner_products(residuals, other);
    const auto is_open = (left > enough).eval();
    if (!is_open.any()) return step;
    const LaneValues kept = is_open.select(left / before, 0);
    for (Index k = 0; k < n; ++k) {
      lanes_of(directions[k]) = lanes_of(other[k]) + kept * lanes_of(directions[k]);
    }
    scores_.multiply({places_, directions}, {places_, other}, work, workers);
    for (Index k = 0; k < n; ++k) add_scaled(other[k], noises_[k], directions[k]);
    const LaneValues lengths = is_open.select(left / inner_products(directions, other), 0);
    for (Index k = 0; k < n; ++k) {
      lanes_of(vectors[k]) += lengths * lanes_of(directions[k]);
      lanes_of(residuals[k]) -= lengths * lanes_of(other[k]);
    }
    before = left;
  }
  return most_steps;
}

// Exact kriging from all readings is out of reach. That from the nearest stands for it, but for
// twice its change since a quarter as many, and a fifth of its own deviation. Half of the sites are
// nearest to readings, and half are anywhere.
double NeighbourKriging::local_miss(const Places& places, const Vector& example, const Lanes& means,
                                    const Workers& workers) const {
  constexpr Index probes = 32;
  const Covariance& covariance = scores_.covariance();
  const Index p = covariance.channels();
  const Index n = example.size();
  const Index count = std::min<Index>(400, n);
  Vector misses(probes);
  workers.worth(2e8).run(probes, [&](Index probe, int /*worker*/) {
    const Index site = probe % 2 == 0
                           ? shown_ / p * probe / probes
                           : scores_.sites().nearest(places.positions.row(n * probe / probes));
    const Places own = scores_.places({site * p + probe / 2 % p});
    const Vector shared = covariance.between(places, own, Workers());
    std::vector<Index> near = first_indices(n);
    std::ranges::partial_sort(near, near.begin() + count, {},
                              [&](Index k) { return std::pair(-std::abs(shared[k]), k); });
    near.resize(count);
    Places local{{}, places.positions(near, Eigen::indexing::all)};
    for (const Index k : near) local.numbers.push_back(places.numbers[k]);
    Matrix among = covariance.between(local, local, Workers());
    among.diagonal() += observed_.noises(near);
    const Matrix whitening =
        lower_inverse(ridged_cholesky(among, {ridge_, 4, 1e-11}, Workers()).lower, Workers());
    const Vector loadings = whitening.lazyProduct(shared(near).eval());
    const Vector terms = loadings.cwiseProduct(whitening.lazyProduct(example(near).eval()));
    const double deviation = std::sqrt(std::max(1 - loadings.squaredNorm(), 0.0));
    misses[probe] = std::abs(means[own.numbers[0]].values[0] - terms.sum()) -
                    2 * std::abs(terms.tail(count - count / 4).sum()) - deviation / 5;
  });
  return std::max(misses.maxCoeff(), 0.0);
}

void NeighbourKriging::draw(const Seed& seed, Index first, Eigen::Ref<Matrix> out,
                            const Workers& workers) const {
  const Index n = readings_.size();
  const Seed own = seed.derive(std::uint64_t{1} << 63);
  Lanes work;
  Lanes weights(n, EightLanes{});
  {
    Matrix free(scores_.size(), out.cols());
    scores_.draw(seed, first, free, work, workers);
    out = free.topRows(shown_);
    Matrix observed(n, out.cols());
    confined().draw(own, first, observed, workers);
    Vector errors(n);
    for (Index lane = 0; lane < out.cols(); ++lane) {
      Stream(own.derive(1), first + lane).fill_normal(std::span(errors.data(), n));
      for (Index k = 0; k < n; ++k) {
        weights[k].values[lane] = observed(readings_.order()[k], lane) - free(places_[k], lane) -
                                  std::sqrt(noises_[k]) * errors[k];
      }
    }
  }
  if (solve(weights, work, 5 * most_trial_steps, workers) == 5 * most_trial_steps) {
    refuse<std::runtime_error>(
        "The kriging weights of so many observations were not found. Give the kernel a nugget, or "
        "use one that is less smooth.");
  }
  Lanes shifts(shown_);
  scores_.multiply({places_, weights}, {{}, shifts}, work, workers);
  for (Index place = 0; place < shown_; ++place) {
    for (Index lane = 0; lane < out.cols(); ++lane) out(place, lane) += shifts[place].values[lane];
  }
}

ScoreSource::Drawer NeighbourKriging::drawer(const Seed& seed, const Workers& workers) const {
  return [this, seed, &workers](DrawsRef scores, Index first) {
    in_lanes(scores.cols(), workers, [&](Index from, Index count, int worker) {
      draw(seed, first + from, scores.middleCols(from, count), workers.inside(worker));
    });
  };
}

}  // namespace variates::detail
