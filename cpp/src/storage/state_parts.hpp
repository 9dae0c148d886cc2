#pragma once

#include <array>
#include <cmath>
#include <string>
#include <string_view>

#include "variates/storage/state.hpp"

namespace variates::detail {

/// A part of a state that may be malformed. Each accessor refuses what it does not expect, and
/// names the part. It borrows the state.
class Saved {
 public:
  explicit Saved(const ModelState& state, std::string path = "")
      : state_(&state), path_(std::move(path)) {}

  [[nodiscard]] bool is_map() const { return state_->get_if<ModelState::Map>() != nullptr; }
  [[nodiscard]] bool has(std::string_view key) const;
  [[nodiscard]] Saved operator[](std::string_view key) const;
  [[nodiscard]] std::vector<std::string> keys() const;
  [[nodiscard]] std::vector<Saved> items() const;

  [[nodiscard]] bool flag() const;
  [[nodiscard]] Index whole(Index lowest, Index highest) const;
  [[nodiscard]] double number(double lowest = -HUGE_VAL, double highest = HUGE_VAL) const;
  [[nodiscard]] const std::string& words() const;
  [[nodiscard]] std::vector<std::string> texts() const;

  /// The enumerator that is numbered as this text is among `names`.
  template <class Enum>
  [[nodiscard]] Enum choice(std::span<const char* const> names) const {
    return static_cast<Enum>(position_among(names));
  }

  /// An axis with the length -1 may have any.
  [[nodiscard]] const ModelState::Array& array(const std::vector<Index>& shape) const;
  [[nodiscard]] Matrix matrix(Index rows, Index columns) const;
  [[nodiscard]] std::vector<double> ascending(Index count = -1) const;

  /// Unless `holds`, refuses this part as one that must `requirement`.
  void require(bool holds, std::string_view requirement) const;

 private:
  [[nodiscard]] Index position_among(std::span<const char* const> names) const;

  template <class T>
  const T& as(std::string_view requirement) const;

  const ModelState* state_;
  std::string path_;
};

/// The name that Saved::choice reads.
template <class Enum>
ModelState choice_state(Enum value, std::span<const char* const> names) {
  return names[static_cast<std::size_t>(value)];
}

inline ModelState whole_state(Index value) { return static_cast<std::int64_t>(value); }

ModelState array_state(std::vector<Index> shape, std::vector<double> values);
ModelState vector_state(std::span<const double> values);
ModelState matrix_state(const Matrix& matrix);
ModelState texts_state(const std::vector<std::string>& texts);

inline constexpr std::array kind_names{"pearson", "spearman", "kendall", "copula"};
inline constexpr std::array policy_names{"raise", "nearest"};

}  // namespace variates::detail
