#include "jumps/derived_bound.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/checks.hpp"

namespace variates::detail {
namespace {

constexpr std::size_t most_further_pieces = 512;
constexpr std::size_t most_poles = 256;

double width_of(Interval x) { return x.high - x.low; }
double middle_of(Interval x) { return std::midpoint(x.low, x.high); }

class BoundBuilder {
 public:
  BoundBuilder(const std::string& name, const FormulaPtr& rate, std::vector<Interval> ranges)
      : name_(name), rate_(rate), span_(ranges[0]), ranges_(std::move(ranges)) {}

  DerivedBound build() && {
    const std::vector<double> poles = find_poles();
    std::vector<double> edges{span_.low, span_.high};
    for (std::size_t k = 0; k < poles.size(); ++k) {
      const double before = k > 0 ? std::midpoint(poles[k - 1], poles[k]) : span_.low;
      const double after =
          k + 1 < poles.size() ? std::midpoint(poles[k], poles[k + 1]) : span_.high;
      approach(poles[k], before, edges);
      approach(poles[k], after, edges);
    }
    edges.insert(edges.end(), finite_edges_.begin(), finite_edges_.end());
    std::erase_if(edges, [&](double t) {
      return std::ranges::any_of(
          lumps_, [t](const Lump& lump) { return lump.time.low < t && t < lump.time.high; });
    });
    std::ranges::sort(edges);
    edges.erase(std::unique(edges.begin() + 1, edges.end()), edges.end());
    for (std::size_t k = 1; k < edges.size(); ++k) {
      if (edges[k] > edges[k - 1] || edges.size() == 2) {
        pieces_.push_back(piece_over({edges[k - 1], edges[k]}));
      }
    }
    const std::size_t most = pieces_.size() + most_further_pieces;
    while (pieces_.size() < most && refine()) {
    }

    DerivedBound found{{}, {}, lumps_.empty() ? rate_ : with_lumps()};
    for (const Piece& piece : pieces_) {
      if (std::isinf(piece.bound)) refuse_near(middle_of(piece.time));
      found.edges.push_back(piece.time.low);
      found.bounds.push_back(piece.bound);
    }
    found.edges.push_back(span_.high);
    return found;
  }

 private:
  struct Piece {
    Interval time;
    double bound;
    double waste;  // the candidates that it rejects, roughly
  };

  // The last stretch before a pole, or the first after it.
  struct Lump {
    Interval time;
    double typical;  // the time at which the rate has its mean
  };

  double highest(Interval time) {
    ranges_[0] = time;
    return std::max(enclose(*rate_, ranges_).high, 0.0);
  }

  // The times around which no interval is short enough for a finite bound.
  std::vector<double> find_poles() {
    std::vector<Interval> open{span_};
    std::vector<Interval> narrow;
    while (true) {
      std::erase_if(open, [&](Interval time) { return highest(time) < infinity; });
      if (open.empty()) break;
      if (rate_->last_input() > 0 && open.size() > 16) refuse_near(middle_of(open[0]));
      if (open.size() + narrow.size() > 4 * most_poles || width_of(span_) == 0) {
        refuse_near(middle_of(open[0]));
      }
      std::vector<Interval> halves;
      for (const Interval time : open) {
        const double middle = middle_of(time);
        if (width_of(time) <= 0x1p-20 * closest_to(middle)) {
          narrow.push_back(time);
          continue;
        }
        halves.insert(halves.end(), {{time.low, middle}, {middle, time.high}});
        if (width_of(time) > 1e-4 * width_of(span_)) finite_edges_.push_back(middle);
      }
      open = std::move(halves);
    }
    std::ranges::sort(narrow, {}, &Interval::low);
    std::vector<double> poles;
    for (std::size_t k = 0; k < narrow.size(); ++k) {
      Interval all = narrow[k];
      while (k + 1 < narrow.size() &&
             narrow[k + 1].low - all.high < 0x1p-10 * closest_to(all.high)) {
        all.high = narrow[++k].high;
      }
      poles.push_back(all.low == span_.low ? all.low
                                           : (all.high == span_.high ? all.high : middle_of(all)));
    }
    return poles;
  }

  // Nearer than this to a time, distances from it have too few digits, or their powers overflow.
  [[nodiscard]] double closest_to(double t) const {
    return std::max({0x1p-32 * std::abs(t), 1e-100 * width_of(span_), 1e-290});
  }

