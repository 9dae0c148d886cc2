#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "variates/core/execution.hpp"
#include "variates/core/types.hpp"

namespace variates {

/// Plain data that describe a model: what JSON can hold, and arrays of doubles.
struct ModelState {
  struct Entry;
  using List = std::vector<ModelState>;
  using Map = std::vector<Entry>;

  /// The last axis changes fastest. `owner` keeps the values alive.
  struct Array {
    std::vector<Index> shape;
    std::span<const double> values;
    std::shared_ptr<const void> owner;
  };

  ModelState();
  ModelState(bool flag);
  ModelState(std::int64_t whole);
  ModelState(double number);
  ModelState(std::string text);
  ModelState(const char* text);
  ModelState(List items);
  ModelState(Map entries);
  ModelState(Array array);

  ModelState(const ModelState& other);
  ModelState(ModelState&& other) noexcept;
  ModelState& operator=(const ModelState& other);
  ModelState& operator=(ModelState&& other) noexcept;
  ~ModelState();

  template <class T>
  [[nodiscard]] const T* get_if() const {
    return std::get_if<T>(&value);
  }

  std::variant<std::monostate, bool, std::int64_t, double, std::string, List, Map, Array> value;
};

struct ModelState::Entry {
  std::string key;
  ModelState value;
};

/// The newest format of files, which is the one that is written.
inline constexpr int format_version = 1;

/// Writes a map to a file, after the format's name and version. If anything fails, an earlier file
/// at `path` is left as it was. Failures of the system throw std::filesystem::filesystem_error.
void write_state(const ModelState& state, const std::filesystem::path& path,
                 const Execution& execution = {});

/// Throws std::invalid_argument for a file that is damaged, altered or from a newer format.
[[nodiscard]] ModelState read_state(const std::filesystem::path& path,
                                    const Execution& execution = {});

}  // namespace variates
