#pragma once

#include "fields/field_law.hpp"
#include "latent/process.hpp"

namespace variates::detail {

/// The latent process of a field. Its places are the channels at the sites, and then at any
/// other positions.
/// It borrows the law and the sites, and must be owned by a shared_ptr.
class FieldScores : public LatentProcess, public std::enable_shared_from_this<FieldScores> {
 public:
  /// Takes lags that sites have, of which some may be 0, and the Gaussian correlations that the
  /// draws of two channels have there. It may overwrite those, and may be called on several threads
  /// at once.
  using TakeLags = FunctionRef<void(ChannelPair, const Distances&, std::span<double> gaussian)>;

  /// A process that is ready for observations at the sites and at the positions `others`, which
  /// become its further places. It may be this one, which must have none yet.
  [[nodiscard]] virtual std::shared_ptr<const FieldScores> extended(
      const Matrix& others, const Workers& workers) const = 0;

  /// Hands over what the draws attain at every lag between sites.
  virtual void each_lag(TakeLags take, const Workers& workers) const = 0;

  /// The same for one pair of channels.
  virtual void each_lag_of(ChannelPair pair, TakeLags take, const Workers& workers) const;

  /// The pair that misses its target most, if the miss was measured.
  [[nodiscard]] ChannelPair worst_pair() const { return worst_pair_; }

  [[nodiscard]] Index size() const final {
    return (sites_.count() + others_.rows()) * law_.channels();
  }
  [[nodiscard]] double max_error() const final { return max_error_; }
  [[nodiscard]] Covariances covariances(const std::vector<Index>& columns,
                                        const Workers& workers) const override;

  /// The largest max_error that calls for no warning.
  [[nodiscard]] virtual double allowed_error() const { return 10 * field_goal; }

  [[nodiscard]] const Sites& sites() const { return sites_; }
  [[nodiscard]] const Covariance& covariance() const { return covariance_; }

  /// Of some of the sites and the other positions, which are numbered on from the sites.
  [[nodiscard]] Matrix positions(const std::vector<Index>& sites) const;
  [[nodiscard]] Places places(const std::vector<Index>& numbers) const;

  /// For each of some distances in the first metric, by how much the output's correlation exceeds
  /// the target at the nearest lag that two sites have.
  [[nodiscard]] Vector nearest_misses(ChannelPair pair, const std::vector<double>& ascending,
                                      const Workers& workers) const;

 protected:
  FieldScores(const FieldLaw& law, const Sites& sites, Matrix others)
      : law_(law), sites_(sites), others_(std::move(others)) {}

  /// The last step of a constructor. A bound beyond the goal is replaced with the measured miss.
  void set_max_error(double bound, const Workers& workers);

  const FieldLaw& law_;
  const Sites& sites_;
  Matrix others_;

  /// The correlations that the draws aim at, and that kriging uses. A constructor sets them.
  Covariance covariance_;

  double max_error_ = 0;

 private:
  ChannelPair worst_pair_{};
};

}  // namespace variates::detail
