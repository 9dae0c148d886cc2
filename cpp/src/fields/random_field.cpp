#include "variates/fields/random_field.hpp"

#include "core/checks.hpp"
#include "fields/miss_causes.hpp"
#include "fields/observed_field.hpp"

namespace variates {

struct detail::FieldDefinition {
  std::vector<Marginal> marginals;
  std::vector<FieldTerm> terms;
  std::vector<GridAxis> grid;
  Matrix points;
  FieldOptions options;
};

struct detail::GivenDefinition {
  RandomField model;
  Vector values;
};

namespace {

using namespace detail;

template <class Field>
RowMatrix fields_of(const Field& field, Index count, const DrawOptions& options) {
  check_draws(count, field.size());
  RowMatrix out(count, field.size());
  prefer_huge_pages(out.data(), out.size() * sizeof(double));
  field.sample_into(std::span(out.data(), out.size()), options);
  return out;
}

std::shared_ptr<const FreeField> free_field_of(const FieldDefinition& definition, bool is_grid,
                                               const FieldOptions& options) {
  const auto& [marginals, terms, grid, points, kept] = definition;
  const Index channels = std::ssize(marginals);
  check_between("The number of variables", static_cast<double>(channels), 1,
                RandomField::most_variables);
  if (is_grid) check_between("The number of axes in grid", static_cast<double>(grid.size()), 1, 3);
  const FieldTarget target(terms, channels, is_grid ? std::ssize(grid) : points.cols(), options);
  return std::make_shared<const FreeField>(
      marginals, target,
      is_grid ? Sites::of(grid, target, options) : Sites::of(points, target, options), options);
}

FieldOptions without_execution(FieldOptions options) {
  options.execution = {};
  return options;
}

}  // namespace

RandomField::RandomField(const Marginal& marginal, const Kernel& kernel,
                         const std::vector<GridAxis>& grid, const FieldOptions& options)
    : RandomField(std::vector{marginal}, std::vector{FieldTerm{Matrix::Ones(1, 1), kernel}}, grid,
                  options) {}

RandomField::RandomField(const Marginal& marginal, const Kernel& kernel, const Matrix& points,
                         const FieldOptions& options)
    : RandomField(std::vector{marginal}, std::vector{FieldTerm{Matrix::Ones(1, 1), kernel}}, points,
                  options) {}

RandomField::RandomField(const std::vector<Marginal>& marginals,
                         const std::vector<FieldTerm>& terms, const std::vector<GridAxis>& grid,
                         const FieldOptions& options)
    : definition_(std::make_shared<const FieldDefinition>(
          FieldDefinition{marginals, terms, grid, {}, without_execution(options)})) {
  model_ = free_field_of(*definition_, true, options);
}

RandomField::RandomField(const std::vector<Marginal>& marginals,
                         const std::vector<FieldTerm>& terms, const Matrix& points,
                         const FieldOptions& options)
    : definition_(std::make_shared<const FieldDefinition>(
          FieldDefinition{marginals, terms, {}, points, without_execution(options)})) {
  model_ = free_field_of(*definition_, false, options);
}

const std::vector<Marginal>& RandomField::marginals() const { return definition_->marginals; }
const std::vector<FieldTerm>& RandomField::terms() const { return definition_->terms; }
const Marginal& RandomField::marginal() const { return marginals().front(); }
const Kernel& RandomField::kernel() const { return terms().front().kernel; }
const std::vector<GridAxis>& RandomField::grid() const { return definition_->grid; }
const Matrix& RandomField::points() const { return definition_->points; }
const FieldOptions& RandomField::options() const { return definition_->options; }

Index RandomField::size() const { return model_->size(); }

double RandomField::max_error() const { return model_->max_error(); }

std::vector<std::string> RandomField::warnings() const {
  const std::optional<ScoreTrend>& trend = model_->trend();
  const std::string warning = trend ? trend->warning() : "";
  return warning.empty() ? std::vector<std::string>() : std::vector{warning};
}

std::string RandomField::cause_of_error(const Execution& execution) const {
  if (max_error() <= model_->scores().allowed_error()) return {};
  return cause_of_miss(model_->law(), model_->sites(), model_->scores(), Workers(execution));
}

void RandomField::corr(std::span<double> distances, const Execution& execution) const {
  corr(0, 0, distances, execution);
}

void RandomField::corr(Index first, Index second, std::span<double> distances,
                       const Execution& execution) const {
  for (const Index variable : {first, second}) {
    check_between("A variable's number", static_cast<double>(variable), 0,
                  static_cast<double>(marginals().size() - 1));
  }
  model_->corr({std::max(first, second), std::min(first, second)}, distances, Workers(execution));
}

RowMatrix RandomField::sample(Index count, const DrawOptions& options) const {
  return fields_of(*this, count, options);
}

void RandomField::sample_into(std::span<double> out, const DrawOptions& options) const {
  model_->draw(out, options);
}

ConditionalField RandomField::given(const Matrix& points, const Vector& values,
                                    const Execution& execution) const {
  return given(FieldObservations{points, values, values}, execution);
}

ConditionalField RandomField::given(const FieldObservations& observations,
                                    const Execution& execution) const {
  ConditionalField field;
  field.model_ = std::make_shared<const ObservedField>(model_, observations, Workers(execution));
  field.definition_ =
      std::make_shared<const GivenDefinition>(GivenDefinition{*this, observations.low.col(0)});
  return field;
}

const RandomField& ConditionalField::model() const { return definition_->model; }
const FieldObservations& ConditionalField::observations() const { return model_->observations(); }
const Matrix& ConditionalField::points() const { return observations().points; }
const Vector& ConditionalField::values() const { return definition_->values; }

Index ConditionalField::size() const { return model_->free().size(); }

double ConditionalField::max_error() const { return model_->max_error(); }

const std::vector<std::string>& ConditionalField::warnings() const { return model_->warnings(); }

Index ConditionalField::chain_steps() const { return model_->chain_steps(); }

RowMatrix ConditionalField::sample(Index count, const DrawOptions& options) const {
  return fields_of(*this, count, options);
}

void ConditionalField::sample_into(std::span<double> out, const DrawOptions& options) const {
  model_->draw(out, options);
}

}  // namespace variates
