#pragma once

#include "fields/field_law.hpp"
#include "stationary/embedding.hpp"

namespace variates::detail {

/// Writes the scores of the fields from `first` on, a column each, with a row for each site.
using ScoreBatch = FunctionRef<void(Eigen::Map<Matrix>& scores, Index first)>;

/// A field without observations.
class FreeField {
 public:
  FreeField(const Marginal& marginal, const Kernel& kernel, Sites sites,
            const FieldOptions& options);

  [[nodiscard]] const Sites& sites() const { return sites_; }
  [[nodiscard]] const FieldLaw& law() const { return *law_; }
  [[nodiscard]] double max_error() const { return max_error_; }

  /// It has one of the two. Points are always dense, and a small grid is if that serves better.
  [[nodiscard]] const std::shared_ptr<const Embedding>& embedding() const { return embedding_; }
  [[nodiscard]] const std::shared_ptr<const DenseScores>& dense() const { return dense_; }

  void corr(std::span<double> distances, const Workers& workers) const;
  void draw(std::span<double> out, const DrawOptions& options) const;

  /// Fills `out` with whole fields, made from batches of scores. `finish` sees their values.
  void draw_batches(std::span<double> out, Index batch, ScoreBatch scores,
                    FunctionRef<void(Eigen::Map<Matrix>&)> finish,
                    const DrawOptions& options) const;

 private:
  void factorise(const Workers& workers);
  void embed(const Workers& workers);

  Sites sites_;
  std::unique_ptr<const FieldLaw> law_;
  std::shared_ptr<const Embedding> embedding_;
  std::shared_ptr<const DenseScores> dense_;
  double max_error_ = 0;
};

/// Draws fields of an embedding, with memory that serves from one batch to the next.
class GridDraws {
 public:
  GridDraws(const Embedding& embedding, const Workers& workers)
      : embedding_(embedding), workers_(workers) {}

  void operator()(Eigen::Map<Matrix>& scores, const Seed& seed, Index first);

 private:
  const Embedding& embedding_;
  const Workers& workers_;
  std::vector<RealFft::Workspace> spaces_;
};

}  // namespace variates::detail
