#include "storage/trend_state.hpp"

#include <algorithm>

#include "core/checks.hpp"
#include "core/indices.hpp"
#include "fields/trend.hpp"

namespace variates::detail {
namespace {

Matrix stacked_rows(const Matrix& upper, const Matrix& lower) {
  if (lower.rows() == 0) return upper;
  Matrix both(upper.rows() + lower.rows(), upper.cols());
  both << upper, lower;
  return both;
}

// A row without a reading may have any coordinates, even where the trend is not defined.
Matrix points_with_readings(const ConditionalField& field) {
  const FieldObservations& given = field.observations();
  std::vector<Index> rows;
  for (Index k = 0; k < given.points.rows(); ++k) {
    if ((given.low.row(k).array() > -HUGE_VAL || given.high.row(k).array() < HUGE_VAL).any()) {
      rows.push_back(k);
    }
  }
  return given.points(rows, Eigen::indexing::all);
}

// The covariates that a file holds, as a function of those points alone.
class CovariateTable {
 public:
  CovariateTable(Matrix points, Matrix covariates) {
    std::vector<Index> order = first_indices(points.rows());
    std::ranges::stable_sort(order, [&](Index i, Index j) {
      return std::ranges::lexicographical_compare(points.row(i), points.row(j));
    });
    rows_ = std::make_shared<const Rows>(
        Rows{std::move(points), std::move(covariates), std::move(order)});
  }

  Matrix operator()(const Matrix& wanted) const {
    const Matrix& points = rows_->points;
    Matrix found(wanted.rows(), rows_->covariates.cols());
    for (Index k = 0; k < wanted.rows(); ++k) {
      const auto at = std::ranges::partition_point(rows_->order, [&](Index i) {
        return std::ranges::lexicographical_compare(points.row(i), wanted.row(k));
      });
      if (at == rows_->order.end() || !std::ranges::equal(points.row(*at), wanted.row(k))) {
        refuse("The trend is not known at ", point_text(wanted, k),
               ". A file can't hold a function, so a loaded model has its covariates only at its "
               "own sites, its samples and its observations. Call given before you save the "
               "model, or pickle it, which keeps the function.");
      }
      found.row(k) = rows_->covariates.row(*at);
    }
    return found;
  }

 private:
  struct Rows {
    Matrix points;
    Matrix covariates;
    std::vector<Index> order;
  };

  std::shared_ptr<const Rows> rows_;
};

}  // namespace

void add_trend(ModelState::Map& entries, const RandomField& field,
               const ConditionalField* conditional, const Saving& saving) {
  const std::optional<FieldTrend>& given = field.options().trend;
  if (!given) return;
  const FieldTrend& trend = *given;
  const auto both = [](const Matrix& points, const Matrix& covariates) {
    return ModelState::Map{{"points", matrix_state(points)},
                           {"covariates", matrix_state(covariates)}};
  };
  ModelState::Map own{
      {"coefficients", matrix_state(trend.coefficients)},
      {"deviations",
       vector_state({trend.deviations.data(), trend.deviations.data() + trend.deviations.size()})}};
  if (trend.sample_points.rows() > 0) {
    own.push_back({"samples", both(trend.sample_points, trend.sample_covariates)});
  }
  if (saving.functions == OwnFunctions::tabulate ||
      trend.covariates.target<CovariateTable>() != nullptr) {
    const Matrix sites = field.grid().empty() ? field.points() : points_of(field.grid());
    own.push_back({"covariates", matrix_state(covariates_at(trend, sites))});
    const Matrix points = conditional != nullptr ? points_with_readings(*conditional) : Matrix();
    if (points.rows() > 0) {
      own.push_back({"observations", both(points, covariates_at(trend, points))});
    }
  }
  entries.push_back({"trend", std::move(own)});
}

std::optional<FieldTrend> saved_trend(const Saved& field, const std::vector<GridAxis>& grid,
                                      const Matrix& points, const OwnFunction& function) {
  if (!field.has("trend")) return std::nullopt;
  const Saved saved = field["trend"];
  FieldTrend trend{nullptr, saved["coefficients"].matrix(-1, -1), {}};
  saved["coefficients"].require(trend.coefficients.size() > 0, "not be empty");
  const Index count = trend.coefficients.rows() - 1;
  const Index variables = trend.coefficients.cols();
  trend.deviations = Vector::Map(saved["deviations"].array({variables}).values.data(), variables);
  const auto both = [&](const Saved& part) {
    Matrix where = part["points"].matrix(-1, grid.empty() ? points.cols() : std::ssize(grid));
    check_coordinates(where);
    Matrix covariates = part["covariates"].matrix(where.rows(), count);
    return std::pair(std::move(where), std::move(covariates));
  };
  if (saved.has("samples")) {
    std::tie(trend.sample_points, trend.sample_covariates) = both(saved["samples"]);
  }
  if (const auto* own = std::get_if<FieldTrend>(&function)) {
    trend.covariates = own->covariates;
    return trend;
  }
  Matrix covariates = saved["covariates"].matrix(-1, count);
  double sites = grid.empty() ? static_cast<double>(points.rows()) : 1;
  for (const GridAxis& axis : grid) sites *= static_cast<double>(axis.count);
  saved["covariates"].require(count > 0 && sites == static_cast<double>(covariates.rows()),
                              "have a row for each site");
  Matrix known = grid.empty() ? points : points_of(grid);
  check_coordinates(known);
  for (const char* name : {"observations", "samples"}) {
    if (!saved.has(name)) continue;
    const auto [where, there] = both(saved[name]);
    known = stacked_rows(known, where);
    covariates = stacked_rows(covariates, there);
  }
  trend.covariates = CovariateTable(std::move(known), std::move(covariates));
  return trend;
}

}  // namespace variates::detail
