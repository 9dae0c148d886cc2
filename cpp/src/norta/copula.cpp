#include "variates/vectors/copula.hpp"

#include <array>
#include <cmath>

#include "core/checks.hpp"
#include "norta/copula_law.hpp"

namespace variates::detail {
namespace {

struct CopulaFamily {
  std::string_view name;
  Copula (*make)(const Copula::Parameters&);
};

#define VARIATES_LIST_COPULA(name, factory) CopulaFamily{name, factory},
constexpr std::array copula_families{VARIATES_COPULA_FAMILIES(VARIATES_LIST_COPULA)};
#undef VARIATES_LIST_COPULA

const CopulaFamily& copula_family(std::string_view name) {
  std::string known;
  for (const CopulaFamily& family : copula_families) {
    if (family.name == name) return family;
    known += text(known.empty() ? "\"" : ", \"", family.name, "\"");
  }
  refuse("There is no copula of the family \"", name, "\". Give one of ", known, ".");
}

}  // namespace

void check_holds_at(const GivenScores& condition, double value) {
  const auto [from, to] = condition.scores;
  const bool holds = from < to ? from <= value && value <= to
                               : std::abs(from - value) < 1e-6 * (1 + std::abs(value));
  if (holds) return;
  refuse(condition.name,
         " has probability 0, as the other given values determine this variable. Leave it out.");
}

double copula_parameter(const Copula::Parameters& parameters, const std::string& name) {
  const auto found = parameters.find(name);
  if (found == parameters.end()) refuse("This copula needs the parameter ", name, ". Give it.");
  return found->second;
}

void CopulaLaw::refuse_use(std::string_view use) const {
  refuse("The \"", family_, "\" copula does not support ", use,
         ". Use the Gaussian copula or a t copula for that.");
}

std::shared_ptr<const RowSource> CopulaLaw::own_rows(const ColumnMaps& /*maps*/,
                                                     const std::vector<GivenScores>& /*conditions*/,
                                                     const Workers& /*workers*/) const {
  refuse_use("draws without a matrix");
}

void CopulaLaw::from_normal(MatrixRef /*normals*/) const { refuse_use("transform or from_normal"); }

void CopulaLaw::to_normal(const ScoreRoot& /*lower*/, Eigen::Ref<RowMatrix> /*scores*/) const {
  refuse_use("to_normal");
}

Vector CopulaLaw::log_densities(const ScoreRoot& /*lower*/,
                                Eigen::Ref<RowMatrix> /*scores*/) const {
  refuse_use("logpdf");
}

MixedNormal CopulaLaw::given(const Matrix& /*matrix*/,
                             const std::vector<GivenScores>& /*conditions*/,
                             const Workers& /*workers*/) const {
  refuse_use("given");
}

}  // namespace variates::detail

namespace variates {

Copula::Copula() : Copula(detail::gaussian_copula({})) {}

Copula::Copula(std::shared_ptr<const detail::CopulaLaw> law) {
  if (law->has_normal_scores()) {
    law_ = std::move(law);
  } else {
    *this = Copula(TCopula(std::move(law)));
  }
}

Copula Copula::named(std::string_view family, const Parameters& parameters) {
  Copula copula = detail::copula_family(family).make(parameters);
  for (const auto& [name, value] : parameters) {
    if (copula.parameters().contains(name)) continue;
    detail::refuse("The \"", family, "\" copula has no parameter ", name, ", but ", name, " = ",
                   value, " was given. Leave it out.");
  }
  return copula;
}

const std::string& Copula::family() const { return law().family(); }
const Copula::Parameters& Copula::parameters() const { return law().parameters(); }

}  // namespace variates
