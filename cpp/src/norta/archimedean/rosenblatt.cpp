#include "norta/archimedean/rosenblatt.hpp"

#include "core/checks.hpp"
#include "norta/archimedean/logarithms.hpp"

namespace variates::detail {
namespace {

// A derivative of order k has k terms, but for Clayton's family.
constexpr Index most_differentiated = 2000;

}  // namespace

bool Rosenblatt::is_dependent(Index variables, std::string_view use) const {
  if (copula_.generator().is_independent() || variables < 2) return false;
  if (variables > most_differentiated &&
      copula_.archimedean_family() != ArchimedeanFamily::clayton) {
    refuse(use, " takes at most ", most_differentiated, " variables under the \"", copula_.family(),
           "\" copula, but there are ", variables,
           ". Use fewer, or Clayton's copula, which has no such limit.");
  }
  return true;
}

Level Rosenblatt::level_of(Index variable, double score) const {
  return Level::of_score(score).inside().mirrored(copula_.is_mirrored(variable));
}

double Rosenblatt::score_of(Index variable, Level level) const {
  return level.inside().mirrored(copula_.is_mirrored(variable)).score();
}

void Rosenblatt::from_normal(MatrixRef normals) const {
  if (!is_dependent(normals.cols(), "transform or from_normal")) return;
  const Generator& generator = copula_.generator();
  std::vector<double> log_totals(normals.rows());
  for (Index i = 0; i < normals.rows(); ++i) {
    log_totals[i] = generator.log_inverse(level_of(0, normals(i, 0)));
  }
  Derivative derivative(generator, 0);
  for (Index j = 1; j < normals.cols(); ++j) {
    derivative.raise();
    for (Index i = 0; i < normals.rows(); ++i) {
      const double log_t =
          derivative.log_step(log_totals[i], -level_of(j, normals(i, j)).log_below());
      normals(i, j) = score_of(j, generator.at_log(log_t));
      log_totals[i] = logs::sum(log_totals[i], log_t);
    }
  }
}

void Rosenblatt::to_normal(Eigen::Ref<RowMatrix> scores) const {
  if (!is_dependent(scores.cols(), "to_normal")) return;
  const Generator& generator = copula_.generator();
  std::vector<double> log_totals(scores.rows());
  for (Index i = 0; i < scores.rows(); ++i) {
    log_totals[i] = generator.log_inverse(level_of(0, scores(i, 0)));
  }
  Derivative derivative(generator, 0);
  for (Index j = 1; j < scores.cols(); ++j) {
    derivative.raise();
    for (Index i = 0; i < scores.rows(); ++i) {
      const double log_t = generator.log_inverse(level_of(j, scores(i, j)));
      scores(i, j) = score_of(j, Level::of_logarithm(-derivative.decline(log_totals[i], log_t)));
      log_totals[i] = logs::sum(log_totals[i], log_t);
    }
  }
}

std::shared_ptr<const Derivative> Rosenblatt::derivative_of(Index order) const {
  if (const std::unique_lock lock(mutex_, std::try_to_lock);
      lock && kept_ && kept_->order() == order) {
    return kept_;
  }
  auto made = std::make_shared<const Derivative>(copula_.generator(), static_cast<int>(order));
  if (const std::unique_lock lock(mutex_, std::try_to_lock); lock) kept_ = made;
  return made;
}

Vector Rosenblatt::log_densities(const Eigen::Ref<const RowMatrix>& scores) const {
  Vector out = Vector::Zero(scores.rows());
  if (!is_dependent(scores.cols(), "logpdf")) return out;
  const Generator& generator = copula_.generator();
  if (scores.cols() == 2) {
    for (Index i = 0; i < scores.rows(); ++i) {
      out[i] = generator.log_density(Level::of_score(scores(i, 0)).mirrored(copula_.is_flipped()),
                                     Level::of_score(scores(i, 1)).mirrored(copula_.is_flipped()));
    }
    return out;
  }
  const Derivative first(generator, 1);
  const std::shared_ptr<const Derivative> last = derivative_of(scores.cols());
  for (Index i = 0; i < scores.rows(); ++i) {
    double log_total = -HUGE_VAL;
    for (Index j = 0; j < scores.cols(); ++j) {
      const double log_t = generator.log_inverse(level_of(j, scores(i, j)));
      out[i] -= first.log_at(log_t);
      log_total = logs::sum(log_total, log_t);
    }
    out[i] += last->log_at(log_total);
  }
  return out;
}

double Rosenblatt::nanoseconds(Index variables) const {
  const auto n = static_cast<double>(variables);
  return n * (copula_.archimedean_family() == ArchimedeanFamily::clayton ? 300 : 600 + 30 * n);
}

}  // namespace variates::detail
