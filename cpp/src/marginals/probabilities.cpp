// The distribution function and the density of a Marginal, found by inverting its stored form.
#include <algorithm>
#include <cmath>

#include "marginals/interpolated_law.hpp"
#include "marginals/pointwise.hpp"
#include "marginals/quantile_table.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/spliced_law.hpp"
#include "marginals/tailed_law.hpp"
#include "numerics/normal.hpp"
#include "numerics/roots.hpp"

namespace variates::detail {
namespace {

// The probabilities of at most a value and of more, and the density there.
struct Probabilities {
  double below;
  double above;
  double density = 0;
};

Probabilities probabilities_at_score(double score, double density = 0) {
  return {normal_cdf(score), normal_cdf(-score), density};
}

// Each function below is for the law plus `shift`. The shift is added to the law's values, as a
// draw adds it, and not taken from x: only so is an atom met exactly.
Index count_up_to(std::span<const double> ascending, double shift, double x) {
  return std::ranges::partition_point(ascending, [=](double v) { return v + shift <= x; }) -
         ascending.begin();
}

Probabilities probabilities_in(const StepLaw& law, double shift, double x) {
  const Index count = count_up_to(law.values(), shift, x);
  return {law.probability(count, false), law.probability(count, true)};
}

Probabilities probabilities_in(const InterpolatedLaw& law, double shift, double x) {
  const std::span<const double> sorted = law.sorted();
  const Index count = count_up_to(sorted, shift, x);
  if (count == 0) return {0, 1};
  const auto intervals = static_cast<double>(sorted.size() - 1);
  if (count == std::ssize(sorted)) {
    // The greatest observation has the density of the interval that ends at it.
    const auto top = std::ranges::lower_bound(sorted, sorted.back());
    const bool has_density = x == sorted.back() + shift && top != sorted.begin();
    return {1, 0, has_density ? 1 / intervals / (top[0] - top[-1]) : 0};
  }
  const double gap = sorted[count] - sorted[count - 1];
  const auto rank = static_cast<double>(count);
  return {(rank - 1 + (x - (sorted[count - 1] + shift)) / gap) / intervals,
          (intervals - rank + (sorted[count] + shift - x) / gap) / intervals, 1 / intervals / gap};
}

Probabilities probabilities_in_pieces(const QuantileTable& law, Rescaling moved, double x) {
  const std::span<const Piece> pieces = law.pieces();
  const auto piece =
      std::ranges::partition_point(pieces, [=](const Piece& p) { return moved(p.highest) <= x; });
  if (piece == pieces.end()) return {1, 0};
  if (x < moved(piece->lowest)) {
    return probabilities_at_score(piece == pieces.begin() ? -HUGE_VAL : piece->from);
  }
  if (piece->form == Piece::Form::step) {
    return probabilities_at_score((piece->from + piece->to) / 2);
  }

  // The miss is scaled to be about as steep as the score, which find_root's first step assumes.
  const double scale = piece->width() / (piece->highest - piece->lowest);
  const auto miss = [&](double score) {
    piece->evaluate({&score, 1});
    return (score - moved.undone(x)) * scale;
  };
  const double score =
      x == moved(piece->lowest)
          ? piece->from
          : find_root(miss, {.low = piece->from,
                             .high = piece->to,
                             .start = piece->from + (moved.undone(x) - piece->lowest) * scale,
                             .value_tolerance = 0,
                             .step_tolerance = 1e-14});
  const double slope = moved.scale * piece->slope_at(score);
  return probabilities_at_score(score, slope > 0 ? normal_pdf(score) / slope : 0);
}

// The end of a table's support on one side. The table stops just short of an end at 0, which it
// nears as a power of the tail probability p, so that d log x / d log p is a positive constant.
double end_of_support(const QuantileTable& law, double side) {
  const double score = side < 0 ? law.pieces().front().from : law.pieces().back().to;
  const auto power_at = [&](double z) {
    return -side * law.slope_at(z) / law.at_score(z) * normal_cdf(-side * z) / normal_pdf(z);
  };
  const double power = power_at(0.99 * score);
  const bool nears_zero = std::abs(power_at(0.9 * score) - power) < 1e-3 * power;
  return nears_zero ? 0 : law.at_score(side * HUGE_VAL);
}

// At an end of the support, rounding hides the density, so its limit from within is taken.
Probabilities probabilities_in(const QuantileTable& law, Rescaling moved, double x) {
  Probabilities found = probabilities_in_pieces(law, moved, x);
  const double side = x <= moved(law.pieces().front().lowest) ? -1 : 1;
  if (side > 0 && x < moved(law.pieces().back().highest)) return found;
  const double end = end_of_support(law, side);
  if (x != moved(end)) return found;
  const double step = 1e-7 * std::max(law.at_score(1) - law.at_score(-1), 1e-2 * std::abs(end));
  const double near = probabilities_in_pieces(law, {}, end - side * step).density;
  const double far = probabilities_in_pieces(law, {}, end - side * 10 * step).density;
  if (std::abs(near - far) < 1e-3 * near) found.density = near / moved.scale;
  return found;
}

Probabilities probabilities_in(const ParetoTail& tail, double x) {
  const double beyond = tail.probability * std::exp(-tail.depth_of(x));
  const double density = tail.density_at(x);
  return tail.side < 0 ? Probabilities{beyond, 1 - beyond, density}
                       : Probabilities{1 - beyond, beyond, density};
}

Probabilities probabilities_of(const Law& law, double shift, double x) {
  if (const auto* const tailed = dynamic_cast<const TailedLaw*>(&law)) {
    if (tailed->listed() != nullptr) return probabilities_in(*tailed->listed(), shift, x);
    if (const auto* const tail = tailed->tail_of(x - shift)) {
      return probabilities_in(*tail, x - shift);
    }
    return probabilities_of(tailed->observed(), shift, x);
  }
  if (const auto* const table = dynamic_cast<const QuantileTable*>(&law)) {
    return probabilities_in(*table, {shift}, x);
  }
  if (const auto* const steps = dynamic_cast<const StepLaw*>(&law)) {
    return probabilities_in(*steps, shift, x);
  }
  if (const auto* const shifted = dynamic_cast<const ShiftedLaw*>(&law)) {
    shift += shifted->shift();
    if (shifted->scale() != 1) {
      return probabilities_in(dynamic_cast<const QuantileTable&>(shifted->base()),
                              {shift, shifted->scale()}, x);
    }
    if (!shifted->is_rounded()) return probabilities_of(shifted->base(), shift, x);
    const double nearest = std::round(x - shift);
    return probabilities_of(shifted->base(), 0, nearest + shift <= x ? nearest : nearest - 1);
  }
  if (const auto* const spliced = dynamic_cast<const SplicedLaw*>(&law)) {
    const std::span<const double> listed = spliced->steps().values();
    const bool is_listed = x >= listed.front() + shift && x < listed.back() + shift;
    return probabilities_of(is_listed ? spliced->steps() : spliced->table(), shift, x);
  }
  return probabilities_in(dynamic_cast<const InterpolatedLaw&>(law), shift, x);
}

bool has_only_atoms(const Law& law) {
  if (const auto* const tailed = dynamic_cast<const TailedLaw*>(&law)) {
    return tailed->listed() != nullptr;
  }
  if (const auto* const shifted = dynamic_cast<const ShiftedLaw*>(&law)) {
    return shifted->is_rounded() || has_only_atoms(shifted->base());
  }
  if (const auto* const smooth = dynamic_cast<const InterpolatedLaw*>(&law)) {
    return smooth->sorted().front() == smooth->sorted().back();
  }
  const auto* const table = dynamic_cast<const QuantileTable*>(&law);
  return table == nullptr || std::ranges::all_of(table->pieces(), [](const Piece& piece) {
           return piece.form == Piece::Form::step;
         });
}

}  // namespace

double least_value_at(const Law& law, double score) {
  if (const ShiftedLaw* const shifted = as_rescaled(law)) {
    return least_value_at(shifted->base(), score) * shifted->scale() + shifted->shift();
  }
  const auto* const table = dynamic_cast<const QuantileTable*>(&law);
  if (table == nullptr) return law.at_score(score);
  if (std::isinf(score)) return end_of_support(*table, std::copysign(1.0, score));
  const double before_rounding = score - 1e-14;
  const auto piece = std::ranges::lower_bound(table->pieces(), before_rounding, {}, &Piece::to);
  if (piece == table->pieces().end() || piece->form != Piece::Form::step) {
    return law.at_score(score);
  }
  // Far out, a wide step that follows no atom stands for a smooth stretch, and not for a jump.
  const bool follows_atom = piece != table->pieces().begin() && piece[-1].is_constant();
  return follows_atom || piece->width() < 1e-3 ? piece->lowest : law.at_score(score);
}

}  // namespace variates::detail

namespace variates {

bool Marginal::is_discrete() const { return detail::has_only_atoms(*law_); }

void Marginal::evaluate(LawFunction function, std::span<const double> in, std::span<double> out,
                        const Execution& execution) const {
  const bool lacks_density = function == LawFunction::pdf && is_discrete();
  detail::evaluate_pointwise(function, lacks_density, in, out, execution, [&](double at) {
    if (function == LawFunction::ppf || function == LawFunction::isf) {
      const double score = detail::normal_quantile(at);
      return detail::least_value_at(*law_, function == LawFunction::ppf ? score : -score);
    }
    const auto [below, above, density] = detail::probabilities_of(*law_, 0, at);
    if (function == LawFunction::pdf) return density;
    return function == LawFunction::cdf ? below : above;
  });
}

double Marginal::evaluate(LawFunction function, double at) const {
  evaluate(function, {&at, 1}, {&at, 1}, {.threads = 1});
  return at;
}

}  // namespace variates
