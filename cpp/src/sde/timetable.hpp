#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/rows.hpp"
#include "variates/sde/sde.hpp"

namespace variates::detail {

/// The fewest equal steps of at most dt.
double steps_over(double length, double dt);

/// The steps that all paths take together. They end at each output time and at each break.
class Timetable {
 public:
  /// `dts` has the largest step of each regime. Where that is below the largest of all, the regime
  /// divides each step further. It is infinite for a regime that any step suits.
  /// It refers to `times`.
  Timetable(const std::vector<double>& times, std::vector<double> dts, const StepChoice& choice);

  /// The same, with each step cut in two.
  [[nodiscard]] Timetable halved() const;

  /// The same, with outputs at the start and after so many steps, in place of its own.
  [[nodiscard]] Timetable showing(std::vector<Index> steps) const;

  [[nodiscard]] Index steps() const { return steps_; }
  [[nodiscard]] double longest() const { return longest_; }

  /// The output times that are the start.
  [[nodiscard]] Index first_columns() const { return shown_.empty() ? first_columns_ : 1; }

  /// The end of a step.
  struct Mark {
    Index step;  // counted from 1
    double t;
    double longest;  // of the steps up to it
    bool is_output;
  };

  /// Those of some output times and of some steps, both given in order.
  [[nodiscard]] std::vector<Mark> marks(std::span<const Index> columns,
                                        std::span<const Index> steps) const;

  [[nodiscard]] double dt(int regime) const { return dts_[regime]; }
  [[nodiscard]] bool divides(int regime) const { return dts_[regime] < undivided_; }
  [[nodiscard]] bool has_divided_steps() const { return has_divided_steps_; }

  /// What a result reports as its dt.
  [[nodiscard]] double largest_dt() const { return largest_dt_; }

 private:
  friend class StepCursor;

  /// From one output time or break to the next. They are worked out as they are needed, since there
  /// may be millions.
  struct Segment {
    double start;
    double stop;
    Index steps = 0;
    Index columns = 0;       // the output times up to its end
    std::size_t breaks = 0;  // the same
    double strain = 0;       // the largest that a step may have

    [[nodiscard]] double length() const {
      return steps == 1 ? stop - start : (stop - start) / static_cast<double>(steps);
    }
  };

  [[nodiscard]] Segment origin() const { return {times_[0], times_[0], 0, first_columns_}; }

  /// Moves on to the next segment, if there is one.
  bool advance(Segment& segment) const;

  std::span<const double> times_;
  std::vector<double> breaks_;
  std::vector<double> dts_;
  std::vector<Index> shown_;
  double ramp_;
  double strain_;
  double step_limit_ = 0;
  Index parts_ = 1;  // into which each step has been cut by halving
  Index first_columns_ = 0;
  Index steps_ = 0;
  double longest_ = 0;
  double largest_dt_ = 0;
  double undivided_ = 0;
  bool has_divided_steps_ = false;
};

/// Lists the steps of a timetable, some at a time.
class StepCursor {
 public:
  static constexpr Index batch = 64;

  StepCursor(const Timetable& timetable, bool adapts)
      : timetable_(timetable), adapts_(adapts), segment_(timetable.origin()) {}

  /// Writes the start, end, length and root of the length of the next steps to four rows, and to
  /// `columns` the output times up to the end of each, or 0. Gives their number.
  Index next(double* const* rows, Index* columns);

  /// The largest strain that each of those steps may have, if they adapt.
  [[nodiscard]] const double* strains() const { return strains_.data(); }

 private:
  void mark_shown(Index count, Index* columns);

  const Timetable& timetable_;
  bool adapts_;
  Timetable::Segment segment_;
  Index taken_ = 0;  // in the segment
  Index listed_ = 0;
  Index shown_ = 0;
  std::array<double, batch> strains_{};
};

}  // namespace variates::detail
