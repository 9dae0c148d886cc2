#include "norta/hamiltonian_steps.hpp"

#include <cmath>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

// Without walls, a state has forgotten its start after a quarter turn.
constexpr double longest_flight = 1.3;

// A stage is made short enough to take about this many bounces.
Index bounce_budget(Index size) { return 8 * size + 1000; }

// Times are held as u = tan(t / 2). An entry at x with the velocity v reaches a wall above it where
//   (wall + x) u² - 2 v u + (wall - x) = 0.
double tangent_to_wall(double x, double v, double wall) {
  const double gap = std::max(wall - x, 0.0);
  const double square = v * v - gap * (wall + x);
  if (std::isinf(wall) || square < 0) return HUGE_VAL;
  if (v > 0) return gap / (v + std::sqrt(square));
  return wall + x < 0 ? (v - std::sqrt(square)) / (wall + x) : HUGE_VAL;
}

// A moving state with its walls, about its mean, and padded to whole registers.
struct Particle {
  Vector x;
  Vector v;
  Vector low;
  Vector high;

  struct Hit {
    double tangent;
    Index entry = -1;  // none, if no wall is reached by then
  };

  void find_hit(Index k, Hit& hit) const {
    const double up = tangent_to_wall(x[k], v[k], high[k]);
    const double down = tangent_to_wall(-x[k], -v[k], -low[k]);
    if (std::min(up, down) < hit.tangent) {
      hit = {std::min(up, down), k};
    }
  }

  // Moves on to `last` and bounces there. Gives the next hit, if it comes before `horizon`.
  Hit bounce(const Hit& last, const Matrix& cov, double horizon) {
    const double u = last.tangent;
    const double sine = 2 * u / (1 + u * u);
    const double cosine = 1 - u * sine;
    const Index at = std::max<Index>(last.entry, 0);
    const double push = last.entry < 0 ? 0 : -2 * (cosine * v[at] - sine * x[at]) / cov(at, at);
    const double* const column = &cov(0, at);
    double* const xs = x.data();
    double* const vs = v.data();
    const double* const lows = low.data();
    const double* const highs = high.data();
    Hit next{horizon};
    double soonest = horizon;
    for (Index k = 0, size = x.size(); k < size; k += simd::width) {
      const simd::Doubles x0 = simd::load(xs + k);
      const simd::Doubles v0 = simd::load(vs + k);
      const simd::Doubles x1 = simd::fma(simd::broadcast(cosine), x0, sine * v0);
      const simd::Doubles v1 = simd::fma(simd::broadcast(push), simd::load(column + k),
                                         simd::fma(simd::broadcast(cosine), v0, -sine * x0));
      simd::store(xs + k, x1);
      simd::store(vs + k, v1);
      // No entry gets further than this before the soonest hit so far.
      const simd::Doubles reach =
          2 * soonest * simd::fma(simd::broadcast(soonest), simd::abs(x1), simd::abs(v1));
      const simd::Doubles gap = simd::min(simd::load(highs + k) - x1, x1 - simd::load(lows + k));
      for (std::uint32_t near = simd::lane_bits(gap <= reach); near != 0; near &= near - 1) {
        find_hit(k + std::countr_zero(near), next);
        soonest = next.tangent;
      }
    }
    return next;
  }
};

}  // namespace

int HamiltonianSteps::width_class(double width) {
  return width < negligible_width ? 0 : width < 0.1 ? 1 : 2;
}

HamiltonianSteps::HamiltonianSteps(Matrix lower, Covariance covariance, Vector low, Vector high,
                                   const Workers& workers)
    : BoxSteps(std::move(low), std::move(high)), lower_(std::move(lower)) {
  const Vector all = widths();
  for (Index k = 0; k < all.size(); ++k) {
    if (k > 0 && width_class(all[k]) == width_class(all[k - 1])) continue;
    Matrix cov = covariance(k);
    const Index size = cov.rows();
    cov.conservativeResize(round_up(size, simd::width), Eigen::NoChange);
    cov.bottomRows(cov.rows() - size).setZero();
    stages_.push_back({k, std::move(cov)});
  }
  cool(workers);
}

