#include "storage/law_state.hpp"

#include "core/checks.hpp"
#include "marginals/interpolated_law.hpp"
#include "marginals/quantile_table.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/spliced_law.hpp"
#include "marginals/step_law.hpp"
#include "marginals/tailed_law.hpp"
#include "variates/storage/saving.hpp"

namespace variates::detail {
namespace {

using SharedLaw = std::shared_ptr<const Law>;

enum class TableForm : std::uint8_t { steps, interpolated, polynomials, shifted, spliced, tailed };
constexpr std::array form_names{"steps",   "interpolated", "polynomials",
                                "shifted", "spliced",      "tailed"};
constexpr std::array variance_names{"infinite", "finite", "out of reach"};

// The format fixes the layout of a piece: six numbers, and then 13 coefficients.
constexpr Index piece_columns = 19;
static_assert(6 + Piece::degree + 1 == piece_columns);

ModelState::Map polynomials_state(const QuantileTable& table) {
  std::vector<double> rows;
  for (const Piece& p : table.pieces()) {
    rows.insert(rows.end(),
                {p.from, p.to, p.lowest, p.highest, static_cast<double>(p.form), p.base});
    rows.insert(rows.end(), p.coefficients.begin(), p.coefficients.end());
  }
  const auto [misjudged, lumped, extrapolated] = table.tail_error();
  return {{"form", choice_state(TableForm::polynomials, form_names)},
          {"pieces", array_state({std::ssize(table.pieces()), piece_columns}, std::move(rows))},
          {"error", table.table_error()},
          {"variance", choice_state(table.variance(), variance_names)},
          {"tail_error",
           ModelState::Map{
               {"misjudged", misjudged}, {"lumped", lumped}, {"extrapolated", extrapolated}}}};
}

constexpr std::array tail_keys{"lower", "upper"};

ModelState::Map tailed_state(const TailedLaw& law) {
  ModelState::Map state{{"form", choice_state(TableForm::tailed, form_names)},
                        {"base", table_state(law.observed())}};
  for (const int end : {0, 1}) {
    const ParetoTail& tail = law.tails()[end];
    if (!tail.exists()) continue;
    state.push_back({tail_keys[end], ModelState::Map{{"probability", tail.probability},
                                                     {"start", tail.start},
                                                     {"scale", tail.scale},
                                                     {"shape", tail.shape},
                                                     {"bound", tail.bound}}});
  }
  if (law.listed() != nullptr) state.push_back({"steps", table_state(*law.listed())});
  return state;
}

std::shared_ptr<const StepLaw> saved_steps(const Saved& table) {
  std::vector<double> values = table["values"].ascending();
  table["values"].require(!values.empty(), "not be empty");
  std::vector<double> thresholds = table["thresholds"].ascending(std::ssize(values) - 1);
  table["thresholds"].require(std::ranges::all_of(thresholds, is_saved_score), "be normal scores");
  const Index observations =
      table["observations"].whole(0, std::numeric_limits<std::uint32_t>::max());
  return std::make_shared<StepLaw>(std::move(values), std::move(thresholds), observations);
}

std::vector<Piece> saved_pieces(const Saved& saved) {
  const Matrix rows = saved.matrix(-1, piece_columns);
  saved.require(rows.rows() > 0 && rows.allFinite(), "have finite numbers, in one row or more");
  std::vector<Piece> pieces;
  for (const auto& row : rows.rowwise()) {
    saved.require(row[4] == 0 || row[4] == 1 || row[4] == 2, "have the forms 0, 1 or 2");
    Piece piece{row[0], row[1], row[2], row[3], static_cast<Piece::Form>(row[4]), row[5]};
    std::copy(row.begin() + 6, row.end(), piece.coefficients.begin());
    const bool has_width =
        piece.form == Piece::Form::step ? piece.width() >= 0 : piece.width() > 1e-300;
    saved.require(is_saved_score(piece.from) && is_saved_score(piece.to) && has_width &&
                      (pieces.empty() || pieces.back().to == piece.from),
                  "cover adjoining intervals of normal scores");
    saved.require(piece.lowest <= piece.highest,
                  "have a lowest value that is not above the highest");
    saved.require(piece.form != Piece::Form::exponential || piece.base != 0,
                  "have a base for each exponential");
    pieces.push_back(piece);
  }
  return pieces;
}

// The probability of the observations beyond a tail's start, or NaN if that is not one of them.
double share_beyond(const Law& observed, const ParetoTail& tail) {
  const StepLaw* const steps = steps_of(observed);
  const std::span<const double> values =
      steps != nullptr ? steps->values() : dynamic_cast<const InterpolatedLaw&>(observed).sorted();
  const auto ties = std::ranges::equal_range(values, tail.start);
  if (ties.empty()) return NAN;
  const Index before = (tail.side < 0 ? ties.begin() : ties.end()) - values.begin();
  if (steps != nullptr) return steps->probability(before, tail.side > 0);
  return static_cast<double>(tail.side < 0 ? before : std::ssize(values) - before) /
         static_cast<double>(values.size() - 1);
}

ParetoTail saved_tail(const Saved& saved, double side, const Law& observed) {
  constexpr double largest = std::numeric_limits<double>::max();
  const ParetoTail tail{side,
                        saved["probability"].number(1e-12, 1 - 1e-12),
                        saved["start"].number(-largest, largest),
                        saved["scale"].number(std::numeric_limits<double>::denorm_min(), largest),
                        saved["shape"].number(-1, 2),
                        saved["bound"].number()};
  saved["bound"].require(side * tail.bound > side * tail.start, "lie beyond the start");
  saved["shape"].require(!tail.has_bound() || (tail.shape <= 0 && std::isfinite(tail.room())),
                         "be at most 0 in a tail with a bound");
  saved.require(std::abs(share_beyond(observed, tail) - tail.probability) < 1e-6 * tail.probability,
                "start at an observation, with the probability of those beyond it");
  return tail;
}

SharedLaw saved_tailed(const Saved& table, const SharedLaw& base) {
  table["base"].require(base->observations() > 0 && &without_tails(*base) == base.get(),
                        "be made of observations");
  TailPair tails;
  for (const int end : {0, 1}) {
    if (!table.has(tail_keys[end])) continue;
    tails[end] = saved_tail(table[tail_keys[end]], 2.0 * end - 1, *base);
  }
  const auto& [lower, upper] = tails;
  table.require(lower.exists() && upper.exists() ? lower.start <= upper.start
                                                 : lower.exists() || upper.exists(),
                "have one tail, or two that do not overlap");
  return std::make_shared<TailedLaw>(base, tails,
                                     table.has("steps") ? saved_steps(table["steps"]) : nullptr);
}

SharedLaw saved_shifted(const Saved& table, const SharedLaw& base) {
  constexpr double largest = std::numeric_limits<double>::max();
  const double shift = table["shift"].number(-largest, largest);
  const bool is_rounded = table["rounded"].flag();
  if (!table.has("scale")) return std::make_shared<ShiftedLaw>(base, shift, is_rounded);
  const Rescaling rescaling{shift, table["scale"].number()};
  const auto* const polynomials = dynamic_cast<const QuantileTable*>(base.get());
  table["scale"].require(
      polynomials != nullptr && !is_rounded && rescaling.suits(*polynomials),
      "be positive, and give finite values from polynomials that are not rounded");
  return std::make_shared<ShiftedLaw>(base, rescaling);
}

}  // namespace

ModelState::Map table_state(const Law& law) {
  if (const auto* tailed = dynamic_cast<const TailedLaw*>(&law)) return tailed_state(*tailed);
  if (const auto* steps = dynamic_cast<const StepLaw*>(&law)) {
    return {{"form", choice_state(TableForm::steps, form_names)},
            {"values", vector_state(steps->values())},
            {"thresholds", vector_state(steps->thresholds())},
            {"observations", whole_state(law.observations())}};
  }
  if (const auto* interpolated = dynamic_cast<const InterpolatedLaw*>(&law)) {
    return {{"form", choice_state(TableForm::interpolated, form_names)},
            {"values", vector_state(interpolated->sorted())}};
  }
  if (const auto* shifted = dynamic_cast<const ShiftedLaw*>(&law)) {
    ModelState::Map state{{"form", choice_state(TableForm::shifted, form_names)},
                          {"shift", shifted->shift()},
                          {"rounded", shifted->is_rounded()},
                          {"base", table_state(shifted->base())}};
    if (shifted->scale() != 1) state.push_back({"scale", shifted->scale()});
    return state;
  }
  if (const auto* spliced = dynamic_cast<const SplicedLaw*>(&law)) {
    return {{"form", choice_state(TableForm::spliced, form_names)},
            {"steps", table_state(spliced->steps())},
            {"base", table_state(spliced->table())}};
  }
  return polynomials_state(dynamic_cast<const QuantileTable&>(law));
}

SharedLaw saved_table(const Saved& table) {
  switch (table["form"].choice<TableForm>(form_names)) {
    case TableForm::steps:
      return saved_steps(table);
    case TableForm::interpolated: {
      std::vector<double> values = table["values"].ascending();
      table["values"].require(values.size() >= 2, "be two or more");
      check_range("A table", values.front(), values.back());
      return std::make_shared<InterpolatedLaw>(std::move(values));
    }
    case TableForm::shifted:
      return saved_shifted(table, saved_table(table["base"]));
    case TableForm::spliced: {
      const auto steps = saved_steps(table["steps"]);
      table["steps"].require(steps->values().size() >= 2, "have two values or more");
      return std::make_shared<SplicedLaw>(steps, saved_table(table["base"]));
    }
    case TableForm::tailed:
      return saved_tailed(table, saved_table(table["base"]));
    case TableForm::polynomials:
      break;
  }
  const Saved shares = table["tail_error"];
  return std::make_shared<QuantileTable>(
      saved_pieces(table["pieces"]), table["error"].number(0),
      table["variance"].choice<Variance>(variance_names),
      TailError{shares["misjudged"].number(0), shares["lumped"].number(0),
                shares["extrapolated"].number(0)});
}

}  // namespace variates::detail

variates::ModelState variates::state_of(const Marginal& marginal) {
  return detail::table_state(marginal.law());
}

variates::Marginal variates::restore_marginal(const ModelState& state) {
  return Marginal(detail::saved_table(detail::Saved(state, "marginal")));
}
