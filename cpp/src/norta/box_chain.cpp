#include "norta/box_chain.hpp"

#include <cmath>

#include "core/text.hpp"
#include "norta/normal_interval.hpp"

namespace variates::detail {
namespace {

constexpr Index pilot_chains = 16;

// A round of the pilot compares so many states of each chain with those one stride before.
constexpr int strides_per_round = 8;
constexpr Index longest_stride = 512;

// The pilot ends once no correlation over a stride is above this.
constexpr double measurable_memory = 0.6;

// The correlation of a draw with its start: the aim, the aim where steps are cheap, and the most
// that goes without a warning.
constexpr double memory_goal = 0.02;
constexpr double cheap_memory_goal = 1e-4;
constexpr double allowed_memory = 0.1;

// Sums that give, for some statistics of the chains, the correlation from one stride to the next.
class StrideMemory {
 public:
  /// `values` has a row for each statistic, and a column for each chain.
  explicit StrideMemory(const Matrix& values)
      : origin_(values.col(0)),
        last_(values.colwise() - origin_),
        sums_(last_.rowwise().sum()),
        squares_(last_.rowwise().squaredNorm()),
        changes_(Vector::Zero(values.rows())) {}

  void add(const Matrix& values) {
    const Matrix next = values.colwise() - origin_;
    sums_ += next.rowwise().sum();
    squares_ += next.rowwise().squaredNorm();
    changes_ += (next - last_).rowwise().squaredNorm();
    last_ = next;
    ++strides_;
  }

  /// The largest correlation. A statistic that never changed has 1.
  [[nodiscard]] double largest() const {
    const auto chains = static_cast<double>(last_.cols());
    const double count = chains * (strides_ + 1);
    const Eigen::ArrayXd variances = squares_.array() / count - (sums_.array() / count).square();
    return 1 - (changes_.array() / (2 * chains * strides_ * variances.max(1e-300))).minCoeff();
  }

 private:
  Vector origin_;
  Matrix last_;
  Vector sums_;
  Vector squares_;
  Vector changes_;
  double strides_ = 0;
};

}  // namespace

BoxSteps::BoxSteps(Vector low, Vector high)
    : low_(std::move(low)), high_(std::move(high)), start_(low_.size()) {
  for (Index k = 0; k < start_.size(); ++k) {
    start_[k] = NormalInterval(low_[k], high_[k], high_[k] - low_[k]).shape().mean;
  }
}

// A slow pattern may be a small part of each score. So sums over all scores are watched too: the
// plain one, and those along which the chains differed or drifted in the round before.
BoxChain::BoxChain(std::shared_ptr<const BoxSteps> moves, const Workers& workers)
    : moves_(std::move(moves)), starts_(moves_->start().replicate(1, pilot_chains)) {
  const Index n = starts_.rows();
  const Vector widths = moves_->widths();
  std::vector<Index> watched;
  for (Index k = 0; k < n; ++k) {
    if (widths[k] >= negligible_width) watched.push_back(k);
  }
  std::vector<Stream> streams;
  streams.reserve(pilot_chains);
  for (Index chain = 0; chain < pilot_chains; ++chain) streams.emplace_back(Seed(1), chain);
  advance(starts_, streams, 4, workers);
  steps_ = 4;
  if (watched.empty()) return;

  const auto size = static_cast<double>(n);
  const double affordable = (std::min(4e8, 4e5 * size) + 1.5e5 * size) / moves_->nanoseconds();
  Matrix patterns = Matrix::Ones(std::ssize(watched), 1);
  const auto states = [&]() -> Matrix { return starts_(watched, Eigen::indexing::all); };
  const auto statistics = [&] {
    const Matrix own = states();
    Matrix all(own.rows() + patterns.cols(), pilot_chains);
    all << own, product(patterns.transpose(), own, workers);
    return all;
  };
  Index stride = 1;
  double memory = 1;
  for (int round = 0;; ++round) {
    StrideMemory measured(statistics());
    const Vector before = states().rowwise().mean();
    Matrix means = Matrix::Zero(before.size(), pilot_chains);
    for (int k = 0; k < strides_per_round; ++k) {
      advance(starts_, streams, stride, workers);
      measured.add(statistics());
      means += states() / strides_per_round;
    }
    memory = measured.largest();
    const bool is_last = stride >= longest_stride || static_cast<double>(12 * stride) > affordable;
    if (round > 0 && (memory <= measurable_memory || is_last)) break;
    const Vector centre = means.rowwise().mean();
    patterns.resize(before.size(), pilot_chains + 2);
    patterns << Vector::Ones(before.size()), centre - before, means.colwise() - centre;
    if (memory > measurable_memory && !is_last) stride *= 2;
  }
  memory = std::clamp(memory, 0.25, 0.999);
  const double step_cost = moves_->nanoseconds() * static_cast<double>(stride);
  const double goal = step_cost < 2e4 ? cheap_memory_goal : memory_goal;
  const double strides = std::min(std::log(goal) / std::log(memory), step_cost < 2e4 ? 24.0 : 12.0);
  steps_ = std::llround(std::ceil(strides * static_cast<double>(stride)));
  const double left = std::pow(memory, strides);
  if (left <= allowed_memory) return;
  warnings_.push_back(text(
      "The Markov chain for the ", n, " intervals, categories and atoms mixes poorly: after ",
      steps_, " steps, some of their scores still have a correlation of ", fixed(left, 2),
      " with their start. The draws honour them, but may be too much alike, and biased. Give the "
      "kernel a nugget, use one that is less smooth, or give the observations an error."));
}

void BoxChain::advance(MatrixRef states, std::span<Stream> streams, Index steps,
                       const Workers& workers) const {
  const Workers team =
      workers.worth(moves_->nanoseconds() * static_cast<double>(steps * states.cols()));
  const Index group =
      std::clamp(ceil_div(states.cols(), team.count()), moves_->lanes(), BoxSteps::most_chains);
  team.run_blocks(states.cols(), group, [&](Index first, Index count, int worker) {
    moves_->advance(states.middleCols(first, count), streams.subspan(first, count), steps,
                    team.inside(worker));
  });
}

void BoxChain::draw(const Seed& seed, Index first, MatrixRef out, const Workers& workers) const {
  std::vector<Stream> streams;
  streams.reserve(out.cols());
  for (Index k = 0; k < out.cols(); ++k) {
    streams.emplace_back(seed, first + k);
    std::uint64_t bits = 0;
    streams.back().fill_bits({&bits, 1});
    out.col(k) = starts_.col(static_cast<Index>(bits % pilot_chains));
  }
  advance(out, streams, steps_, workers);
}

}  // namespace variates::detail
