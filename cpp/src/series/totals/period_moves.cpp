#include "series/totals/period_moves.hpp"

#include <algorithm>
#include <cstdlib>

#include "core/simd.hpp"
#include "norta/normal_interval.hpp"

namespace variates::detail {
namespace {

// Each proposal keeps some of the shape, and mixes in this share of a new one's deviation.
const std::vector<double> fresh_shares = [] { std::vector<double> v; const char* e = std::getenv("TH"); if (!e) e = "0.8 0.5 0.5"; char* end; for (double x; (x = std::strtod(e, &end)) > 0; e = end) v.push_back(x); return v; }();

// A band's half-width is at most these shares of the sum's rise over one deviation of the shift,
// and of the total's distance from the ends of its range.
constexpr double band_share_of_rise = 0.08;
constexpr double band_share_of_room = 0.03;

NormalInterval shifts_in(const std::pair<double, double>& band) {
  return {band.first, band.second, band.second - band.first};
}

}  // namespace

PeriodMoves::PeriodMoves(const Periods& periods, const PeriodLaws& laws, Stream& stream)
    : periods_(periods),
      laws_(laws),
      stream_(stream),
      draws_(stream),
      line_(periods),
      shifts_(Matrix::Zero(periods.variables(), periods.count())),
      widths_(shifts_),
      slopes_(shifts_) {}

void PeriodMoves::sweep(PathScores& path, const Workers& workers) {
  for (Index k = 0; k < periods_.count(); ++k) {
    workers.poll();
    for (Index i = 0; i < periods_.variables(); ++i) move(path, k, i);
  }
}

void PeriodMoves::move(PathScores& path, Index k, Index i) {
  const Period& period = periods_[k];
  const PeriodLaw& law = laws_(k, i);
  const PeriodTotal& total = periods_.total(k, i);
  auto scores = path.scores.row(i).segment(period.first, period.length).transpose();

  // The slopes of half the normals' sum of squares, by the scores, are L times the white scores.
  white_.resize(period.length);
  for (Index t = 0; t < period.length; ++t) {
    const auto response = laws_.response(period.first + t, i);
    white_[t] = response.dot(Vector::Map(&path.normals(0, period.first + t), response.size()));
  }
  law.solve_lower(white_);
  if (total.is_free() || (total.is_lowest() && total.is_highest())) {
    shape_.resize(period.length);
    stream_.fill_normal(std::span(shape_.data(), shape_.size()));
    shape_ -= white_;
    law.solve_upper(shape_);
  } else {
    const double shift = white_.dot(law.white_direction);
    white_ -= shift * law.white_direction;
    shape_ = scores - shift * law.direction;
    shifts_(i, k) = reshape(k, i, shift);
    shape_ += shifts_(i, k) * law.direction - scores;
  }
  // shape_ is now the change of the scores.
  scores += shape_;
  for (Index t = 0; t < period.length; ++t) {
    const auto response = laws_.response(period.first + t, i);
    Vector::Map(&path.normals(0, period.first + t), response.size()) += shape_[t] * response;
  }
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
  NormalInterval shifts = shifts_in(band);
  new_white_.resize(white_.size());
  for (const double fresh : fresh_shares) {
    if (white_.size() == 1) break;
    stream_.fill_normal(std::span(new_white_.data(), new_white_.size()));
    const double along = new_white_.dot(law.white_direction);
    new_white_ =
        std::sqrt(1 - fresh * fresh) * white_ + fresh * (new_white_ - along * law.white_direction);
    new_shape_ = new_white_ - white_;
    law.solve_upper(new_shape_);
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
