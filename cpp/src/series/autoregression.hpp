#pragma once

#include "core/buffer.hpp"
#include "series/continuation.hpp"
#include "series/lag_fit.hpp"
#include "series/mean_spreads.hpp"
#include "series/state_space.hpp"

namespace variates::detail {

/// A series from its correlations at the lags 0 to p, and perhaps a long memory.
class Autoregression final : public SeriesModel {
 public:
  /// Some neighbouring paths, on their way.
  struct Bundle {
    Seed seed;
    Index first_path;
    Matrix states;  // a column each: the recursion's state, and then the memory's
    int season;     // that is due, whose starting law the states have
    Index position = 0;
  };

  Autoregression(const std::vector<Marginal>& marginals, const Autocorrelation& acf,
                 const SeriesOptions& options, RepairEffort effort = RepairEffort::full);

  /// For the lags of a record. It warns if the record's means vary otherwise than the model's.
  Autoregression(const std::vector<Marginal>& marginals, const Autocorrelation& acf,
                 const SeriesOptions& options, const SeriesRecord& record, bool with_memory);

  /// With the outcome of an earlier fit, whose windows must be positive semidefinite.
  Autoregression(const std::vector<Marginal>& marginals, const Autocorrelation& acf,
                 const SeriesOptions& options, LagFit fit,
                 const std::vector<std::string>& warnings);

  [[nodiscard]] const LagFit& fit() const { return fit_; }
  [[nodiscard]] StateSpace state_space() const { return {recursion_, fit_.memory}; }

  [[nodiscard]] Autocorrelation gaussian_acf(Index lags, const Workers& workers) const override {
    return fit_.memory.added_to(recursion_.extended(fit_.gaussian, lags, workers), layout(),
                                workers);
  }

  double draw(double* out, Index paths, const Steps& steps,
              const DrawOptions& options) const override;

  /// From the stationary law, before a step of this season.
  [[nodiscard]] Bundle start(const Seed& seed, Index first_path, Index paths, int season) const;

  /// Draws the steps for each path of the bundle, and calls `done` with some counts of them.
  void advance(Bundle& bundle, double* out, const Steps& steps, const Workers& workers,
               FunctionRef<void(Index)> done) const;

 private:
  [[nodiscard]] LagFit fitted(const SeriesOptions& options, RepairEffort effort);
  [[nodiscard]] LagFit fitted_to(const SeriesRecord& record, bool with_memory,
                                 const SeriesOptions& options);
  [[nodiscard]] Autocorrelation gaussian_lags(const Workers& workers) const {
    return fit_.memory.added_to(fit_.gaussian, layout(), workers);
  }
  [[nodiscard]] Autocorrelation checked_target(const Autocorrelation& acf,
                                               const SeriesOptions& options) const;
  void measure(const SeriesOptions& options);
  [[nodiscard]] Index block_steps() const {
    return std::max<Index>(8192 / layout().variables, 256);
  }
  [[nodiscard]] ReadingNoise reading_noise(const Steps& steps, const History& history,
                                           const Workers& workers) const;
  [[nodiscard]] double nanoseconds(Index steps) const;
  void filter(Bundle& bundle, double* rows, Index stride, const Steps& steps, Index first,
              Index count) const;
  void list_seasons(std::vector<int>& seasons, const Steps& steps, Index first, Index count) const;

  Autocorrelation target_;
  double sampling_error_;
  LagFit fit_;
  Recursion recursion_;
};

}  // namespace variates::detail