// Under a smooth kernel the start is far too rough. Each fresh velocity takes about half of the
// excess energy away.
void HamiltonianSteps::cool(const Workers& workers) {
  constexpr int level_rounds = 4;
  Stream stream(Seed(2), 0);
  std::vector<std::vector<Flight>> flights(stages_.size());
  double least = HUGE_VAL;
  for (int round = 0, level = 0; level < level_rounds && round < 200; ++round) {
    for (std::size_t k = 0; const Stage& stage : stages_) {
      const Matrix velocity = velocities(stage, {&stream, 1}, workers);
      flights[k++].push_back(fly(stage, start_, velocity.col(0), longest_flight,
                                 bounce_budget(stage.cov.cols()), workers));
    }
    Vector white = start_;
    whiten(white, white.size());
    const double energy = white.squaredNorm();
    level = energy < 0.95 * least ? 0 : level + 1;
    if (level == 0) least = energy;
  }
  for (std::size_t k = 0; Stage& stage : stages_) {
    for (const auto [time, bounces] : std::span(flights[k++]).last(level_rounds)) {
      stage.duration += time / level_rounds;
      stage.bounces += static_cast<double>(bounces) / level_rounds;
    }
  }
}

void HamiltonianSteps::whiten(Vector& state, Index count) const {
  const Index n = state.size();
  for (Index k = 0; k < count; ++k) {
    state[k] /= lower_(k, k);
    state.tail(n - k - 1) -= state[k] * lower_.col(k).tail(n - k - 1);
  }
}

Matrix HamiltonianSteps::velocities(const Stage& stage, std::span<Stream> streams,
                                    const Workers& workers) const {
  constexpr Index panel = 256;
  const Index size = stage.cov.cols();
  Matrix normals(size, std::ssize(streams));
  for (Index k = 0; k < normals.cols(); ++k) {
    streams[k].fill_normal(std::span(&normals(0, k), size));
  }
  Matrix sums = Matrix::Zero(size, normals.cols());
  for (Index from = 0; from < size; from += panel) {
    const Index count = std::min(panel, size - from);
    add_product(sums.bottomRows(size - from), 1,
                lower_.block(stage.first + from, stage.first + from, size - from, count),
                normals.middleRows(from, count), workers);
  }
  return sums;
}

HamiltonianSteps::Flight HamiltonianSteps::fly(const Stage& stage, Eigen::Ref<Vector> state,
                                               const Eigen::Ref<const Vector>& velocity,
                                               double duration, Index most,
                                               const Workers& workers) const {
  const Index size = stage.cov.cols();
  const Index padded = stage.cov.rows();
  Vector centred = state;
  whiten(centred, stage.first);
  const Vector mean = state.tail(size) - centred.tail(size);
  Particle particle{Vector::Zero(padded), Vector::Zero(padded), Vector::Constant(padded, -HUGE_VAL),
                    Vector::Constant(padded, HUGE_VAL)};
  particle.x.head(size) = centred.tail(size);
  particle.v.head(size) = velocity;
  particle.low.head(size) = low_.tail(size) - mean;
  particle.high.head(size) = high_.tail(size) - mean;

  // Looking only a few mean gaps ahead spares most entries the search for their hit.
  double horizon = 1 / static_cast<double>(size);
  double left = std::tan(duration / 2);
  Index bounces = 0;
  Particle::Hit hit{0};
  for (Index pass = 1;; ++pass) {
    const bool is_over = left <= 0 || bounces >= most;
    hit = particle.bounce(hit, stage.cov, is_over ? 0 : std::min(horizon, left));
    if (is_over) break;
    left = (left - hit.tangent) / (1 + left * hit.tangent);
    horizon = hit.entry < 0 ? 2 * horizon : 0.9 * horizon + 0.3 * hit.tangent + 1e-300;
    bounces += hit.entry < 0 ? 0 : 1;
    if (pass % 1024 == 0) workers.poll();
  }
  state.tail(size) =
      (mean + particle.x.head(size)).cwiseMax(low_.tail(size)).cwiseMin(high_.tail(size));
  return {duration - 2 * std::atan(left), bounces};
}

void HamiltonianSteps::advance(MatrixRef states, std::span<Stream> streams, Index steps,
                               const Workers& workers) const {
  for (Index step = 0; step < steps; ++step) {
    workers.poll();
    for (const Stage& stage : stages_) {
      const Matrix fresh = velocities(stage, streams, workers);
      const Index most = 30 * bounce_budget(stage.cov.cols());
      for (Index k = 0; k < states.cols(); ++k) {
        double u = 0;
        streams[k].fill_uniform({&u, 1});
        Vector moved = states.col(k);
        const Flight flight =
            fly(stage, moved, fresh.col(k), (0.5 + u) * stage.duration, most, workers);
        // The way back has as many bounces, so refusing such a flight keeps the law.
        if (flight.bounces < most) states.col(k) = moved;
      }
    }
  }
}

double HamiltonianSteps::nanoseconds() const {
  double sum = 0;
  for (const Stage& stage : stages_) {
    const auto size = static_cast<double>(stage.cov.cols());
    sum += 1000 + (stage.bounces + size / 6) * (100 + 0.6 * size);
  }
  return sum;
}

}  // namespace variates::detail
