#pragma once

#include <mutex>

#include "norta/archimedean/derivative.hpp"
#include "norta/archimedean/law.hpp"

namespace variates::detail {

/// The conditional laws of an Archimedean copula, of each variable given those before it, and their
/// product. Its methods are those of CopulaLaw. It borrows the copula.
class Rosenblatt {
 public:
  explicit Rosenblatt(const ArchimedeanLaw& copula) : copula_(copula) {}

  void from_normal(MatrixRef normals) const;
  void to_normal(Eigen::Ref<RowMatrix> scores) const;
  [[nodiscard]] Vector log_densities(const Eigen::Ref<const RowMatrix>& scores) const;
  [[nodiscard]] double nanoseconds(Index variables) const;

 private:
  /// Whether there is anything to do. It refuses too many variables.
  [[nodiscard]] bool is_dependent(Index variables, std::string_view use) const;

  [[nodiscard]] Level level_of(Index variable, double score) const;
  [[nodiscard]] double score_of(Index variable, Level level) const;
  [[nodiscard]] std::shared_ptr<const Derivative> derivative_of(Index order) const;

  const ArchimedeanLaw& copula_;

  // The last derivative that a density took. The mutex is never waited for, since a forked child
  // may find it locked.
  mutable std::mutex mutex_;
  mutable std::shared_ptr<const Derivative> kept_;
};

}  // namespace variates::detail
