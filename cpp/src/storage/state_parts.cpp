#include "storage/state_parts.hpp"

#include <algorithm>

#include "core/checks.hpp"

namespace variates::detail {

void Saved::require(bool holds, std::string_view requirement) const {
  if (!holds) refuse(path_.empty() ? "The description" : path_, " must ", requirement, ".");
}

template <class T>
const T& Saved::as(std::string_view requirement) const {
  require(state_->get_if<T>() != nullptr, requirement);
  return std::get<T>(state_->value);
}

bool Saved::has(std::string_view key) const {
  return std::ranges::count(as<ModelState::Map>("be a map"), key, &ModelState::Entry::key) > 0;
}

Saved Saved::operator[](std::string_view key) const {
  const auto& entries = as<ModelState::Map>("be a map");
  const auto entry = std::ranges::find(entries, key, &ModelState::Entry::key);
  if (entry == entries.end()) require(false, text("have an entry '", key, "'"));
  return Saved(entry->value, text(path_, path_.empty() ? "" : ".", key));
}

std::vector<std::string> Saved::keys() const {
  std::vector<std::string> all;
  for (const ModelState::Entry& entry : as<ModelState::Map>("be a map")) all.push_back(entry.key);
  return all;
}

std::vector<Saved> Saved::items() const {
  std::vector<Saved> all;
  for (const ModelState& item : as<ModelState::List>("be a list")) {
    all.emplace_back(item, text(path_, "[", all.size(), "]"));
  }
  return all;
}

bool Saved::flag() const { return as<bool>("be true or false"); }

Index Saved::whole(Index lowest, Index highest) const {
  const std::int64_t value = as<std::int64_t>("be a whole number");
  if (value < lowest || value > highest) {
    require(false, text("be between ", lowest, " and ", highest, ", but is ", value));
  }
  return value;
}

double Saved::number(double lowest, double highest) const {
  double value = 0;
  if (const auto* name = state_->get_if<std::string>()) {
    value = *name == "inf" ? HUGE_VAL : *name == "-inf" ? -HUGE_VAL : NAN;
  } else if (const auto* count = state_->get_if<std::int64_t>()) {
    value = static_cast<double>(*count);
  } else {
    value = as<double>("be a number");
  }
  check_between(path_, value, lowest, highest);
  return value;
}

const std::string& Saved::words() const { return as<std::string>("be text"); }

std::vector<std::string> Saved::texts() const {
  std::vector<std::string> all;
  // There may be a million, so only an item that is to be refused gets a path.
  for (const ModelState& item : as<ModelState::List>("be a list")) {
    const auto* const own = item.get_if<std::string>();
    all.push_back(own != nullptr ? *own : items()[all.size()].words());
  }
  return all;
}

Index Saved::position_among(std::span<const char* const> names) const {
  std::string known;
  for (Index k = 0; k < std::ssize(names); ++k) {
    if (words() == names[k]) return k;
    known += text(k > 0 ? ", '" : "'", names[k], "'");
  }
  refuse(path_, " = '", words(), "' must be one of ", known, ".");
}

const ModelState::Array& Saved::array(const std::vector<Index>& shape) const {
  const auto& found = as<ModelState::Array>("be an array");
  if (found.shape.size() != shape.size()) require(false, text("have ", shape.size(), " axes"));
  double count = 1;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    if (found.shape[axis] < 0 || (shape[axis] >= 0 && found.shape[axis] != shape[axis])) {
      require(false, text("have the length ", shape[axis], " along its axis ", axis, ", but has ",
                          found.shape[axis]));
    }
    count *= static_cast<double>(found.shape[axis]);
  }
  require(count == static_cast<double>(found.values.size()), "have the values that its shape says");
  return found;
}

Matrix Saved::matrix(Index rows, Index columns) const {
  const ModelState::Array& found = array({rows, columns});
  return RowMatrix::Map(found.values.data(), found.shape[0], found.shape[1]);
}

std::vector<double> Saved::ascending(Index count) const {
  const std::span<const double> values = array({count}).values;
  require(std::ranges::all_of(values, [](double x) { return std::isfinite(x); }) &&
              std::ranges::is_sorted(values),
          "be finite and in ascending order");
  return {values.begin(), values.end()};
}

ModelState array_state(std::vector<Index> shape, std::vector<double> values) {
  const auto owner = std::make_shared<const std::vector<double>>(std::move(values));
  return ModelState::Array{std::move(shape), *owner, owner};
}

ModelState vector_state(std::span<const double> values) {
  return array_state({std::ssize(values)}, {values.begin(), values.end()});
}

ModelState matrix_state(const Matrix& matrix) {
  std::vector<double> values(matrix.size());
  RowMatrix::Map(values.data(), matrix.rows(), matrix.cols()) = matrix;
  return array_state({matrix.rows(), matrix.cols()}, std::move(values));
}

ModelState texts_state(const std::vector<std::string>& texts) {
  return ModelState::List(texts.begin(), texts.end());
}

}  // namespace variates::detail
