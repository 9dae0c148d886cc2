#include "marginals/tailed_law.hpp"

#include <algorithm>
#include <cstdint>

#include "core/lasting.hpp"
#include "core/simd.hpp"
#include "numerics/normal.hpp"
#include "variates/marginals/marginal.hpp"

namespace variates::detail {
namespace {

// The steps of the values from `lowest` to `highest`, of which the two outermost go on for ever.
std::shared_ptr<const StepLaw> steps_between(const StepLaw& law, double lowest, double highest) {
  const std::span<const double> values = law.values();
  const Index first = std::ranges::lower_bound(values, lowest) - values.begin();
  const Index end = std::ranges::upper_bound(values, highest) - values.begin();
  const auto thresholds = law.thresholds().begin();
  return std::make_shared<StepLaw>(std::vector(values.begin() + first, values.begin() + end),
                                   std::vector(thresholds + first, thresholds + end - 1), 0);
}

// Replaces each score z with -log Φ(-z).
const ScoreMap& exponential_of_scores() {
  static const ScoreMap& map = lasting(
      Marginal([](double p) { return -std::log1p(-p); }, [](double p) { return -std::log(p); })
          .law()
          .score_map());
  return map;
}

// Replaces scores in a tail, times its side, with their values.
void draw_in_tail(const ParetoTail& tail, std::span<double> scores) {
  using simd::broadcast;
  using simd::Doubles;
  const bool is_usual = (tail.shape == 0 || std::abs(tail.shape) > 1e-4) && tail.shape < 4;
  if (!is_usual || std::ranges::max(scores) > 8) {
    for (double& z : scores) z = tail.value_at(tail.depth_at_score(tail.side * z));
    return;
  }
  exponential_of_scores()(scores);
  const auto pareto = [tail, offset = std::log(tail.probability)](Doubles exponential) {
    const Doubles depth = simd::max(exponential + offset, broadcast(0.0));
    if (tail.shape == 0) return tail.scale * depth;
    return tail.scale * ((simd::exp(tail.shape * depth) - 1.0) * (1 / tail.shape));
  };
  simd::transform(scores, scores.data(), [&](Doubles exponential) {
    if (!tail.has_bound()) return tail.start + tail.side * pareto(exponential);
    return tail.bound + (tail.start - tail.bound) * simd::exp(-pareto(exponential));
  });
}

// Sends the scores through the body's map, and puts right the few that are in a tail.
struct TailedMap {
  static constexpr std::size_t batch = 512;

  void operator()(std::span<double> scores) const {
    std::array<std::uint16_t, batch> places;
    std::array<double, batch> found;
    std::array<double, batch> own;
    std::array<std::uint16_t, batch> own_places;
    for (std::size_t first = 0; first < scores.size(); first += batch) {
      const std::span<double> part = scores.subspan(first, std::min(batch, scores.size() - first));
      std::size_t count = 0;
      for (std::size_t i = 0; i < part.size(); ++i) {
        places[count] = static_cast<std::uint16_t>(i);
        count += static_cast<std::size_t>(part[i] < middle.from) +
                 static_cast<std::size_t>(part[i] > middle.to);
      }
      for (std::size_t k = 0; k < count; ++k) found[k] = part[places[k]];
      body(part);
      for (const ParetoTail& tail : tails) {
        const double edge = tail.side < 0 ? -middle.from : middle.to;
        std::size_t size = 0;
        for (std::size_t k = 0; k < count; ++k) {
          own[size] = tail.side * found[k];
          own_places[size] = places[k];
          size += static_cast<std::size_t>(own[size] > edge);
        }
        if (size > 0) draw_in_tail(tail, {own.data(), size});
        for (std::size_t k = 0; k < size; ++k) part[own_places[k]] = own[k];
      }
    }
  }

