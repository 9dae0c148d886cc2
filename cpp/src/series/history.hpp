#pragma once

#include "norta/kriging.hpp"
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

  /// Of all the rows. One is known by how many steps it is `back` from the first to be drawn.
  [[nodiscard]] Index all_rows() const { return steps_.after.rows(); }
  [[nodiscard]] Index variables() const { return model_.layout().variables; }
  [[nodiscard]] int season_of(Index back) const { return model_.season_at(steps_, -back); }
  [[nodiscard]] bool is_observed(Index back, Index i) const;
  [[nodiscard]] Atom scores_at(Index back, Index i) const;

  /// Refuses or warns of scores that the kriging of them finds to be at odds with the model.
  void judge(const Kriging& kriging, const Workers& workers) const;

  /// Warns if errors of the size `error` in the correlations widen the forecast noticeably. `cross`
  /// has the correlations of scores() with some of the forecast's, a column for each.
  void judge_spread(const Kriging& kriging, const Matrix& cross, double error,
                    const Workers& workers) const;

  /// Warns if the older rows, which are not treated exactly, can move the forecast by this many of
  /// its deviations, and that is enough to matter.
  void report_older(double deviations) const;

 private:
  [[nodiscard]] Index law_index(Index back, Index i) const;
  [[nodiscard]] std::string name(Index back, Index i) const;
  [[nodiscard]] std::string name(Index k) const;
  void warn_if_far_out() const;
  void warn(const std::string& message) const;

  const SeriesModel& model_;
  const Steps& steps_;
  Index rows_ = 0;
  std::vector<Index> places_;
  std::vector<Atom> scores_;
  bool has_older_ = false;
};

}  // namespace variates::detail