  // Adds edges at distances from the pole that double, and a lump within the first.
  void approach(double pole, double limit, std::vector<double>& edges) {
    if (limit == pole) return;
    const double room = std::abs(limit - pole);
    const auto at = [&](double distance) {
      return limit > pole ? pole + distance : pole - distance;
    };
    const auto value = [&](double distance) { return highest({at(distance), at(distance)}); };
    double width = closest_to(pole);
    if (16 * width > room) refuse_near(pole);
    while (width < 1e-13 * room && width * value(width) < 1e-15) width *= 2;

    // Within the lump the rate is taken to go as distance^-power. How the power drifts further out
    // tells the error of that.
    double typical = width / 2;
    if (const double mass = width * value(width); mass > 1e-14) {
      const double power = std::log2(value(width) / value(2 * width));
      const double drift = std::abs(std::log2(value(8 * width) / value(16 * width)) - power) / 2;
      if (!(power < 0.9999 && mass * drift < 1e-4 * std::pow(1 - power, 3))) refuse_near(pole);
      if (power > 1e-3) typical = width * std::pow(1 - power, 1 / power);
    }
    lumps_.push_back({{std::min(pole, at(width)), std::max(pole, at(width))}, at(typical)});
    edges.insert(edges.end(), {pole, limit});
    for (int k = 0; std::ldexp(width, k) < room; ++k) edges.push_back(at(std::ldexp(width, k)));
  }

  Piece piece_over(Interval time) {
    for (const Lump& lump : lumps_) {
      if (lump.time.low == time.low) return {time, highest({lump.typical, lump.typical}), 0};
    }
    const double bound = highest(time);
    if (std::isinf(bound)) return {time, bound, infinity};
    // Off the middle, so that a wave whose period divides the span can't pass for a constant.
    const auto at = [&](double part) {
      const double t = time.low + part * width_of(time);
      return highest({t, t});
    };
    const bool can_split = time.low < middle_of(time) && middle_of(time) < time.high;
    const double excess = std::max(bound - (at(0.2113) + at(0.7887)) / 2, 0.0);
    return {time, bound, can_split ? excess * width_of(time) : 0};
  }

  // Halves the pieces that waste the most candidates, unless few are wasted. Equal pieces are
  // halved together: an order among them would turn on rounding.
  bool refine() {
    double waste = 0;
    double total = 0;
    double worst = 0;
    for (const Piece& piece : pieces_) {
      waste += piece.waste;
      total += piece.bound * width_of(piece.time);
      worst = std::max(worst, piece.waste);
    }
    if (worst == 0 || (std::isfinite(total) && waste <= 0.1 * total + 0.01)) return false;
    std::vector<Piece> finer;
    for (const Piece& piece : pieces_) {
      if (piece.waste < worst / std::numbers::pi) {
        finer.push_back(piece);
        continue;
      }
      finer.push_back(piece_over({piece.time.low, middle_of(piece.time)}));
      finer.push_back(piece_over({middle_of(piece.time), piece.time.high}));
    }
    pieces_ = std::move(finer);
    return true;
  }

  [[nodiscard]] FormulaPtr with_lumps() const {
    const auto graph = std::make_shared<Graph>();
    Expressions arguments = inputs(*graph, 0, std::ssize(ranges_));
    const Expression t = arguments[0];
    for (const auto& [time, typical] : lumps_) {
      const Expression is_within = (t < t.constant(time.high)) - (t < t.constant(time.low));
      arguments[0] = where(is_within, t.constant(typical), arguments[0]);
    }
    return std::make_shared<Formula>(graph, ids_of((*rate_)(arguments)), rate_->shape);
  }

  [[noreturn]] void refuse_near(double t) const {
    refuse("No finite bound follows for ", name_, " near t = ", significant(t, 6),
           ", and its integral there may be infinite. Leave that point out of the time span. If "
           "the rate is finite after all, give its bound, as in Rate(function, bound=...).");
  }

  const std::string& name_;
  const FormulaPtr& rate_;
  Interval span_;
  std::vector<Interval> ranges_;
  std::vector<double> finite_edges_;  // at which a bound was found by halving
  std::vector<Lump> lumps_;
  std::vector<Piece> pieces_;
};

}  // namespace

DerivedBound derive_bound(const std::string& name, const FormulaPtr& rate,
                          std::vector<Interval> ranges) {
  if (rate->is_opaque()) {
    refuse(name, " is not traced, so no bound can be derived for it. Give one, as in ",
           "Rate(function, bound=...).");
  }
  return BoundBuilder(name, rate, std::move(ranges)).build();
}

}  // namespace variates::detail
