#pragma once

#include "fields/attained_covariance.hpp"
#include "fields/field_law.hpp"
#include "fields/off_grid.hpp"

namespace variates::detail {

/// One of the independent summands of a grid's scores, with its own embedding. It has either all
/// the field's channels, or a single one of which several draws are mixed into them.
/// It borrows the law and the sites.
class GridPart {
 public:
  /// Gives the field's covariance, good up to a distance.
  using Source = FunctionRef<Covariance(double farthest)>;

  /// The only part, for any law.
  GridPart(const FieldLaw& law, const Sites& sites);

  /// Under a linear law, the terms' kernels. Otherwise the only part.
  static std::vector<GridPart> split(const FieldLaw& law, const Sites& sites);

  /// This must come before the rest. A part that `is_bare` leaves out the nugget.
  void embed(Source source, bool is_bare, const Workers& workers);

  /// Makes the draws go on to other positions. `whole` is the field's covariance. If the part
  /// `takes_attained`, then its covariance is from now on what the embedding attains.
  void extend(const Covariance& whole, const Matrix& others, bool takes_attained,
              const Workers& workers);

  [[nodiscard]] const Embedding& embedding() const { return *embedding_; }
  [[nodiscard]] bool is_mixed() const { return mixing_.size() > 0; }

  /// Of a mixed part: what its single channel's covariance is multiplied by.
  [[nodiscard]] const Matrix& weights() const { return weights_; }

  /// Roughly, for one draw.
  [[nodiscard]] double nanoseconds() const;

  /// The variance of the error that it adds to a channel at a site or at another position.
  [[nodiscard]] double noise(Index site, Index channel) const;

  /// Writes a draw of the field's places. A mixed part adds to them instead.
  void draw(const Seed& seed, double* scores, RealFft::Workspace& space,
            const Workers& workers) const;

  /// Adds the covariances that it has taken as attained, with the nugget.
  void add_attained(const Places& rows, const Places& columns, Matrix& sums,
                    const Workers& workers) const;

 private:
  /// Terms with their shares of the single channel. With none, it has the field's first covariance.
  using Shares = std::vector<std::pair<double, const FieldTarget::Term*>>;

  GridPart(const FieldLaw& law, const Sites& sites, const Matrix& weights, Shares shares);

  [[nodiscard]] Index channels() const { return is_mixed() ? 1 : law_->channels(); }
  [[nodiscard]] Covariance own_covariance(const Covariance& whole) const;
  [[nodiscard]] double noise_at_sites() const;
  void draw_own(const Seed& seed, double* scores, RealFft::Workspace& space,
                const Workers& workers) const;

  const FieldLaw* law_;
  const Sites* sites_;
  Matrix weights_;
  Matrix mixing_;  // a factor of the weights, with as few columns as their rank
  Shares shares_;
  std::vector<Index> metrics_;  // those of the law that it goes by
  bool is_bare_ = false;
  std::shared_ptr<const Embedding> embedding_;

  Index others_ = 0;
  Matrix nugget_;  // if it is within the embedding
  std::optional<OffGrid> off_grid_;
  Vector off_grid_noise_;
  std::shared_ptr<const AttainedCovariance> attained_;
};

}  // namespace variates::detail
