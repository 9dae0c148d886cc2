#include "core/text.hpp"

#include <cmath>
#include <iomanip>
#include <locale>
#include <sstream>

#include "core/checks.hpp"

namespace variates::detail {
namespace {

std::string format(double value, std::ios_base& (*notation)(std::ios_base&), int precision) {
  if (std::isnan(value)) return "nan";
  std::ostringstream out;
  out.imbue(std::locale::classic());
  out << notation << std::setprecision(precision) << value;
  return out.str();
}

}  // namespace

std::string significant(double value, int digits) {
  return format(value, std::defaultfloat, digits);
}

std::string fixed(double value, int decimals) { return format(value, std::fixed, decimals); }

std::string joined_text(std::initializer_list<TextPart> parts) {
  std::string out;
  for (const TextPart& part : parts) {
    out += part.words;
    if (part.kind == TextPart::Kind::real) out += significant(part.real, 10);
    if (part.kind == TextPart::Kind::whole) out += std::to_string(part.whole);
  }
  return out;
}

Names::Names(std::vector<std::string> names, Index variables) : names_(std::move(names)) {
  if (!names_.empty() && std::ssize(names_) != variables) {
    refuse("names has ", names_.size(), " entries for ", variables,
           " variables. Give one name a variable, or none.");
  }
}

std::string Names::operator[](Index i) const {
  return names_.empty() ? text(i) : text("'", names_[i], "'");
}

std::string Names::entry(std::string_view matrix, Index i, Index j) const {
  return text(matrix, "[", (*this)[i], ", ", (*this)[j], "]");
}

}  // namespace variates::detail
