#include "sde/leaping_path.hpp"

#include <cmath>
#include <utility>

namespace variates::detail {
namespace {

// As shares of a variable's scale: how far a leap may move it, and by how much the slope at the
// leap's middle may move it otherwise than that at its start.
constexpr double leap_reach = 0.1;
constexpr double leap_tolerance = 2e-3;

}  // namespace

LeapingPath::LeapingPath(const Regimes& model, std::map<int, LeapTerms>& terms, PathState start,
                         double end, const Seed& seed)
    : model_(model),
      all_terms_(terms),
      state_(std::move(start)),
      end_(end),
      stream_(seed, 0),
      draws_(seed.derive(1).words(), 0, 0),
      hazard_left_(-std::log(draws_.uniform())),
      largest_(Vector::Zero(state_.y.size())) {
  for (auto& [regime, each] : all_terms_) each.draw_noise(stream_);
  enter(state_.regime);
  clip(state_.y);
}

void LeapingPath::enter(int regime) {
  const auto [place, is_new] = all_terms_.try_emplace(regime, model_, regime);
  terms_ = &place->second;
  if (is_new) terms_->draw_noise(stream_);
  if (std::exchange(state_.regime, regime) == regime) return;
  state_.deadlines.resize(model_.exits[regime].timers.size());
  for (Index k = 0; k < std::ssize(state_.deadlines); ++k) restart_timer(k);
}

void LeapingPath::restart_timer(Index timer) {
  const After& after = model_.exits[state_.regime].timers[timer];
  const double holding = after.law.variables() > 0 ? after.law.draw(stream_, 1)(0, 0) : after.time;
  state_.deadlines[timer] = state_.t + std::max(0.0, holding);
}

void LeapingPath::clip(Vector& y) const {
  for (Index k = 0; const auto& [low, high] : model_.equations[state_.regime].bounds()) {
    y[k] = std::clamp(y[k], low, high);
    ++k;
  }
}

void LeapingPath::take(Index exit) {
  terms_->evaluate_changes(state_.t, state_.y);
  const auto draw = static_cast<Index>(draws_.uniform() * static_cast<double>(terms_->draws()));
  for (Index k = 0; const LeapTerms::Change& change : terms_->changes()) {
    if (change.exit == exit) state_.y[change.variable] += terms_->drawn(k, draw);
    ++k;
  }
  ++events_;
  enter(model_.exits[state_.regime].targets[exit]);
  clip(state_.y);
}

bool LeapingPath::leap() {
  if (state_.t >= end_) return false;
  for (Index k = 0; k < terms_->processes(); ++k) terms_->set_normal(k, draws_.normal());
  terms_->evaluate(state_.t, state_.y, now_);
  rated_regime_ = state_.regime;
  for (Index k = 0; const Watch::Barrier& barrier : model_.watches[state_.regime].barriers()) {
    if (const double gap = now_.gaps[k++]; !(barrier.is_closed ? gap <= 0 : gap < 0)) continue;
    if (barrier.exit != stop_exit) take(barrier.exit);
    return barrier.exit != stop_exit;
  }
  const double total = now_.rates.sum();
  if (total == infinity) events_ = infinity;
  if (!(total < infinity) || (now_.rates.array() < 0).any()) return false;
  if (const auto due = std::ranges::min_element(state_.deadlines);
      due != state_.deadlines.end() && *due <= state_.t) {
    const Index timer = due - state_.deadlines.begin();
    restart_timer(timer);
    take(model_.exits[state_.regime].first_timer() + timer);
    return true;
  }

  double until = end_;
  for (const double deadline : state_.deadlines) until = std::min(until, deadline);
  const double shortest = std::min(1e-3 / total, 1e-12 * (end_ - state_.t));
  const double allowed = std::max(std::min(survey(), next_length_), shortest);
  const double wait = hazard_left_ / now_.rates.dot(is_rare_);
  const double h = std::min({allowed, wait, until - state_.t});
  const double error = error_of(h);
  next_length_ = error < 0.2 ? 2 * allowed : h * std::max(0.1, 0.9 / std::sqrt(error));
  if (error > 1 && h > shortest) return true;
  advance(h);
  state_.t = h < until - state_.t ? state_.t + h : until;
  hazard_left_ -= h * middle_.rates.dot(is_rare_);
  if (h == wait || hazard_left_ <= 0) take_rare();
  return true;
}

double LeapingPath::survey() {
  const Exits& exits = model_.exits[state_.regime];
  const Vector& y = state_.y;
  terms_->evaluate_changes(state_.t, y);
  is_rare_.resize(now_.rates.size());
  for (Index k = 0; const int target : exits.targets) {
    is_rare_[k++] = target != state_.regime ? 1 : 0;
  }

  // A variable's scale is its size, but near 0 that of its jumps, or else of its past.
  scale_.setConstant(y.size(), infinity);
  for (const Index k : terms_->relevant()) scale_[k] = 0;
  for (const auto& [exit, k, mean, square] : terms_->changes()) {
    if (scale_[k] == infinity || now_.rates[exit] == 0) continue;
    if (!(std::sqrt(square) <= leap_reach * std::abs(y[k]))) is_rare_[exit] = 1;
    scale_[k] = std::max(scale_[k], std::min(std::sqrt(square), largest_[k]));
  }
  variance_ = now_.variance;
  for (const auto& [exit, k, mean, square] : terms_->changes()) {
    if (now_.rates[exit] == 0) is_rare_[exit] = 1;
    if (is_rare_[exit] == 0) variance_[k] += now_.rates[exit] * square;
  }
  slope_of(now_, slope_);
  double longest = infinity;
  for (const Index k : terms_->relevant()) {
    largest_[k] = std::max(largest_[k], std::abs(y[k]));
    if (scale_[k] == 0 || now_.variance[k] > 0) scale_[k] = leap_reach * largest_[k];
    scale_[k] = std::max(scale_[k], std::abs(y[k]));
    const double reach = leap_reach * scale_[k];
    longest = std::min({longest, reach / std::abs(slope_[k]), reach * reach / variance_[k]});
  }
  return longest;
}

void LeapingPath::slope_of(const LeapTerms::Flow& flow, Vector& slope) const {
  slope = flow.drift;
  for (const auto& [exit, k, mean, square] : terms_->changes()) {
    if (is_rare_[exit] == 0) slope[k] += flow.rates[exit] * mean;
  }
}

double LeapingPath::error_of(double h) {
  halfway_ = state_.y + h / 2 * slope_;
  clip(halfway_);
  terms_->evaluate(state_.t + h / 2, halfway_, middle_);
  if (!middle_.rates.allFinite() || (middle_.rates.array() < 0).any()) {
    middle_ = now_;
    return infinity;
  }
  slope_of(middle_, middle_slope_);
  // The expected count of each exit may be off by a tenth of itself, and a tenth of an event.
  double error = 0;
  for (Index k = 0; k < now_.rates.size(); ++k) {
    error = std::max(error,
                     10 * h * std::abs(middle_.rates[k] - now_.rates[k]) / (1 + h * now_.rates[k]));
  }
  for (const Index k : terms_->relevant()) {
    error =
        std::max(error, h * std::abs(middle_slope_[k] - slope_[k]) / (leap_tolerance * scale_[k]));
  }
  return error;
}

void LeapingPath::advance(double h) {
  state_.y += h * middle_.drift + std::sqrt(h) * now_.shock;
  counts_.resize(is_rare_.size());
  for (Index k = 0; k < counts_.size(); ++k) {
    counts_[k] = is_rare_[k] == 0 ? poisson(h * middle_.rates[k]) : 0;
  }
  events_ += counts_.sum();
  for (const auto& [exit, k, mean, square] : terms_->changes()) {
    if (counts_[exit] == 0) continue;
    state_.y[k] += counts_[exit] * mean;
    if (const double spread = square - mean * mean; spread > 1e-12 * square) {
      state_.y[k] += std::sqrt(counts_[exit] * spread) * draws_.normal();
    }
  }
  clip(state_.y);
}

void LeapingPath::take_rare() {
  hazard_left_ = -std::log(draws_.uniform());
  double point = draws_.uniform() * middle_.rates.dot(is_rare_);
  for (Index k = 0; k < is_rare_.size(); ++k) {
    point -= is_rare_[k] * middle_.rates[k];
    if (point >= 0) continue;
    take(k);
    return;
  }
}

double LeapingPath::poisson(double mean) {
  if (!(mean < 30)) return std::max(0.0, std::round(mean + std::sqrt(mean) * draws_.normal()));
  double rest = draws_.uniform();
  double term = std::exp(-mean);
  double count = 0;
  while (rest > term && term > 0) {
    rest -= term;
    term *= mean / ++count;
  }
  return count;
}

}  // namespace variates::detail
