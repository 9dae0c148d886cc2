#include "variates/vectors/factors.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"
#include "targets/group_means.hpp"
#include "targets/symmetric.hpp"
#include "variates/core/errors.hpp"

namespace variates {
namespace detail {
namespace {

void check_factor_sizes(std::string_view name, Index variables, Index count,
                        std::string_view things) {
  if (variables < 1) refuse(name, " has no variables. Give at least one.");
  if (variables > Factors::most_variables) {
    refuse(name, " has ", variables, " variables, but may have at most ", Factors::most_variables,
           ". Merge variables that are alike.");
  }
  if (count < 1) refuse("There are no ", things, ". Give at least one.");
  if (count > Factors::most_factors) {
    refuse("There are ", count, " ", things, ", but there may be at most ", Factors::most_factors,
           ". Use fewer, or pass the whole correlation matrix.");
  }
}

void clamp_to_correlations(std::string_view name, Matrix& matrix) {
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (Index i = 0; i <= j; ++i) {
      const double magnitude = std::abs(matrix(i, j));
      if (magnitude <= 1 + rounding_allowance) continue;
      refuse<InfeasibleError>(Names().entry(name, i, j), " = ", matrix(i, j),
                              " is outside [-1, 1].",
                              magnitude > 2 ? " If it is in per cent, divide it by 100." : "");
    }
  }
  matrix = matrix.cwiseMax(-1).cwiseMin(1);
}

// The allowance is what the rounding of entries as large as `scale` can do to an eigenvalue.
bool is_semidefinite_to_rounding(const Matrix& matrix, double scale, const Workers& workers) {
  const double root = std::sqrt(static_cast<double>(matrix.rows()));
  return cholesky(matrix, workers, rounding_allowance / 2 * root * scale + 2e-10).has_value();
}

Matrix checked_factor_corr(const Matrix& given, Index count, const Workers& workers) {
  if (given.size() == 0) return Matrix::Identity(count, count);
  if (given.rows() != count || given.cols() != count) {
    refuse("corr is ", given.rows(), " x ", given.cols(), ", but loadings has ", count,
           " factors. It needs a row and a column for each.");
  }
  Matrix corr = checked_symmetric("corr", given, Names(), workers);
  check_not_per_cent("corr", corr);
  for (Index f = 0; f < count; ++f) {
    if (std::abs(corr(f, f) - 1) <= rounding_allowance) continue;
    refuse(Names().entry("corr", f, f), " = ", corr(f, f),
           ", but a correlation matrix has 1 on its diagonal. If this is the factors' covariance, "
           "multiply their loadings by their standard deviations, and pass their correlations.");
  }
  corr.diagonal().setOnes();
  clamp_to_correlations("corr", corr);
  if (!is_semidefinite_to_rounding(corr, 1, workers)) {
    refuse<InfeasibleError>("corr is not positive semidefinite: its smallest eigenvalue is ",
                            significant(smallest_eigenvalue(corr, workers), 4),
                            ", so no factors can have these correlations. Repair it with "
                            "nearest_correlation.");
  }
  return corr;
}

[[noreturn]] void refuse_loadings_row(const RowMatrix& loadings, Index i, double explained) {
  for (Index f = 0; f < loadings.cols(); ++f) {
    if (std::isfinite(loadings(i, f))) continue;
    refuse(Names().entry("loadings", i, f), " = ", loadings(i, f),
           " is not finite. Write 0 where a variable does not load on a factor.");
  }
  refuse<InfeasibleError>("With loadings[", i, "], the factors explain ", significant(explained, 7),
                          " of that variable's variance, which must be at most 1. Loadings are "
                          "those of standardised variables: scale the row down.");
}

Vector unexplained_variances(const RowMatrix& loadings, const Matrix& corr,
                             const Workers& workers) {
  const Index k = loadings.cols();
  const bool are_independent = corr.isIdentity(0);
  Vector own(loadings.rows());
  const Workers team = workers.worth(static_cast<double>(loadings.size()) *
                                     (are_independent ? 1 : 1 + static_cast<double>(k) / 10));
  team.run_blocks(own.size(), 32'768 / k + 32, [&](Index first, Index size, int worker) {
    const auto rows = loadings.middleRows(first, size);
    const Matrix linked =
        are_independent ? Matrix() : product(corr, rows.transpose(), team.inside(worker));
    for (Index i = 0; i < size; ++i) {
      const double* const row = rows.row(i).data();
      const double* const other = are_independent ? row : linked.col(i).data();
      double explained = 0;
      for (Index f = 0; f < k; ++f) explained += row[f] * other[f];
      if (!(std::abs(explained) <= 1 + rounding_allowance)) {
        refuse_loadings_row(loadings, first + i, explained);
      }
      own[first + i] = std::clamp(1 - explained, 0.0, 1.0);
    }
  });
  return own;
}

std::vector<Index> counted_groups(const std::vector<Index>& groups, Index count) {
  std::vector<Index> sizes(count, 0);
  for (std::size_t i = 0; i < groups.size(); ++i) {
    if (groups[i] < 0 || groups[i] >= count) {
      refuse("groups[", i, "] = ", groups[i], " must be a row of between, from 0 to ", count - 1,
             ".");
    }
    ++sizes[groups[i]];
  }
  return sizes;
}

// Entries that stand for no pair of variables may be NaN, as an estimate leaves them.
Matrix checked_between(Matrix between, const std::vector<Index>& sizes, const Workers& workers) {
  for (Index g = 0; g < between.rows(); ++g) {
    if (sizes[g] <= 1 && std::isnan(between(g, g))) between(g, g) = 1;
    for (Index h = 0; sizes[g] == 0 && h < between.rows(); ++h) {
      if (std::isnan(between(g, h)) && std::isnan(between(h, g))) between(g, h) = between(h, g) = 0;
    }
  }
  between = checked_symmetric("between", between, Names(), workers);
  clamp_to_correlations("between", between);
  const Matrix means = group_mean_covariances(between, sizes);
  if (is_semidefinite_to_rounding(means, between.cwiseAbs().maxCoeff(), workers)) return between;
  for (Index g = 0; g < between.rows(); ++g) {
    if (means(g, g) >= -2e-10) continue;
    refuse<InfeasibleError>(Names().entry("between", g, g), " = ", between(g, g), " is below ",
                            -1 / static_cast<double>(sizes[g] - 1),
                            ", the lowest correlation that ", sizes[g],
                            " variables can all have with one another. Raise it.");
  }
  refuse<InfeasibleError>(
      "between is not valid for groups of these sizes: with ρ + (1 - ρ) / size in place of each ρ "
      "on its diagonal, its smallest eigenvalue is ",
      significant(smallest_eigenvalue(means, workers), 4),
      ", so no variables can have these correlations. Raise those within the groups, or move those "
      "between them towards 0.");
}

}  // namespace

