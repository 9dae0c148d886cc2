#pragma once

#include "latent/observation_checks.hpp"
#include "series/series_model.hpp"

namespace variates::detail {

/// The observations that paths go on from. The latest are conditioned on exactly, all at once.
class History {
 public:
  /// Borrows `model` and `steps`. Nothing older matters once `memory` rows in a row are known
  /// exactly.
  History(const SeriesModel& model, const Steps& steps, Index memory);

  /// The latest rows, and the places and scores of their values; a place is row × variables +
  /// variable, from the first of those rows.
  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] const std::vector<Index>& places() const { return places_; }
  [[nodiscard]] const std::vector<Atom>& scores() const { return scores_; }

  /// Whether there are rows before the latest that may matter.
  [[nodiscard]] bool has_older() const { return has_older_; }

  /// The number of all the rows. One is known by how many steps it is `back` from the first to be
  /// drawn.
  [[nodiscard]] Index all_rows() const { return steps_.after.rows(); }
  [[nodiscard]] Index variables() const { return model_.layout().variables; }
  [[nodiscard]] int season_of(Index back) const { return model_.season_at(steps_, -back); }
  [[nodiscard]] bool is_observed(Index back, Index i) const;
  [[nodiscard]] Atom scores_at(Index back, Index i) const;

  /// The checks of the latest rows' values. They borrow this history.
  [[nodiscard]] ObservationChecks checks() const;

  /// Warns if the older rows, which are not treated exactly, can move the forecast by this many of
  /// its deviations, and that is enough to matter.
  void report_older(double deviations) const;

 private:
  [[nodiscard]] Index law_index(Index back, Index i) const;
  [[nodiscard]] double tabled(Index back, Index i) const;
  [[nodiscard]] Atom tabled_scores(Index back, Index i) const;
  [[nodiscard]] std::string name(Index back, Index i) const;

  const SeriesModel& model_;
  const Steps& steps_;
  Index rows_ = 0;
  std::vector<Index> places_;
  std::vector<Atom> scores_;
  bool has_older_ = false;
};

}  // namespace variates::detail
