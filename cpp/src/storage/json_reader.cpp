#include <algorithm>
#include <bit>
#include <charconv>
#include <cstdlib>
#include <set>

#include "core/checks.hpp"
#include "storage/json.hpp"

namespace variates::detail {
namespace {

class JsonReader {
 public:
  JsonReader(std::string_view json, const Workers& workers)
      : size_(json.size()), rest_(json), workers_(workers) {}

  ModelState whole_text() {
    ModelState state = value(0);
    skip_space();
    expect(rest_.empty(), "the end");
    return state;
  }

 private:
  static constexpr int deepest = 64;

  void expect(bool is_there, std::string_view what) const {
    if (is_there) return;
    refuse("Its description is no valid JSON: ", what, " is due at byte ", size_ - rest_.size(),
           ".");
  }

  std::string_view take_count(std::size_t count) {
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  bool take(std::string_view token) {
    return rest_.starts_with(token) && !take_count(token.size()).empty();
  }

  void skip_space() { take_count(rest_.find_first_not_of(" \t\r\n")); }

  bool take_mark(std::string_view mark) {
    skip_space();
    return take(mark);
  }

  ModelState value(int depth) {
    expect(depth < deepest, "less nesting");
    if (++values_ % 65536 == 0) workers_.poll();
    if (take_mark("{")) return map(depth + 1);
    if (take("[")) return list(depth + 1);
    if (take("\"")) return rest_of_text();
    if (take("true")) return true;
    if (take("false")) return false;
    return take("null") ? ModelState() : number();
  }

  ModelState::List list(int depth) {
    ModelState::List items;
    while (!take_mark("]")) {
      expect(items.empty() || take(","), "a comma");
      items.push_back(value(depth));
    }
    return items;
  }

  ModelState::Map map(int depth) {
    ModelState::Map entries;
    std::set<std::string> keys;
    while (!take_mark("}")) {
      expect(entries.empty() || take(","), "a comma");
      expect(take_mark("\""), "a key");
      std::string key = rest_of_text();
      expect(keys.insert(key).second, "a new key");
      expect(take_mark(":"), "a colon");
      entries.push_back({std::move(key), value(depth)});
    }
    return entries;
  }

  std::string_view digits() {
    const std::string_view found = take_count(rest_.find_first_not_of("0123456789"));
    expect(!found.empty(), "a value");
    return found;
  }

  // strtod's decimal point depends on the locale, so the fraction is moved into the exponent.
  ModelState number() {
    std::string mantissa = take("-") ? "-" : "";
    mantissa += digits();
    const std::string_view fraction = take(".") ? digits() : "";
    mantissa += fraction;
    std::int64_t whole = 0;
    if (take("e") || take("E")) {
      const bool is_negative = !take("+") && take("-");
      const std::string_view power = digits();
      expect(power.size() < 6, "a smaller exponent");
      std::from_chars(power.data(), power.data() + power.size(), whole);
      if (is_negative) whole = -whole;
    } else if (fraction.empty()) {
      const char* const end = mantissa.data() + mantissa.size();
      expect(std::from_chars(mantissa.data(), end, whole).ec == std::errc(), "a smaller number");
      return whole;
    }
    return std::strtod(text(mantissa, "e", whole - std::ssize(fraction)).c_str(), nullptr);
  }

  std::string rest_of_text() {
    std::string words;
    while (!take("\"")) append_utf8(words, take("\\") ? escaped() : code_point());
    return words;
  }

  char32_t code_point() {
    expect(!rest_.empty() && static_cast<unsigned char>(rest_[0]) >= 0x20, "a closing quote");
    const auto lead = static_cast<unsigned char>(take_count(1)[0]);
    const int length = std::countl_one(lead);
    if (length == 0) return lead;
    expect(length >= 2 && length <= 4 && std::ssize(rest_) >= length - 1, "UTF-8");
    char32_t code = lead & (0x7FU >> length);
    for (const char next : take_count(length - 1)) {
      expect((next & 0xC0) == 0x80, "UTF-8");
      code = code << 6 | (next & 0x3F);
    }
    return code;
  }

  char32_t escaped() {
    if (!take("u")) {
      const std::size_t k = std::string_view("\"\\/bfnrt").find(rest_.empty() ? ' ' : rest_[0]);
      expect(k != std::string_view::npos, "an escape");
      take_count(1);
      return "\"\\/\b\f\n\r\t"[k];
    }
    const char32_t high = four_hex_digits();
    if (high >> 10 != 0x36 || !take("\\u")) return high;
    const char32_t low = four_hex_digits();
    expect(low >> 10 == 0x37, "a low surrogate");
    return 0x10000 + ((high & 0x3FF) << 10 | (low & 0x3FF));
  }

  char32_t four_hex_digits() {
    const std::string hex(take_count(4));
    std::uint32_t code = 0;
    const char* const end = hex.data() + hex.size();
    expect(hex.size() == 4 && std::from_chars(hex.data(), end, code, 16).ptr == end, "an escape");
    return code;
  }

  void append_utf8(std::string& words, char32_t code) const {
    expect(code <= 0x10FFFF && code >> 11 != 0x1B, "a Unicode character");
    const int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    words += static_cast<char>((more == 0 ? 0 : 0xFF80U >> more) | code >> 6 * more);
    for (int k = more - 1; k >= 0; --k) words += static_cast<char>(0x80 | (code >> 6 * k & 0x3F));
  }

  std::size_t size_;
  std::string_view rest_;
  const Workers& workers_;
  Index values_ = 0;
};

}  // namespace

ModelState parsed_json(std::string_view json, const Workers& workers) {
  return JsonReader(json, workers).whole_text();
}

}  // namespace variates::detail
