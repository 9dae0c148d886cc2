#include "variates/fields/random_field.hpp"

#include "core/checks.hpp"
#include "fields/observed_field.hpp"

namespace variates {

struct detail::FieldDefinition {
  Marginal marginal;
  Kernel kernel;
  std::vector<GridAxis> grid;
  Matrix points;
  FieldOptions options;
};

struct detail::FieldObservations {
  RandomField model;
  Matrix points;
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

}  // namespace

RandomField::RandomField(const Marginal& marginal, const Kernel& kernel,
                         const std::vector<GridAxis>& grid, const FieldOptions& options)
    : model_(std::make_shared<const FreeField>(marginal, kernel, Sites(grid, kernel), options)),
      definition_(std::make_shared<const FieldDefinition>(
          FieldDefinition{marginal, kernel, grid, {}, {options.kind, options.on_infeasible}})) {}

RandomField::RandomField(const Marginal& marginal, const Kernel& kernel, const Matrix& points,
                         const FieldOptions& options)
    : model_(std::make_shared<const FreeField>(marginal, kernel, Sites(points, kernel), options)),
      definition_(std::make_shared<const FieldDefinition>(
          FieldDefinition{marginal, kernel, {}, points, {options.kind, options.on_infeasible}})) {}

const Marginal& RandomField::marginal() const { return definition_->marginal; }
const Kernel& RandomField::kernel() const { return definition_->kernel; }
const std::vector<GridAxis>& RandomField::grid() const { return definition_->grid; }
const Matrix& RandomField::points() const { return definition_->points; }
const FieldOptions& RandomField::options() const { return definition_->options; }

Index RandomField::size() const { return model_->sites().values(); }

double RandomField::max_error() const { return model_->max_error(); }

void RandomField::corr(std::span<double> distances, const Execution& execution) const {
  model_->corr(distances, Workers(execution));
}

RowMatrix RandomField::sample(Index count, const DrawOptions& options) const {
  return fields_of(*this, count, options);
}

void RandomField::sample_into(std::span<double> out, const DrawOptions& options) const {
  model_->draw(out, options);
}

ConditionalField RandomField::given(const Matrix& points, const Vector& values,
                                    const Execution& execution) const {
  ConditionalField field;
  field.model_ = std::make_shared<const ObservedField>(model_, points, values, Workers(execution));
  field.observations_ =
      std::make_shared<const FieldObservations>(FieldObservations{*this, points, values});
  return field;
}

const RandomField& ConditionalField::model() const { return observations_->model; }
const Matrix& ConditionalField::points() const { return observations_->points; }
const Vector& ConditionalField::values() const { return observations_->values; }

Index ConditionalField::size() const { return model_->free().sites().values(); }

double ConditionalField::max_error() const { return model_->max_error(); }

const std::vector<std::string>& ConditionalField::warnings() const { return model_->warnings(); }

RowMatrix ConditionalField::sample(Index count, const DrawOptions& options) const {
  return fields_of(*this, count, options);
}

void ConditionalField::sample_into(std::span<double> out, const DrawOptions& options) const {
  model_->draw(out, options);
}

}  // namespace variates
