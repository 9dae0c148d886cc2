#pragma once

#include "fields/field_scores.hpp"
#include "fields/neighbours/factor.hpp"

namespace variates::detail {

/// Scattered points with more values than this are drawn by their neighbours.
constexpr Index most_dense_places(Index channels) { return channels == 1 ? 20'000 : 10'000; }

/// A field's scores at many positions, each drawn given its nearest neighbours (Vecchia's method).
///
/// Neighbours hide what lies behind them only under a kernel of one scale and one metric. So the
/// nugget is drawn apart, and so is each term if the scores' covariance is the target's sum.
class NeighbourScores final : public FieldScores {
 public:
  /// `effort` scales the time that may go into making the error small.
  NeighbourScores(const FieldLaw& law, const Sites& sites, const Matrix& others,
                  const Workers& workers, double effort = 1);

  [[nodiscard]] Drawer drawer(const Seed& seed, const Workers& workers) const override;
  [[nodiscard]] double noise(Index /*place*/) const override { return ridge_; }
  [[nodiscard]] Index batch() const override;
  [[nodiscard]] double allowed_error() const override { return 0.01; }
  [[nodiscard]] std::shared_ptr<const FieldScores> extended(const Matrix& others,
                                                            const Workers& workers) const override;

  /// Hands over the worst lag that was measured in each narrow range of distances.
  void each_lag(TakeLags take, const Workers& workers) const override;

  /// Roughly, for drawing or multiplying eight vectors.
  [[nodiscard]] double nanoseconds() const;

  /// Some places, with a vector's entry for each. No places stand for the first, in their order.
  struct Entries {
    std::span<const Index> places;
    std::span<EightLanes> values;
  };

  /// Writes the attained covariance times `in`, in which a place may be repeated.
  void multiply(Entries in, Entries out, Buffer<EightLanes>& work, const Workers& workers) const;

  /// Writes up to eight draws.
  void draw(const Seed& seed, Index first, Eigen::Ref<Matrix> scores, Buffer<EightLanes>& work,
            const Workers& workers) const;

 private:
  /// Independent copies of one factor's vector, which each add to the channels.
  struct Part {
    NeighbourFactor factor;

    /// A row for each channel and a column for each copy, if the factor's entries are the sites.
    /// Empty if they are the places themselves.
    Matrix loadings;
  };

  struct Recipe;

  /// Returns false if the covariance is not valid.
  bool build(const Matrix& all, double effort, double most_ridge, const Workers& workers);
  [[nodiscard]] std::vector<Recipe> recipes() const;

  /// Sets max_error from the columns of some places, and gives the neighbours' own part of it.
  /// `weak` has places with what they neglect, and `unseen` is what the worst may neglect beyond.
  double measure(const Matrix& all, std::vector<std::pair<double, Index>> weak, double unseen,
                 const Workers& workers);

  /// Calls take(k, loading, rank) for the entries of one copy at some places, or at the first
  /// `count`.
  template <class Take>
  void each_entry(const Part& part, Index copy, std::span<const Index> places, Index count,
                  Take take) const;

  std::vector<Part> parts_;
  Matrix nugget_;  // its lower factor; empty if it is 0
  double ridge_ = 0;

  /// For each of channel_pairs(): a row for each lag, with its Distances and then its correlation.
  std::vector<Matrix> lags_;
};

}  // namespace variates::detail