  ScoreMap body;
  TailPair tails;
  Atom middle;
};

}  // namespace

TailedLaw::TailedLaw(std::shared_ptr<const Law> observed, const TailPair& tails,
                     std::shared_ptr<const StepLaw> listed)
    : observed_(std::move(observed)), tails_(tails), is_listed_(listed != nullptr) {
  tails_[0].side = -1;
  if (is_listed_) {
    body_ = std::move(listed);
    return;
  }
  // The middle is widened by a rounding error, so that each tail's start is its own quantile.
  const auto& [lower, upper] = tails_;
  if (lower.exists()) middle_.from = normal_quantile(lower.probability) - 1e-14;
  if (upper.exists()) middle_.to = 1e-14 - normal_quantile(upper.probability);
  const auto* const all = dynamic_cast<const StepLaw*>(observed_.get());
  body_ = all == nullptr ? observed_
                         : steps_between(*all, lower.exists() ? lower.start : -HUGE_VAL,
                                         upper.exists() ? upper.start : HUGE_VAL);
}

void TailedLaw::at_sorted_scores(std::span<double> scores) const {
  const auto first = std::ranges::lower_bound(scores, middle_.from);
  const auto end = std::ranges::upper_bound(scores, middle_.to);
  const auto& [lower, upper] = tails_;
  for (double& z : std::span(scores.begin(), first)) z = lower.value_at(lower.depth_at_score(z));
  for (double& z : std::span(end, scores.end())) z = upper.value_at(upper.depth_at_score(z));
  body_->at_sorted_scores({first, end});
  if (is_listed_ || steps() != nullptr) return;
  for (double& x : std::span(first, end)) {
    if (const ParetoTail* const tail = tail_of(x)) x = tail->start;
  }
}

ScoreMap TailedLaw::score_map() const {
  if (is_listed_) return body_->score_map();
  return TailedMap{body_->score_map(), tails_, middle_};
}

double TailedLaw::slope_at(double score) const {
  if (score >= middle_.from && score <= middle_.to) return body_->slope_at(score);
  const ParetoTail& tail = tails_[score > middle_.to ? 1 : 0];
  const double beyond = normal_cdf(-tail.side * score);
  return beyond > 0 ? tail.growth_at(tail.depth_at_score(score)) * (normal_pdf(score) / beyond) : 0;
}

double TailedLaw::excess_at(double score) const {
  if (score >= middle_.from && score <= middle_.to) return 0;
  const ParetoTail& tail = tails_[score > middle_.to ? 1 : 0];
  return tail.side * tail.excess_at(tail.depth_at_score(score));
}

const ParetoTail* TailedLaw::tail_of(double value) const {
  for (const ParetoTail& tail : tails_) {
    if (!is_listed_ && tail.exists() && tail.side * (value - tail.start) > 0) return &tail;
  }
  return nullptr;
}

// Quadrature goes on for 5 beyond the last break, so one is put where a tail's variance is spent.
std::vector<double> TailedLaw::tail_breaks() const {
  std::vector<double> scores;
  for (const ParetoTail& tail : tails_) {
    if (is_listed_ || !tail.exists()) continue;
    scores.push_back(tail.side < 0 ? middle_.from : middle_.to);
    if (tail.shape <= 0.1 || tail.shape >= 0.5) continue;
    scores.push_back(tail.side * std::min(std::sqrt(64 / (1 - 2 * tail.shape)) - 3, 32.0));
  }
  std::ranges::sort(scores);
  return scores;
}

std::vector<double> TailedLaw::breaks() const {
  std::vector<double> inner = body_->breaks();
  std::erase_if(inner, [&](double z) { return z <= middle_.from || z >= middle_.to; });
  return merged(inner, tail_breaks());
}

std::vector<Atom> TailedLaw::atoms() const {
  std::vector<Atom> all = body_->atoms();
  for (Atom& atom : all) atom = {std::max(atom.from, middle_.from), std::min(atom.to, middle_.to)};
  std::erase_if(all, [](const Atom& atom) { return !(atom.to - atom.from > 1e-12); });
  return all;
}

Variance TailedLaw::variance() const {
  const auto is_heavy = [](const ParetoTail& tail) { return tail.exists() && tail.shape >= 0.5; };
  return std::ranges::any_of(tails_, is_heavy) ? Variance::infinite : Variance::finite;
}

void TailedLaw::for_each_mixed_node(std::span<const double> breaks, const Workers& workers,
                                    QuadratureBatch visit) const {
  const auto within = [&](double from, double to) {
    return [=](std::span<const double> scores, std::span<const double> root_weights) {
      const Index first = std::ranges::upper_bound(scores, from) - scores.begin();
      const Index count = std::ranges::upper_bound(scores, to) - scores.begin() - first;
      if (count > 0) visit(scores.subspan(first, count), root_weights.subspan(first, count));
    };
  };
  const auto part = [&](double from, double to) {
    return std::span(std::ranges::lower_bound(breaks, from), std::ranges::upper_bound(breaks, to));
  };
  const auto [from, to] = middle_;
  if (from > -HUGE_VAL) for_each_node(part(-HUGE_VAL, from), workers, within(-HUGE_VAL, from));
  for_each_step(part(from, to), workers, within(from, to));
  if (to < HUGE_VAL) for_each_node(part(to, HUGE_VAL), workers, within(to, HUGE_VAL));
}

const StepLaw* steps_of(const Law& law) {
  const auto* const tailed = dynamic_cast<const TailedLaw*>(&law);
  return tailed != nullptr ? tailed->steps() : dynamic_cast<const StepLaw*>(&law);
}

const Law& without_tails(const Law& law) {
  const auto* const tailed = dynamic_cast<const TailedLaw*>(&law);
  return *(tailed != nullptr ? &tailed->observed() : &law);
}

// A light tail ends, and the scores of values near its end are too large to be believed.
double outermost_observed_score(const Law& law) {
  const double ranks = &without_tails(law) == &law ? 0.5 : 5e-5;
  return -normal_quantile(ranks / static_cast<double>(law.observations()));
}

}  // namespace variates::detail
