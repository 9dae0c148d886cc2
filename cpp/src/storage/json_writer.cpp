#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "storage/json.hpp"

namespace variates::detail {
namespace {

class JsonWriter {
 public:
  std::string finish(const ModelState& state) && {
    write(state);
    return std::move(out_) + '\n';
  }

 private:
  static bool is_nested(const ModelState& state) {
    const auto* items = state.get_if<ModelState::List>();
    return state.get_if<ModelState::Map>() != nullptr ||
           (items != nullptr && std::ranges::any_of(*items, is_nested));
  }

  void write(const ModelState& state) {
    if (const auto* flag = state.get_if<bool>()) {
      out_ += *flag ? "true" : "false";
    } else if (const auto* whole = state.get_if<std::int64_t>()) {
      out_ += std::to_string(*whole);
    } else if (const auto* number = state.get_if<double>()) {
      write_number(*number);
    } else if (const auto* words = state.get_if<std::string>()) {
      write_text(*words);
    } else if (const auto* items = state.get_if<ModelState::List>()) {
      write_each("[]", items->size(), is_nested(state), [&](std::size_t k) { write((*items)[k]); });
    } else if (const auto* entries = state.get_if<ModelState::Map>()) {
      const bool is_tall = entries->size() > 4 ||
                           std::ranges::any_of(*entries, is_nested, &ModelState::Entry::value);
      write_each("{}", entries->size(), is_tall, [&](std::size_t k) {
        write_text((*entries)[k].key);
        out_ += ": ";
        write((*entries)[k].value);
      });
    } else {
      out_ += "null";
    }
  }

  // A tall list or map has a line for each member.
  void write_each(const char* brackets, std::size_t count, bool is_tall,
                  FunctionRef<void(std::size_t)> member) {
    out_ += brackets[0];
    ++depth_;
    for (std::size_t k = 0; k < count; ++k) {
      if (k > 0) out_ += is_tall ? "," : ", ";
      if (is_tall) out_.append("\n").append(2 * depth_, ' ');
      member(k);
    }
    --depth_;
    if (is_tall) out_.append("\n").append(2 * depth_, ' ');
    out_ += brackets[1];
  }

  void write_number(double number) {
    if (!std::isfinite(number)) {
      write_text(std::isnan(number) ? "nan" : number > 0 ? "inf" : "-inf");
      return;
    }
    std::array<char, 32> digits;
    const std::string_view shortest(
        digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), number).ptr);
    out_ += shortest;
    if (shortest.find_first_of(".e") == std::string_view::npos) out_ += ".0";
  }

  void write_text(std::string_view words) {
    out_ += '"';
    for (const char letter : words) {
      const auto code = static_cast<unsigned char>(letter);
      if (letter == '"' || letter == '\\') out_ += '\\';
      if (code < 0x20) {
        out_ += code < 0x10 ? "\\u000" : "\\u001";
        out_ += "0123456789abcdef"[code % 16];
      } else {
        out_ += letter;
      }
    }
    out_ += '"';
  }

  std::string out_;
  std::size_t depth_ = 0;
};

}  // namespace

std::string json_of(const ModelState& state) { return JsonWriter().finish(state); }

}  // namespace variates::detail
