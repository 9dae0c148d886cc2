#include "series/totals/period_moves.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "core/simd.hpp"
#include "norta/normal_interval.hpp"

namespace variates::detail {
namespace {

// Each proposal keeps some of the shape, and mixes in this share of a new one's deviation.
constexpr std::array fresh_shares{0.8, 0.5, 0.5};

// In a move of d variables together, that share is one of these over √d.
constexpr std::array joint_sizes{1.2, 0.8, 1.2, 0.8};

// A band that is more deviations away than this is left to the last change of the values. That is
// so where a model is nearly singular, and moving there would throw the neighbouring scores off.
constexpr double farthest_band = 4;

// Bands are so much wider for a move of all variables, whose weight is the product of their
// lengths.
constexpr double joint_widening = 3;

// A band's half-width is at most these shares of the sum's rise over one deviation of the shift,
// and of the total's distance from the ends of its range.
constexpr double band_share_of_rise = 0.08;
constexpr double band_share_of_room = 0.03;

NormalInterval shifts_in(const std::pair<double, double>& band) {
  return {band.first, band.second, band.second - band.first};
}

// The shift that is in the new band where 0 is in the old, and the ratio of their lengths.
std::pair<double, double> follow_band(const std::pair<double, double>& old_band,
                                      const std::pair<double, double>& new_band) {
  const auto [from, to] = old_band;
  if (std::isinf(from)) return {std::isinf(to) ? 0 : new_band.second - to, 1};
  if (std::isinf(to)) return {new_band.first - from, 1};
  const double length = new_band.second - new_band.first;
  return {new_band.first + std::clamp(from / (from - to), 0.0, 1.0) * length, length / (to - from)};
}

}  // namespace

PeriodMoves::PeriodMoves(const Periods& periods, const PeriodLaws& laws, Stream& stream)
    : periods_(periods),
      laws_(laws),
      stream_(stream),
      draws_(stream),
      line_(periods),
      misses_(Matrix::Zero(periods.variables(), periods.count())),
      widths_(misses_),
      slopes_(misses_) {}

void PeriodMoves::sweep(PathScores& path, const Workers& workers) {
  for (Index k = 0; k < periods_.count(); ++k) {
    workers.poll();
    for (Index i = 0; i < periods_.variables(); ++i) move(path, k, i);
    const JointLaw* const law = laws_.joint(k);
    if (law != nullptr && periods_[k].length > 1) move_together(path, k, *law);
  }
}

void PeriodMoves::move(PathScores& path, Index k, Index i) {
  const Period& period = periods_[k];
  const PeriodLaw& law = laws_(k, i);
  const PeriodTotal& total = periods_.total(k, i);
  const auto scores = path.scores.row(i).segment(period.first, period.length).transpose();

  find_energy_slopes(path, period, i, 1);
  law.factor.solve_lower(white_);
  if (total.is_free() || (total.is_lowest() && total.is_highest())) {
    shape_.resize(period.length);
    stream_.fill_normal(std::span(shape_.data(), shape_.size()));
    shape_ -= white_;
    law.factor.solve_upper(shape_);
  } else {
    const double shift = white_.dot(law.white_direction);
    white_ -= shift * law.white_direction;
    shape_ = scores - shift * law.direction;
    const double new_shift = reshape(k, i, shift);
    shape_ += new_shift * law.direction - scores;
  }
  add_change(path, period, i, 1, shape_);
}

// The slopes of half the normals' sum of squares, by the scores of `count` variables from `first`
// on, are L times the white scores. They are left in white_.
void PeriodMoves::find_energy_slopes(const PathScores& path, const Period& period, Index first,
                                     Index count) {
  white_.resize(period.length * count);
  for (Index t = period.first, place = 0; t < period.first + period.length; ++t) {
    for (Index i = first; i < first + count; ++i) {
      const auto response = laws_.response(t, i);
      white_[place++] = response.dot(Vector::Map(&path.normals(0, t), response.size()));
    }
  }
}

void PeriodMoves::add_change(PathScores& path, const Period& period, Index first, Index count,
                             const Vector& change) const {
  for (Index t = period.first, place = 0; t < period.first + period.length; ++t) {
    for (Index i = first; i < first + count; ++i, ++place) {
      const auto response = laws_.response(t, i);
      path.scores(i, t) += change[place];
      Vector::Map(&path.normals(0, t), response.size()) += change[place] * response;
    }
  }
}

// The band of each variable that has a total, as shifts from these scores of the period.
void PeriodMoves::find_bands(const Vector& scores, Index k, Bands& bands) {
  constexpr double endless = std::numeric_limits<double>::infinity();
  const Index d = periods_.variables();
  bands.assign(d, {-endless, endless});
  for (Index i = 0; i < d; ++i) {
    if (widths_(i, k) == 0) continue;
    line_.aim(k, i, laws_(k, i).direction.data());
    line_.set_base(&scores[i], d);
    line_.expect_slope(slopes_(i, k));
    line_.excess_at(0);
    bands[i] = line_.band((periods_.total(k, i).is_whole ? 1 : joint_widening) * widths_(i, k));
  }
}

// Variables that are strongly correlated hold each other in place, so they also move together. Each
// then keeps its place in its own band, or its distance from the band's one end.
void PeriodMoves::move_together(PathScores& path, Index k, const JointLaw& law) {
  const Period& period = periods_[k];
  const Index d = periods_.variables();
  const auto scores = Vector::Map(&path.scores(0, period.first), period.length * d);
  const auto in_basis = [&](const Vector& white) -> Vector {
    return Vector::NullaryExpr(d, [&](Index i) { return law.white_basis.col(i).dot(white); });
  };
  find_energy_slopes(path, period, 0, d);
  law.factor.solve_lower(white_);
  Vector along = in_basis(white_);
  shape_ = scores;
  find_bands(shape_, k, bands_);
  new_white_.resize(white_.size());
  for (const double size : joint_sizes) {
    const double fresh = std::min(size / std::sqrt(static_cast<double>(d)), 0.8);
    stream_.fill_normal(std::span(new_white_.data(), new_white_.size()));
    new_white_ = (std::sqrt(1 - fresh * fresh) - 1) * white_ + fresh * new_white_;
    const Vector unwanted = in_basis(new_white_);
    for (Index i = 0; i < d; ++i) new_white_ -= unwanted[i] * law.white_basis.col(i);
    new_shape_ = new_white_;
    law.factor.solve_upper(new_shape_);
    new_shape_ += shape_;
    find_bands(new_shape_, k, new_bands_);
    Vector new_along = along;
    double log_stretch = 0;
    for (Index i = 0; i < d; ++i) {
      const auto [shift, stretch] = follow_band(bands_[i], new_bands_[i]);
      new_bands_[i] = {new_bands_[i].first - shift, new_bands_[i].second - shift};
      new_shape_.reshaped(d, period.length).row(i) += shift * laws_(k, i).direction.transpose();
      new_along += shift * law.in_basis.col(i);
      log_stretch += std::log(stretch);
    }
    const double log_ratio = log_stretch + (along.squaredNorm() - new_along.squaredNorm()) / 2;
    if (!(std::log(draws_.uniform()) < log_ratio)) continue;
    // White scores count only across the basis, so white_ need not follow the shifts.
    white_ += new_white_;
    along = new_along;
    shape_.swap(new_shape_);
    bands_.swap(new_bands_);
  }
  shape_ -= scores;
  add_change(path, period, 0, d, shape_);
}

void PeriodMoves::choose_band(Index k, Index i, double shift) {
  const PeriodTotal& total = periods_.total(k, i);
  const double higher = line_.excess_at(shift + 0.5);
  slopes_(i, k) = higher - line_.excess_at(shift - 0.5);
  const double room = std::min(total.value - total.lowest, total.highest - total.value);
  const double width = std::min(band_share_of_rise * slopes_(i, k), band_share_of_room * room);
  widths_(i, k) = !total.is_whole ? std::max(width, total.tolerance)
                  : width < 2     ? 0.5
                                  : std::floor(width) + 0.5;
}

// Moves shape_, and gives a shift for it.
double PeriodMoves::reshape(Index k, Index i, double shift) {
  const PeriodLaw& law = laws_(k, i);
  line_.aim(k, i, law.direction.data());
  line_.set_base(shape_.data(), 1);
  if (widths_(i, k) == 0) choose_band(k, i, shift);
  line_.expect_slope(slopes_(i, k));
  line_.excess_at(shift);
  std::pair band = line_.band(widths_(i, k));
  misses_(i, k) = std::clamp(shift, band.first, band.second) - shift;
  if (std::abs(misses_(i, k)) > farthest_band) return shift;
  misses_(i, k) = 0;
  NormalInterval shifts = shifts_in(band);
  new_white_.resize(white_.size());
  for (const double fresh : fresh_shares) {
    if (white_.size() == 1) break;
    stream_.fill_normal(std::span(new_white_.data(), new_white_.size()));
    const double along = new_white_.dot(law.white_direction);
    new_white_ =
        std::sqrt(1 - fresh * fresh) * white_ + fresh * (new_white_ - along * law.white_direction);
    new_shape_ = new_white_ - white_;
    law.factor.solve_upper(new_shape_);
    new_shape_ += shape_;
    line_.set_base(new_shape_.data(), 1);
    line_.excess_at(std::clamp(shift, band.first, band.second));
    const std::pair new_band = line_.band(widths_(i, k));
    const NormalInterval new_shifts = shifts_in(new_band);
    if (!(std::log(draws_.uniform()) < new_shifts.log_mass() - shifts.log_mass())) continue;
    shape_.swap(new_shape_);
    white_.swap(new_white_);
    band = new_band;
    shifts = new_shifts;
  }
  return shifts.quantile(draws_.uniform());
}

}  // namespace variates::detail
