#include "fields/observed_scores.hpp"

#include <map>

#include "core/checks.hpp"

namespace variates::detail {
namespace {

void check_observation_shapes(const FreeField& field, const FieldObservations& observations) {
  const auto& [points, low, high, errors] = observations;
  const Sites& sites = field.sites();
  if (low.rows() != points.rows() || (points.rows() > 0 && points.cols() != sites.coordinates())) {
    refuse("points is ", points.rows(), " x ", points.cols(),
           ", but must have a row for each of the ", low.rows(),
           " values, and a column for each of the field's ", sites.coordinates(), " dimensions.");
  }
  if (points.rows() > RandomField::most_observations) {
    refuse("There are ", points.rows(), " observations, but at most ",
           RandomField::most_observations, " may be given. Keep those near the field.");
  }
  if (low.cols() != field.law().channels() || high.rows() != low.rows() ||
      high.cols() != low.cols()) {
    refuse("values has ", low.cols(), " columns, but the field has ", field.law().channels(),
           " variables. Give both ends of each, with NaN where it was not observed.");
  }
  sites.check(points);
}

}  // namespace

ObservedScores scores_observed(const FreeField& field, const FieldObservations& observations) {
  check_observation_shapes(field, observations);
  const Matrix& points = observations.points;
  const Matrix& values = observations.low;
  const Sites& sites = field.sites();
  const Index p = field.law().channels();
  const auto& trend = field.trend();
  const Matrix means = trend && points.rows() > 0 ? trend->means_at(points) : Matrix();
  const auto name = [&, p](Index row, Index a) {
    return text("values[", row, p > 1 ? text(", ", field.law().quoted(a)) : "",
                "] = ", values(row, a));
  };
  ObservedScores observed;
  std::map<std::vector<double>, Index> other_at;
  std::map<Index, Index> row_at;
  observed.others.resize(points.rows(), sites.dimensions());
  for (Index row = 0; row < points.rows(); ++row) {
    std::optional<Index> site = sites.locate(points.row(row));
    if (!site) {
      const Vector point = sites.canonical(points.row(row));
      const Index other =
          other_at.try_emplace({point.begin(), point.end()}, std::ssize(other_at)).first->second;
      observed.others.row(other) = sites.position_of(point);
      site = sites.count() + other;
    }
    for (Index a = 0; a < p; ++a) {
      const double value = values(row, a);
      if (std::isnan(value) && p > 1) continue;
      if (!std::isfinite(value))
        refuse(name(row, a), " must be finite. Leave that observation out.");
      const auto [earlier, is_new] = row_at.try_emplace(*site * p + a, row);
      if (values(earlier->second, a) != value) {
        refuse(name(earlier->second, a), " and ", name(row, a),
               " contradict each other: they are at the same point. Give one value there, such as "
               "their mean.");
      }
      if (!is_new) continue;
      Atom scores = observed_scores(field.law().law(a), value, name(row, a));
      for (double* end : {&scores.from, &scores.to}) {
        if (trend) *end = (*end - means(row, a)) / trend->deviations()[a];
      }
      observed.places.push_back(*site * p + a);
      observed.scores.push_back(scores);
      observed.rows.push_back(row);
      if (*site < sites.count()) observed.known.emplace_back(*site * p + a, value);
    }
  }
  observed.others.conservativeResize(std::ssize(other_at), Eigen::NoChange);
  observed.noises.setZero(std::ssize(observed.places));
  observed.name = [name, p, rows = observed.rows, places = observed.places](Index k) {
    return name(rows[k], places[k] % p);
  };
  return observed;
}

}  // namespace variates::detail
