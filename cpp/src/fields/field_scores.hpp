#pragma once

#include "fields/field_law.hpp"
#include "latent/process.hpp"

namespace variates::detail {

/// The latent process of a field. Its places are the sites, and then any other positions.
/// It borrows the law and the sites, and must be owned by a shared_ptr.
class FieldScores : public LatentProcess, public std::enable_shared_from_this<FieldScores> {
 public:
  /// Takes distances that sites have, of which some may be 0, and the Gaussian correlations of the
  /// draws there. It may overwrite both, and may be called on several threads at once.
  using TakeDistances = FunctionRef<void(std::span<double> distances, std::span<double> gaussian)>;

  /// A process that is ready for observations at the sites and at the positions `others`, which
  /// become its further places. It may be this one, which must have none yet.
  [[nodiscard]] virtual std::shared_ptr<const FieldScores> extended(
      const Matrix& others, const Workers& workers) const = 0;

  /// Hands over what the draws attain at every distance between sites.
  virtual void each_distance(TakeDistances take, const Workers& workers) const = 0;

  [[nodiscard]] Index size() const final { return sites_.count() + others_.rows(); }
  [[nodiscard]] double max_error() const final { return max_error_; }
  [[nodiscard]] Covariances covariances(const std::vector<Index>& columns,
                                        const Workers& workers) const final;

  [[nodiscard]] const Radial& radial() const { return radial_; }
  [[nodiscard]] Matrix positions(const std::vector<Index>& places) const;

  /// For each of some distances, the nearest that two sites have, and its Gaussian correlation.
  [[nodiscard]] Matrix nearest_distances(const std::vector<double>& ascending,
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
  Radial radial_;

  double max_error_ = 0;
};

}  // namespace variates::detail
