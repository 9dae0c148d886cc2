#include "sde/bias.hpp"

#include <array>
#include <cmath>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

using Eigen::ArrayXd;

// A spread below this share of a quantity's size counts as none.
constexpr double least_spread = 1e-9;

// Times are pooled in runs of at least so many steps.
constexpr Index steps_to_pool = 1024;

struct MeanWithError {
  double mean;
  double error;
};

MeanWithError mean_with_error(const ArrayXd& terms) {
  const auto n = static_cast<double>(terms.size());
  const double mean = terms.mean();
  return {mean, n < 2 ? 0 : std::sqrt((terms - mean).square().sum() / (n * (n - 1)))};
}

class Comparison {
 public:
  explicit Comparison(const PairedValues& values)
      : values_(values), pools_(values.marks.back().step >= steps_to_pool) {
    const double low = std::min(values.range.low, values.halved.minCoeff());
    const double high = std::max(values.range.high, values.halved.maxCoeff());
    unit_ = std::max({std::abs(low), std::abs(high), 1e-300});
    range_ = std::max(high / unit_ - low / unit_, 1e-7);
  }

  std::vector<Bias> biases() && {
    terms_.resize(values_.marks.size());
    carriers_.resize(terms_.size(), infinity);
    for (std::size_t j = 0; j < terms_.size(); ++j) compare(j);
    for (std::size_t j = 0; j < terms_.size(); ++j) {
      if (!values_.marks[j].is_output) continue;
      for (const Bias::Of of : {Bias::Of::mean, Bias::Of::variance, Bias::Of::bulk}) {
        if (terms(j, of).size() == 0) continue;
        MeanWithError change = pooled(j, of);
        // If a few paths carry the variance, they say little of those that were not drawn.
        if (of == Bias::Of::variance) {
          change.error += std::abs(change.mean) / std::sqrt(carriers_[j]) + 0.2 / carriers_[j];
        }
        add(of, j, change);
      }
    }
    return std::move(found_);
  }

 private:
  ArrayXd& terms(std::size_t j, Bias::Of of) { return terms_[j].at(static_cast<std::size_t>(of)); }

  void add(Bias::Of of, std::size_t j, MeanWithError change) {
    const bool is_sane = std::isfinite(change.mean) && std::isfinite(change.error);
    found_.push_back({of, values_.marks[j], is_sane ? 2 * std::abs(change.mean) : 1e6,
                      is_sane ? 2 * change.error : 0});
  }

  // For each statistic, a term for each path, whose mean is the statistic's change.
  void compare(std::size_t j) {
    const auto column = static_cast<Index>(j);
    const ArrayXd a = values_.whole.col(column).array() / unit_;
    const ArrayXd b = values_.halved.col(column).array() / unit_;
    const double mean = b.mean();
    const ArrayXd b_squares = (b - mean).square();
    const double variance = b_squares.mean();
    const double spread = std::sqrt(variance);
    const bool is_output = values_.marks[j].is_output;
    if (!is_output) {
      add(Bias::Of::course, j, mean_with_error((a - b) / std::max(spread, range_ / 4)));
    }
    if (!(spread > least_spread)) {
      if (!is_output) return;
      add(Bias::Of::mean, j,
          mean_with_error((a - b) / std::clamp(std::abs(mean), range_ / 4, range_)));
      add(Bias::Of::value, j,
          mean_with_error((a - b) / std::clamp(std::abs(mean), range_ * 1e-4, range_)));
      return;
    }
    if (!is_output && !pools_) return;
    terms(j, Bias::Of::mean) = (a - b) / spread;
    if (values_.is_mean_only) return;
    const ArrayXd a_squares = (a - a.mean()).square();
    const double ratio = a_squares.mean() / variance;
    terms(j, Bias::Of::variance) = (a_squares - ratio * b_squares) / variance + (ratio - 1);
    const double width = (b - mean).abs().mean();
    const auto bounded = [&](const ArrayXd& x) { return (x - mean) / (width + (x - mean).abs()); };
    terms(j, Bias::Of::bulk) = bounded(a) - bounded(b);

    const double carriers = std::pow(b_squares.sum(), 2) / b_squares.square().sum();
    if (20 * carriers < static_cast<double>(b.size())) carriers_[j] = carriers;
  }

  // Over a long span the two runs' paths may part, and then few paths say little about one time.
  // The times around it stand in, if they agree with it and say much more.
  MeanWithError pooled(std::size_t j, Bias::Of of) {
    const MeanWithError own = mean_with_error(terms(j, of));
    if (!pools_ || own.error < 0.002) return own;
    const double elapsed = values_.marks[j].t - values_.start;
    ArrayXd sum = ArrayXd::Zero(terms(j, of).size());
    double count = 0;
    for (std::size_t k = 0; k < terms_.size(); ++k) {
      const double ratio = (values_.marks[k].t - values_.start) / elapsed;
      if (ratio < 0.25 || ratio > 4 || terms(k, of).size() == 0) continue;
      sum += terms(k, of);
      ++count;
    }
    const MeanWithError around = mean_with_error(sum / count);
    const bool stands_in =
        2 * around.error < own.error && std::abs(around.mean - own.mean) < 4 * own.error;
    return stands_in ? around : own;
  }

  const PairedValues& values_;
  bool pools_;
  double unit_;   // of the values, so that squares don't overflow
  double range_;  // in that unit
  std::vector<std::array<ArrayXd, 3>> terms_;
  std::vector<double> carriers_;  // the paths that carry a variance, if they are few
  std::vector<Bias> found_;
};

}  // namespace

std::vector<Bias> biases_of(const PairedValues& values) { return Comparison(values).biases(); }

}  // namespace variates::detail