Matrix group_mean_covariances(const Matrix& between, std::span<const Index> sizes) {
  Matrix means = between;
  for (Index g = 0; g < means.rows(); ++g) {
    if (sizes[g] > 0) {
      means(g, g) += (1 - between(g, g)) / static_cast<double>(sizes[g]);
    } else {
      means.row(g).setZero();
      means.col(g).setZero();
    }
  }
  return means;
}

}  // namespace detail

struct Factors::Parts {
  RowMatrix loadings;
  std::vector<Index> groups;
  Matrix corr;
  Vector own_variances;  // of each variable, or of each group
};

Factors::Factors(RowMatrix loadings, const Matrix& corr, const Execution& execution) {
  detail::check_factor_sizes("loadings", loadings.rows(), loadings.cols(), "factors");
  const detail::Workers workers(execution);
  Matrix checked = detail::checked_factor_corr(corr, loadings.cols(), workers);
  Vector own = detail::unexplained_variances(loadings, checked, workers);
  parts_ = std::make_shared<const Parts>(
      Parts{std::move(loadings), {}, std::move(checked), std::move(own)});
}

Factors Factors::from_groups(std::vector<Index> groups, const Matrix& between,
                             const Execution& execution) {
  if (between.rows() != between.cols()) {
    detail::refuse("between is ", between.rows(), " x ", between.cols(),
                   ", but needs a row and a column for each group.");
  }
  detail::check_factor_sizes("groups", std::ssize(groups), between.rows(), "groups");
  Matrix checked = detail::checked_between(between, detail::counted_groups(groups, between.rows()),
                                           detail::Workers(execution));
  Vector own = 1 - checked.diagonal().array();
  return Factors(std::make_shared<const Parts>(
      Parts{{}, std::move(groups), std::move(checked), std::move(own)}));
}

Factors Factors::common(Index size, double corr) {
  detail::check_factor_sizes("The model", size, 1, "groups");
  if (std::isnan(corr)) detail::refuse("corr = nan must be a number between -1 and 1.");
  const double lowest = -1 / static_cast<double>(std::max<Index>(size - 1, 1));
  constexpr double slack = 1 + detail::rounding_allowance / 4;
  if (corr < lowest * slack || corr > 1 + detail::rounding_allowance) {
    detail::refuse<InfeasibleError>(
        "corr = ", corr, " is outside [", detail::significant(lowest, 7), ", 1], the range that ",
        size, " variables can all have with one another: their matrix would not be positive ",
        "semidefinite.", std::abs(corr) > 2 ? " If it is in per cent, divide it by 100." : "");
  }
  return from_groups(std::vector<Index>(size, 0), Matrix::Constant(1, 1, corr));
}

Index Factors::size() const { return has_groups() ? std::ssize(groups()) : loadings().rows(); }
const RowMatrix& Factors::loadings() const { return parts_->loadings; }
const std::vector<Index>& Factors::groups() const { return parts_->groups; }
const Matrix& Factors::corr() const { return parts_->corr; }

double Factors::operator()(Index i, Index j) const {
  if (std::min(i, j) < 0 || std::max(i, j) >= size()) {
    detail::refuse("There is no pair (", i, ", ", j, "): the variables are 0 to ", size() - 1, ".");
  }
  if (i == j) return 1;
  if (has_groups()) return corr()(groups()[i], groups()[j]);
  if (i > j) std::swap(i, j);
  double sum = 0;
  for (Index f = 0; f < count(); ++f) {
    if (loadings()(j, f) != 0) sum += loadings().row(i).dot(corr().col(f)) * loadings()(j, f);
  }
  return std::clamp(sum, -1.0, 1.0);
}

double Factors::own_variance(Index i) const {
  if (i < 0 || i >= size()) {
    detail::refuse("There is no variable ", i, ": they are 0 to ", size() - 1, ".");
  }
  return parts_->own_variances[has_groups() ? groups()[i] : i];
}

Matrix Factors::matrix(const Execution& execution) const {
  const Index n = size();
  const double entries = static_cast<double>(n) * static_cast<double>(n);
  detail::check_fits_in_memory(detail::text("The correlation matrix of ", n, " variables"),
                               sizeof(double) * entries);
  const detail::Workers workers(execution);
  Matrix whole = detail::blank_matrix(n, n);
  workers.worth(entries).run(n, [&](Index j, int) {
    for (Index i = 0; i < n; ++i) whole(i, j) = has_groups() ? corr()(groups()[i], groups()[j]) : 0;
  });
  if (!has_groups()) {
    detail::add_product(whole, 1, detail::product(loadings(), corr(), workers),
                        loadings().transpose(), workers, detail::Entries::lower);
    workers.worth(entries).run_blocks(n, 32, [&](Index first, Index count, int) {
      for (Index i = first; i < n; ++i) {
        for (Index j = first; j < std::min(first + count, i); ++j) {
          whole(j, i) = whole(i, j) = std::clamp(whole(i, j), -1.0, 1.0);
        }
      }
    });
  }
  whole.diagonal().setOnes();
  return whole;
}

}  // namespace variates
